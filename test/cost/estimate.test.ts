import { describe, expect, test } from "vitest";
import { promptTokens, textTokens, UsageMeter } from "../../src/cost/estimate.ts";
import { hasShared, recordings } from "../support/shared.ts";
import { recordedPrompt } from "./recorded-prompt.ts";
import { groupOf, replay } from "./replay.ts";

const asking = (content, tools = []) => ({ messages: [{ role: "user", content }], tools });

test("an image counts the same whatever its size", () => {
  const withImage = (url) => promptTokens(asking([{ type: "image", url }]));
  expect(withImage(`data:image/png;base64,${"A".repeat(4_000_000)}`)).toBe(1007);
  expect(withImage("https://example.com/a.png")).toBe(1007);
});

test("tool definitions count, and for Claude the instructions that come with them", () => {
  const prompt = asking("Hi", [{ name: "find", description: "word ".repeat(100), parameters: {} }]);
  expect(promptTokens(prompt)).toBeGreaterThan(118);
  expect(promptTokens(prompt)).toBeLessThan(140);
  expect(promptTokens(prompt, "claude-x") - promptTokens(prompt)).toBe(400);
});

test("a long text is sampled to within 2%", () => {
  expect(Math.abs(textTokens("one two three ".repeat(100_000)) / 300_000 - 1)).toBeLessThan(0.02);
});

test("Thai is not counted as if it were English", () => {
  expect(textTokens("สวัสดีครับ")).toBe(4);
});

test("counts that the provider gave are kept, and only what came later is estimated", () => {
  const meter = new UsageMeter();
  const say = (count) => meter.add({ type: "text_delta", text: " word".repeat(count) });
  say(10);
  meter.add({ type: "usage", usage: { output_tokens: 500 } });
  say(10);
  const report = { input: 7, output: 500, reasoning: 488, charge: "1" };
  expect(meter.estimate(report, () => 99)).toEqual({ input: 7, output: 510, reasoning: 488 });
});

/** Bounds on the absolute error in percent: [median, 90th percentile]. Plain text's median is a target; the others catch a regression. */
const BOUNDS = {
  "output: plain text": [5, 35],
  "output: tool calls": [15, 85],
  "output: readable reasoning": [20, 55],
  "output: hidden reasoning": [70, 95],
  "output: provider's own tools": [60, 97],
  "input: without tools": [20, 90],
  "input: with tools": [35, 90],
};

function errors() {
  const counted = recordings().filter(
    ({ expect: { outcome, usage } }) => outcome === "completed" && usage?.output_tokens,
  );
  return counted.flatMap((recording) => {
    const { meter, chunks, answer } = replay(recording);
    const { usage } = recording.expect;
    const ended = answer.finishReason === "stop" || answer.finishReason === "tool_calls";
    const { output } = meter.estimate(undefined, () => 0, ended);
    const found = [{ group: `output: ${groupOf(recording, chunks)}`, estimate: output, actual: usage.output_tokens }];
    const prompt = recordedPrompt(recording.request);
    if (!prompt) return found;
    const group = `input: ${prompt.tools.length > 0 ? "with" : "without"} tools`;
    return [...found, { group, estimate: promptTokens(prompt, recording.model ?? ""), actual: usage.input_tokens }];
  });
}

function summary(rows) {
  const sorted = rows.map(({ estimate, actual }) => Math.abs(estimate / actual - 1) * 100).sort((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  const sum = (field) => rows.reduce((total, row) => total + row[field], 0);
  return {
    n: rows.length,
    median: (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2,
    p90: sorted[Math.ceil(sorted.length * 0.9) - 1],
    summed: (sum("estimate") / sum("actual") - 1) * 100,
  };
}

describe.skipIf(!hasShared)("on the recordings, with their usage removed", () => {
  test("the estimate's error stays within its bounds", () => {
    const groups = Object.groupBy(errors(), (row) => row.group);
    const figures = Object.keys(BOUNDS).map((group) => ({ group, ...summary(groups[group]) }));
    const lines = figures.map(
      ({ group, n, median, p90, summed }) =>
        `${group}: n ${n}, median ${median.toFixed(1)}%, p90 ${p90.toFixed(1)}%, summed ${summed.toFixed(1)}%`,
    );
    process.stdout.write(`\n${lines.join("\n")}\n`);
    expect(Object.keys(groups).sort()).toEqual(Object.keys(BOUNDS).sort());
    for (const { group, median, p90 } of figures) {
      expect.soft(median, group).toBeLessThanOrEqual(BOUNDS[group][0]);
      expect.soft(p90, group).toBeLessThanOrEqual(BOUNDS[group][1]);
    }
  });
});
