import { describe, expect, test } from "vitest";
import { findFamilyName } from "../../src/cost/estimate/family.ts";
import { promptTokens, textTokens } from "../../src/cost/estimate/input.ts";
import { imageTokens } from "../../src/cost/estimate/media.ts";
import { UsageMeter } from "../../src/cost/estimate/meter.ts";
import { readMedia } from "../../src/model/media.ts";
import { readPrompt } from "../../src/model/prompt.ts";
import { hasShared, recordings } from "../support/shared.ts";
import { recordedPrompt } from "./recorded-prompt.ts";
import { groupOf, replay } from "./replay.ts";

const asking = (content, tools = []) => ({ messages: [{ role: "user", content }], tools });

/** The start of a PNG, which is all that says its size. */
function png(width, height) {
  const bytes = Buffer.from("89504e470d0a1a0a0000000d4948445200000000000000000806000000", "hex");
  bytes.writeUInt32BE(width, 16);
  bytes.writeUInt32BE(height, 20);
  return readMedia({ type: "image", url: `data:image/png;base64,${bytes.toString("base64")}` });
}

test.for([
  ["gpt-4o", 1024, 1024, 765],
  ["gpt-4o", 2048, 4096, 1105],
  ["gpt-4o-mini", 100, 100, 8500],
  ["gpt-4.1-mini", 1024, 1024, 1659],
  ["gpt-5", 50, 50, 210],
  ["claude-sonnet-4-5", 1000, 1000, 1334],
  ["claude-sonnet-4-5", 8000, 8000, 1600],
  ["gemini-2.5-flash", 384, 384, 258],
  ["gemini-2.5-flash", 960, 540, 1548],
  ["gemini-3-pro", 50, 50, 1120],
])("an image for %s of %i by %i pixels is %i tokens", ([model, width, height, tokens]) => {
  expect(imageTokens(png(width, height), model)).toBe(tokens);
});

test("an image of unknown size is taken for a usual one, however many bytes it has", () => {
  const withImage = (url) => promptTokens(readPrompt(asking([{ type: "image", url }])));
  expect(withImage(`data:image/png;base64,${"A".repeat(4_000_000)}`)).toBe(1007);
  expect(withImage("https://example.com/a.png")).toBe(1007);
});

test("a PDF counts by its pages", () => {
  const url = `data:application/pdf;base64,${btoa(`%PDF-1.4 ${"/Type /Page ".repeat(3)}`)}`;
  const hi = { type: "text", text: "Hi" };
  const added = (model) =>
    promptTokens(readPrompt(asking([hi, { type: "file", url }])), model) -
    promptTokens(readPrompt(asking([hi])), model);
  expect(["gemini-2.5-pro", "gemini-3-pro"].map(added)).toEqual([3 * 258, 3 * 560]);
});

test.for([
  ["claude-3-7-sonnet-20250219", "", "claude4"],
  ["us.anthropic.claude-sonnet-4-20250514-v1:0", "", "claude4"],
  ["claude-opus-4-1", "", "claude4"],
  ["anthropic/claude-4.5-haiku", "", "claude45"],
  ["claude-opus-4-7", "", "claude47"],
  ["openai/o4-mini", "", "gpt5"],
  ["gpt-4o", "anthropic", "gpt4"],
  ["mine", "google", "gemini3"],
  ["mine", "openai-chat", "other"],
])("%s on the format '%s' is of the family %s", ([model, format, family]) => {
  expect(findFamilyName(model, format)).toBe(family);
});

test("the model that the provider names counts, if it is a known one", () => {
  expect(new UsageMeter("mine", { reportedModel: () => "gpt-5" }).model).toBe("gpt-5");
  expect(new UsageMeter("gpt-5", { reportedModel: () => "mine" }).model).toBe("gpt-5");
});

test("a provider's tool counts once, however often it is told of", () => {
  const meter = new UsageMeter();
  for (const said of [{}, { input: "two words" }, { input: "two words", output: "a long result" }])
    meter.add({ type: "provider_tool", provider_tool: { id: "1", name: "search", at: 0, ...said } });
  expect(meter.estimate(undefined, () => 1).output).toBe(12 + 2);
});

