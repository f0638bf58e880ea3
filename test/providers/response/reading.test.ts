import { describe, expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import { anthropic, bedrock, chat, cutsAfter, data, google, refuses, says } from "../../support/wire.ts";
import { decode } from "../decode.ts";

const weir = useWeir();
const read = (...events) => decode("openai-chat", [...events, chat.end(10, 5)]);
const choice = (index, delta, finish_reason) => data({ choices: [{ index, delta, finish_reason }] });
const replay = (provider, events, request) =>
  weir.run({ model: weir.modelOn(provider, (call) => call.end(events)).priced, retries: 0, ...request });

test("a token that comes as a JSON number is text", () => {
  expect(read(...["Add ", 3, " eggs, or ", 0].map(chat.text)).message.content).toBe("Add 3 eggs, or 0");
});

describe("choices", () => {
  test.each([
    [
      "all under one other index",
      [choice(1, { role: "assistant", content: "a" }), choice(1, { content: "b" }, "stop")],
    ],
    [
      "opened under 0",
      [choice(0, { role: "assistant" }), choice(2, { content: "a" }), choice(2, { content: "b" }, "stop")],
    ],
    ["begun under 0", [choice(0, { content: "a" }), choice(1, { content: "b" }), choice(1, {}, "stop")]],
    ["numbered by event", [choice(0, { content: "a" }), choice(1, { content: "b" }), choice(2, {}, "stop")]],
  ])("one answer, %s", (_, events) => {
    expect(decode("openai-chat", [...events, chat.done])).toMatchObject({
      finishReason: "stop",
      message: { content: "ab" },
      warnings: [],
    });
  });

  test("two answers are not mixed, and the second is warned of", () => {
    const events = [
      choice(0, { content: "a" }),
      choice(1, { content: "x" }),
      choice(0, {}, "stop"),
      choice(1, {}, "stop"),
      chat.done,
    ];
    expect(decode("openai-chat", events)).toMatchObject({
      message: { content: "a" },
      warnings: [expect.stringContaining("several answers")],
    });
  });
});

describe("a call's arguments", () => {
  const X = '{"x":1}';
  test.each([
    [["{}", X], X],
    [["{}", '{"x"', ":1}"], X],
    [[X, X], X],
    [['{"x"', ":1}", X], X],
    [['{"x"', '{"x":', X], X],
    [[X, "{}"], X],
    [[X, '{"x"', ": 1}"], X],
    [['{"x":', X, "}"], `{"x":${X}}`],
    [['{"x":', "{}", "}"], '{"x":{}}'],
    [["{}"], "{}"],
  ])("%j are %s, in the deltas too", (pieces, wanted) => {
    const { message, chunks } = read(
      chat.call(0, "a", "f", ""),
      ...pieces.map((piece) => chat.call(0, undefined, undefined, piece)),
    );
    expect(message).toMatchObject({ tool_calls: [{ name: "f", arguments: wanted }], incomplete_tool_calls: [] });
    const deltas = chunks.filter(({ type }) => type === "tool_call_delta");
    expect(deltas.map((chunk) => chunk.tool_calls[0].arguments).join("")).toBe(wanted);
  });

  test("are not guessed where two readings parse", () => {
    expect(read(chat.call(0, "a", "f", X), chat.call(0, undefined, undefined, '{"x":2}')).message.tool_calls).toEqual(
      [],
    );
  });

  test("follow their call under a new id, and after other calls have opened", () => {
    expect(read(chat.call(0, "a", "f"), chat.call(0, "b", undefined, X)).message.tool_calls).toEqual([
      { id: "a", name: "f", arguments: X },
    ]);
    const { message } = read(
      chat.call(0, "a", "f", "{}"),
      chat.call(1, "b", "g", "{}"),
      chat.call(0, undefined, undefined, X),
    );
    expect(message.tool_calls.map((call) => call.arguments)).toEqual([X, "{}"]);
  });

  test("that are malformed do not hide a whole call", async () => {
    const run = await replay("openai", [
      chat.call(0, "a", "f", X),
      chat.call(1, "b", "g", "{x"),
      chat.end(1, 1, "tool_calls"),
    ]);
    expect(run).toMatchObject({
      finish_reason: "tool_calls",
      message: { tool_calls: [{ id: "a" }], incomplete_tool_calls: [{ id: "b" }] },
    });
  });
});

describe("usage", () => {
  test.each([
    [[10, 100, { total_tokens: 1010 }], { input_tokens: 10, output_tokens: 1000, reasoning_tokens: 900 }],
    [[10, 2, { completion_tokens_details: { reasoning_tokens: 25 } }], { output_tokens: 27, reasoning_tokens: 25 }],
    [[100, 5, { cache_creation_input_tokens: 80 }], { input_tokens: 100, cache_write_tokens: 80 }],
    [[10, 5, { cache_creation_input_tokens: 80, total_tokens: 15 }], { input_tokens: 90, cache_write_tokens: 80 }],
    [
      [10, 5, { cache_read_input_tokens: 8, total_tokens: 23 }],
      { input_tokens: 18, output_tokens: 5, cached_tokens: 8 },
    ],
    [[100, 5, { prompt_tokens_details: { cache_creation_tokens: 80 } }], { cache_write_tokens: 80 }],
  ])("%j is %j", async (counts, usage) => {
    expect(
      (await replay("openai", [chat.text("a"), chat.finish(), chat.usage(...counts), chat.done])).usage,
    ).toMatchObject({ ...usage, estimated: false });
  });

  test("with no count of the prompt takes it from the total, or estimates it", async () => {
    const ending = (usageMetadata) => [google.parts([{ text: "a" }], { finishReason: "STOP" }, { usageMetadata })];
    expect((await replay("google", ending({ candidatesTokenCount: 5, totalTokenCount: 45 }))).usage).toMatchObject({
      input_tokens: 40,
      estimated: false,
    });
    const { usage } = await replay("google", ending({ candidatesTokenCount: 5 }));
    expect([usage.input_tokens > 0, usage.output_tokens, usage.estimated]).toEqual([true, 5, true]);
  });

  test("of zeros is no count, and replaces none", async () => {
    const { cost_info } = await replay("openai", [chat.text("Hello"), chat.end(0, 0)]);
    expect([cost_info.estimated, cost_info.total_cost === "0"]).toEqual([true, false]);
    const run = await replay("openai", [chat.text("a"), chat.finish(), chat.usage(10, 5), chat.usage(0, 0), chat.done]);
    expect(run.usage).toMatchObject({ input_tokens: 10, output_tokens: 5, estimated: false });
  });
});

test.each([
  ["google", google, "MALFORMED_FUNCTION_CALL"],
  ["bedrock", bedrock, "malformed_tool_use"],
])("%s's malformed call is a failure that is tried again, and billed", async (provider, wire, reason) => {
  const model = weir.modelOn(provider, (call) => call.end(wire.end(10, 5, reason)), says("Fine", wire));
  const run = await weir.run({ model: model.priced });
  expect(run.attempts[0]).toMatchObject({
    error: { retryable: true, message: expect.stringContaining(reason) },
    usage: { output_tokens: 5 },
  });
  expect(run.message.content).toBe("Fine");
});

test("a broken event with text in it cuts the answer; one without is skipped", () => {
  const around = (broken) => read(chat.text("Do "), `data: ${broken}\n\n`, chat.text("delete it."));
  expect(around('{"choices":[{"delta":{"content":"not')).toMatchObject({
    failure: { code: "truncated" },
    message: { content: "Do " },
  });
  expect(around('{"choices":[{"del')).toMatchObject({ finishReason: "stop", message: { content: "Do delete it." } });
});

test("thinking aloud before JSON is no part of the output", async () => {
  const run = await replay("openai", [chat.text('<think>So {"n":2}?</think>\n{"n":1}'), chat.end()], {
    response_schema: { type: "object" },
  });
  expect(run.output).toEqual({ n: 1 });
});

test.each([
  ["openai", [chat.delta({ refusal: "No." }), chat.end()]],
  ["anthropic", [anthropic.text("No."), anthropic.end(1, 1, "refusal")]],
])("%s's refusal completes, whatever the schema", async (provider, events) => {
  const run = await replay(provider, events, { response_schema: { type: "object" } });
  expect(run).toMatchObject({ status: "completed", output: null, message: { content: "No.", refused: true } });
});

test("a full context is not tried again, even as a 500", async () => {
  const model = weir.model(refuses(500, "Context size has been exceeded.", {}, { code: 500 }));
  expect([(await weir.run({ model: model.target })).error.code, model.calls.length]).toEqual(["context_length", 1]);
});

test("an answer that was joined says where", async () => {
  const run = await weir.run({
    model: weir.model(cutsAfter("It is red"), says("The colour is red.")).priced,
    recovery: "continue",
  });
  expect(run.warnings).toEqual([expect.stringContaining("after 9 characters")]);
});
