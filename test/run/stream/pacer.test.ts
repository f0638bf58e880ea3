import { expect, onTestFinished, test, vi } from "vitest";
import { Pacer } from "../../../src/run/stream/output.ts";

/** When the flushes come, given when the reads do. */
function flushesFor(reads) {
  vi.useFakeTimers({ now: 1000 });
  onTestFinished(() => vi.useRealTimers());
  const flushes = [];
  const pacer = new Pacer(() => flushes.push(Date.now() - 1000));
  for (const at of reads) {
    vi.advanceTimersByTime(1000 + at - Date.now());
    pacer.afterRead(Date.now());
  }
  vi.runAllTimers();
  return flushes;
}

test("events that come apart go out at once, and one that follows on another's heels a millisecond later", () => {
  expect(flushesFor([0, 1, 20, 20, 40])).toEqual([0, 1, 20, 21, 40]);
});

test("a burst goes out in growing batches, none held over 8 ms, and the next event at once", () => {
  const burst = Array.from({ length: 60 }, (_, n) => Math.floor(n / 2));
  expect(flushesFor([...burst, 100, 100])).toEqual([0, 1, 3, 7, 15, 23, 31, 100, 101]);
});
