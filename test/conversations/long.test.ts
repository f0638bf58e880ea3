import { expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";
import { says } from "../support/wire.ts";

const weir = useWeir();
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

test("with a window, a turn at 10,000 stored messages takes about as long as at 100", async () => {
  const model = weir.model(says("x")).priced;
  const sizes = [100, 10_000].map((length) => ({ length, conversation: `of-${length}`, times: [] }));
  for (const { length, conversation } of sizes) {
    const message = (_, n) => ({ role: n % 2 ? "assistant" : "user", content: `message ${n} `.repeat(20) });
    await weir.run({ model, conversation, messages: Array.from({ length: length - 1 }, message) });
  }
  // In turns, so that a busy machine slows both alike.
  for (let turn = 0; turn < 40; turn++) {
    for (const { conversation, times } of sizes) {
      const start = performance.now();
      await weir.run({ model, conversation, memory: { max_messages: 20 } });
      times.push(performance.now() - start);
    }
  }
  const [short, long] = sizes.map(({ times }) => median(times));
  console.log(`Median turn: ${short.toFixed(1)} ms at 100 messages, ${long.toFixed(1)} ms at 10,000.`);
  expect(long).toBeLessThan(short * 2);
});
