import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { RepeatTrimmer } from "../../../src/run/generate/continuation.ts";
import { textOf } from "../../support/stream.ts";
import { useWeir } from "../../support/weir.ts";
import { anthropic, chat, cutsAfter, refuses, says, stallsAfter } from "../../support/wire.ts";

const weir = useWeir();
const inWords = (text) => (call) => call.end(text.match(/\s*\S+/g).map(chat.text), chat.end());

test("restart empties the message, and both attempts are costed", async () => {
  const model = weir.model(cutsAfter("Old"), says("New"));
  const stream = await weir.start({ model: model.priced, recovery: "restart" });
  expect((await stream.until("retry")).message.content).toBe("");
  // 8 in and 1 out by estimate, then 10 and 5 as reported, at $2 and $10 a million.
  expect(await stream.last()).toMatchObject({
    message: { content: "New" },
    usage: { total_tokens: 24, estimated: true },
    cost_info: { total_cost: "0.000096" },
  });
  expect(model.calls[1].body.messages).toEqual(model.calls[0].body.messages);
});

describe("continue only ever appends", () => {
  test.each([
    ["goes straight on", " jumps over."],
    ["repeats from the start", "The quick brown fox jumps over."],
    ["repeats the tail", "brown fox jumps over."],
    ["repeats the last word after a blank line", "\n\nfox jumps over."],
  ])("when the model %s", async (_, second) => {
    const model = weir.model(cutsAfter("The quick brown fox"), inWords(second));
    const stream = await weir.start({ model: model.target, recovery: "continue" });
    expect((await stream.until("retry")).message.content).toBe("The quick brown fox");
    expect((await stream.last()).message.content).toBe("The quick brown fox jumps over.");
    expect(textOf(stream.chunks)).toBe("The quick brown fox jumps over.");
    expect(model.calls[1].body.messages.slice(1)).toEqual([
      { role: "assistant", content: "The quick brown fox" },
      { role: "user", content: expect.stringContaining("Continue") },
    ]);
  });

  test("through a stall, a refusal and a second cut, across formats", async () => {
    const second = weir.modelOn(
      "anthropic",
      refuses(529),
      cutsAfter("one two three", anthropic),
      says(" four", anthropic),
    );
    const request = {
      model: weir.model(stallsAfter("one two")).target,
      fallbacks: [second.target],
      recovery: "continue",
    };
    const stream = await weir.start({ ...request, timeouts: { idle_ms: 1000 } });
    expect(textOf(await stream.all())).toBe("one two three four");
    expect((await weir.get(stream.id)).attempts.map((attempt) => attempt.error?.code)).toEqual([
      "timeout",
      "provider_error",
      "truncated",
      undefined,
    ]);
  });

  test("and discards unfinished reasoning and tool calls through the retry chunk", async () => {
    const model = weir.model(
      (call) => call.end(chat.delta({ reasoning: "Hmm" })),
      (call) => call.end(chat.delta({ reasoning: "Sure" }), chat.text("Looking."), chat.call(0, "a", "f", '{"q')),
      (call) => call.end(chat.call(0, "b", "f", '{"q":1}'), chat.end()),
    );
    const stream = await weir.start({ model: model.target, recovery: "continue" });
    expect((await stream.until("retry")).message).toMatchObject({ reasoning: "", content: "" });
    expect((await stream.until("retry")).message).toMatchObject({
      reasoning: "Sure",
      content: "Looking.",
      incomplete_tool_calls: [],
    });
    expect((await stream.last()).message).toMatchObject({
      tool_calls: [{ id: "b", arguments: '{"q":1}' }],
      incomplete_tool_calls: [],
    });
  });

  test("and discards the reasoning of a continuation that was cut before any text", async () => {
    const model = weir.model(
      (call) => call.end(chat.delta({ reasoning: "Sure." }), chat.text("Half")),
      (call) => call.end(chat.delta({ reasoning: "Where was" })),
      says(" done"),
    );
    const run = await weir.run({ model: model.target, recovery: "continue" });
    expect(run.message).toMatchObject({ reasoning: "Sure.", content: "Half done" });
  });

  test("and keeps the partial when its retries are used up", async () => {
    const run = await weir.run({
      model: weir.model(cutsAfter("Half"), cutsAfter(" more")).target,
      recovery: "continue",
      retries: 1,
    });
    expect(run).toMatchObject({ error: { code: "truncated" }, message: { content: "Half more" }, attempts: [{}, {}] });
  });
});

describe("the repeat trimmer", () => {
  const joined = (partial, pieces) => {
    const trimmer = new RepeatTrimmer(partial);
    return partial + pieces.map((piece) => trimmer.push(piece)).join("") + trimmer.finish();
  };

  test.each([
    ["Say Hel", "lo", "Say Hello"],
    ["The qu", "quick", "The quick"],
    ["Room 1", "10", "Room 110"],
    ["1, 2, 3", "3, 4", "1, 2, 3, 4"],
    ["Line\n", "\nNext", "Line\n\nNext"],
    ["It is. The end is", " The start", "It is. The end is The start"],
    ["All said.", "All said.", "All said."],
    ["今天的天气很好", "天气很好，走吧", "今天的天气很好，走吧"],
    ["One two ", " two three", "One two three"],
  ])("%j then %j", (partial, next, whole) => {
    expect(joined(partial, [next])).toBe(whole);
    expect(joined(partial, [...next])).toBe(whole);
  });

  test("gives back the whole text from any cut, any repeat of whole words, and any splitting", async () => {
    const words = Array.from({ length: 3000 }, (_, n) => `w${n}x `);
    const property = fc.property(
      fc.integer({ min: 1, max: 2999 }),
      fc.nat(900),
      fc.boolean(),
      fc.integer({ min: 1, max: 40 }),
      (cut, back, fromStart, size) => {
        const repeat = words.slice(fromStart ? 0 : Math.max(0, cut - back)).join("");
        return joined(words.slice(0, cut).join(""), repeat.match(new RegExp(`.{1,${size}}`, "g"))) === words.join("");
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 150 });
  });
});
