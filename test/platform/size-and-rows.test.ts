import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, inject, test } from "vitest";
import { ownWeir } from "../support/weir.ts";
import { chat, says } from "../support/wire.ts";

test("what loads at start is under 250 kB gzipped", () => {
  const bytes = gzipSync(readFileSync(inject("bundles").main.modules[0].path)).length;
  console.log(`bundle: ${bytes} bytes gzipped`);
  expect(bytes).toBeLessThan(250_000);
});

test("a run of 20 s and 1,000 chunks writes at most 60 rows, clean-up included", async () => {
  const weir = await ownWeir({ worker: "rows", config: { retention: { run_seconds: 1 } } });
  const erased = (runs) =>
    expect.poll(() => weir.runtime.events("rows").filter(({ by }) => by === "deleteAll")).toHaveLength(runs);
  // A user's first run also creates the account's tables.
  await weir.run({ model: weir.model(says("x")).priced });
  await erased(1);
  const earlier = weir.runtime.events("rows").length;

  const model = weir.model((call) => {
    let sent = 0;
    const beat = setInterval(() => {
      if (++sent < 1000) return call.write(chat.text(" word"));
      clearInterval(beat);
      return call.end(chat.text(" word"), chat.end());
    }, 20);
  });
  expect((await weir.run({ model: model.priced })).last_seq).toBe(1003);
  await erased(2);
  const writes = Object.groupBy(weir.runtime.events("rows").slice(earlier), ({ by }) => by);
  const rows = Object.fromEntries(
    Object.entries(writes).map(([by, each]) => [by, each.reduce((sum, write) => sum + write.rows, 0)]),
  );
  console.log("rows:", JSON.stringify(rows));
  // At least a checkpoint a second and the account's report, or the counting has missed something.
  expect([rows.put >= 19, rows.exec >= 2]).toEqual([true, true]);
  expect(Object.values(rows).reduce((sum, count) => sum + count)).toBeLessThanOrEqual(60);
});
