import { deserialize } from "node:v8";
import { expect, test } from "vitest";
import { ownWeir } from "../support/weir.ts";
import { says } from "../support/wire.ts";

test("reading an unknown id stores nothing", async () => {
  const weir = await ownWeir();
  for (const [method, path] of [
    ["GET", "a"],
    ["GET", "b/stream"],
    ["DELETE", "c"],
  ]) {
    expect((await weir.fetch(method, `/v1/runs/${path}`)).status).toBe(404);
  }
  expect(weir.runtime.storedRuns()).toEqual([]);
});

test("an ended run is stored with its format, and erased by alarm after its retention", async () => {
  const weir = await ownWeir({ config: { retention: { run_seconds: 2 } } });
  const { id } = await weir.run({ model: weir.model(says("x")).priced });
  const formats = () =>
    weir.runtime
      .storedRuns()
      .flat()
      .map((row) => [row.key, deserialize(row.value).format]);
  await expect.poll(formats).toEqual([
    ["head", 1],
    ["state", 1],
  ]);
  await expect.poll(() => weir.runtime.storedRuns()).toEqual([]);
  expect((await weir.get(id)).error.code).toBe("not_found");
});
