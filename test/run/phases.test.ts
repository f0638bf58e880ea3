import { expect, test } from "vitest";
import { firstCheckpoint, fromCheckpoint, toCheckpoint } from "../../src/run/state.ts";

const calls = [{ id: "c", name: "f", arguments: "{}" }];
const { progress } = fromCheckpoint(firstCheckpoint({ queue: [1, 0], warnings: ["w"] }));

test.each([
  [{ name: "queued" }, { name: "queued" }],
  [{ name: "calling" }, { name: "calling" }],
  [{ name: "waiting to retry" }, { name: "calling" }],
  [
    { name: "running tools", calls },
    { name: "running tools", calls },
  ],
  [
    { name: "ended", from: { name: "running tools", calls } },
    { name: "running tools", calls },
  ],
])("a run that was stored in %j goes on in %j", (phase, after) => {
  const stored = JSON.parse(JSON.stringify(toCheckpoint(phase, progress)));
  expect(fromCheckpoint(stored)).toEqual({ phase: after, progress });
});