describe("hidden reasoning", () => {
  const signature = (length) => ({
    type: "reasoning_delta",
    reasoning_details: [{ origin: "x", data: { thoughtSignature: "A".repeat(length) } }],
  });
  function after(ms, model, { chunks = [], prompt, report } = {}) {
    const meter = new UsageMeter(model, { elapsedMs: () => ms, prompt });
    for (const chunk of chunks) meter.add(chunk);
    return meter.estimate(report, () => 1).reasoning;
  }

  test("is read from a signature's length, before the wait", () => {
    const tokens = after(600_000, "gemini-3-pro", { chunks: [signature(6000)] });
    expect(Math.abs(tokens - 1000)).toBeLessThan(100);
    expect(after(0, "gemini-3-pro", { chunks: [signature(20)] })).toBe(0);
  });

  test("is 50 tokens for each silent second after the first two, up to the token limit", () => {
    expect(after(1999, "gpt-5")).toBe(0);
    expect(after(12_000, "gpt-5")).toBe(500);
    expect(after(12_000, "gpt-5", { prompt: { max_tokens: 100 } })).toBe(100);
  });

  test("is not read into the wait of a model that does not reason unseen", () => {
    for (const model of ["gpt-4o", "mine", "deepseek-reasoner", "gpt-5.1"]) expect(after(12_000, model)).toBe(0);
    expect(after(12_000, "gpt-5", { prompt: { reasoning_effort: "none" } })).toBe(0);
    expect(after(12_000, "gpt-5.1", { prompt: { reasoning_effort: "high" } })).toBe(500);
  });

  test("stops growing when the answer begins", () => {
    let now = 4000;
    const meter = new UsageMeter("gpt-5", { elapsedMs: () => now });
    meter.add({ type: "text_delta", text: "Hi" });
    now = 60_000;
    expect(meter.estimate(undefined, () => 1).reasoning).toBe(100);
  });

  test("is not added to a count that has it already", () => {
    const meter = new UsageMeter("gemini-3-pro", { elapsedMs: () => 60_000 });
    meter.add({ type: "text_delta", text: "Hi" });
    meter.add({ type: "usage", usage: { output_tokens: 301 } });
    meter.add(signature(6000));
    expect(meter.estimate({ input: 5, output: 301, reasoning: 300 }, () => 1).output).toBe(301);
  });
});

test("tool definitions count, and for Claude the instructions that come with them", () => {
  const prompt = asking("Hi", [{ name: "find", description: "word ".repeat(100), parameters: {} }]);
  expect(promptTokens(readPrompt(prompt))).toBeGreaterThan(118);
  expect(promptTokens(readPrompt(prompt))).toBeLessThan(140);
  expect(promptTokens(readPrompt(prompt), "claude-x") - promptTokens(readPrompt(prompt))).toBeGreaterThan(400);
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
  "output: readable reasoning": [6, 20],
  "output: hidden reasoning": [20, 80],
  "output: provider's own tools": [25, 97],
  "input: without tools": [12, 90],
  "input: with tools": [12, 70],
};

function errors() {
  const counted = recordings().filter(
    ({ expect: { outcome, usage } }) => outcome === "completed" && usage?.output_tokens,
  );
  return counted.flatMap((recording) => {
    const { meter, answer } = replay(recording);
    const { usage } = recording.expect;
    const ended = answer.finishReason === "stop" || answer.finishReason === "tool_calls";
    const { output } = meter.estimate(undefined, () => 0, ended);
    const found = [{ group: `output: ${groupOf(recording)}`, estimate: output, actual: usage.output_tokens }];
    const prompt = recordedPrompt(recording.request);
    if (!prompt) return found;
    const group = `input: ${prompt.tools.length > 0 ? "with" : "without"} tools`;
    return [
      ...found,
      { group, estimate: promptTokens(readPrompt(prompt), meter.model, recording.format), actual: usage.input_tokens },
    ];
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
