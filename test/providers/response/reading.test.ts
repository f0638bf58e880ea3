import { describe, expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import {
  anthropic,
  bedrock,
  chat,
  cutsAfter,
  data,
  google,
  ollama,
  refuses,
  responses,
  says,
} from "../../support/wire.ts";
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
    [['{"x"', ":1}", ":1}"], X],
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
    [[100, 5, { cache_creation: { ephemeral_5m_input_tokens: 80 } }], { cache_write_tokens: 80 }],
    [[0, 0, { input_tokens: 10, output_tokens: 5 }], { input_tokens: 10, output_tokens: 5 }],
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

  const WORDS = "word ".repeat(50);
  test.each([
    ["openai", [chat.text(WORDS), chat.end(10, 0)]],
    ["openai", [chat.text(WORDS), chat.end(0, 50)]],
    ["openai", [chat.text(WORDS), chat.finish(), chat.usage(0, 0, { total_tokens: 60 }), chat.done]],
    ["openai-responses", [responses.text(WORDS), responses.end(10, 0)]],
    ["anthropic", [anthropic.start(), anthropic.text(WORDS), anthropic.end(10, 0)]],
    ["google", [google.text(WORDS), google.end(10, 0)]],
    ["bedrock", [bedrock.text(WORDS), bedrock.end(0, 50)]],
    ["ollama", [ollama.text(WORDS), ollama.end(0, 50)]],
  ])("of %s with a zero for one side is an estimate (%#)", async (provider, events) => {
    const { usage } = await replay(provider, events);
    expect([usage.input_tokens > 0, usage.output_tokens > 25, usage.estimated]).toEqual([true, true, true]);
  });

  test("of Bedrock agrees with its total", async () => {
    const usage = { inputTokens: 10, outputTokens: 100, totalTokens: 1010 };
    const stop = bedrock.event("messageStop", { stopReason: "end_turn" });
    const run = await replay("bedrock", [bedrock.text("a"), stop, bedrock.event("metadata", { usage })]);
    expect(run.usage).toMatchObject({ input_tokens: 10, output_tokens: 1000 });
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
  ["anthropic", anthropic, "malformed_tool_use"],
  ["openai", chat, "function_call_filter: MALFORMED_FUNCTION_CALL"],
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

test.each([
  '<think>So {"n":2}?</think>',
  "<thought>So?</thought>",
  "<reasoning>So?</reasoning>",
  "[THINK]So?[/THINK]",
  'So {"n":2}?</think>',
])("thinking aloud before JSON is no part of the output: %s", async (thought) => {
  const run = await replay("openai", [chat.text(`${thought}\n{"n":1}`), chat.end()], {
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

test.each([
  [500, "Context size has been exceeded."],
  [500, "the input length exceeds the context length"],
  [500, "The decoder prompt (length 5000) is longer than the maximum model length of 4096."],
  [400, "The total length of all messages is too long."],
  [400, "Invalid request: Your request exceeded model token limit: 8192"],
  [400, "Range of input length should be [1, 30720]"],
  [400, "prompt token count of 70000 exceeds the limit of 64000"],
  [422, "Input validation error: `inputs` tokens + `max_new_tokens` must be <= 4096."],
])("a full context is not tried again, as a %i: %s", async (code, words) => {
  const model = weir.model(refuses(code, words, {}, { code }));
  expect([(await weir.run({ model: model.target })).error.code, model.calls.length]).toEqual(["context_length", 1]);
});

test("an answer that was joined says where", async () => {
  const run = await weir.run({
    model: weir.model(cutsAfter("It is red"), says("The colour is red.")).priced,
    recovery: "continue",
  });
  expect(run.warnings).toEqual([expect.stringContaining("after 9 characters")]);
});

test.each([
  ["MALFORMED_FUNCTION_CALL", { error: { retryable: true } }],
  ["CONTINUATION", { finish_reason: "length" }],
  ["pause_turn", { finish_reason: "other", warnings: [expect.stringContaining("pause_turn")] }],
])("a router's stop is not believed beside its upstream's %s", async (native_finish_reason, wanted) => {
  const stop = data({ choices: [{ delta: {}, finish_reason: "stop", native_finish_reason }] });
  expect(await replay("openai", [stop, chat.done])).toMatchObject(wanted);
});

const item = (output_index, fields, stage = "done") =>
  responses.event(`response.output_item.${stage}`, { output_index, item: fields });
const completed = (...output) => responses.event("response.completed", { response: { output } });

test.each([
  ["openai", "videos", [chat.delta({ videos: [{ url: "https://example.com/a.mp4" }] }), chat.end()]],
  ["openai", "hologram", [chat.delta({ content: { type: "hologram" } }), chat.end()]],
  [
    "openai-responses",
    "output_audio",
    [item(0, { type: "message", content: [{ type: "output_audio" }] }), completed()],
  ],
  ["ollama", "images", [ollama.message({ images: ["AAAA"] }), ollama.end()]],
  ["google", "NO_IMAGE", [google.end(10, 5, "NO_IMAGE")]],
])("an answer of %s that holds only %s has a warning that names it", async (provider, kind, events) => {
  expect((await replay(provider, events)).warnings).toEqual([expect.stringContaining(kind)]);
});

const CALL = { type: "function_call", call_id: "a", name: "f" };
const CALLED = { tool_calls: [{ name: "f", arguments: '{"x":1}' }] };
const SOURCE = { url: "https://example.com/", title: "A", snippet: "B" };

test.each([
  ["openai", [chat.delta({ content: ["a", { type: "output_text", text: "b" }], x: null, y: [] })], { content: "ab" }],
  ["openai", [chat.delta({ reasoning_text: "Hmm" })], { reasoning: "Hmm" }],
  ["openai", [chat.delta({ context: { citations: [{ ...SOURCE, content: "B" }] } })], { sources: [SOURCE] }],
  ["openai", [chat.delta({}, { web_search: [{ link: SOURCE.url, title: "A", content: "B" }] })], { sources: [SOURCE] }],
  ["google", [google.parts([{ text: "a" }], { index: 1, finishReason: "STOP" })], { content: "a" }],
  [
    "openai-responses",
    [item(0, { type: "reasoning" }), completed({ type: "message", content: [{ text: "a" }] })],
    { content: "a" },
  ],
  ["openai-responses", [item(0, CALL, "added"), completed({ ...CALL, arguments: '{"x":1}' })], CALLED],
  ["openai-responses", [item(0, { ...CALL, arguments: { x: 1 } }), completed()], CALLED],
  [
    "openai-responses",
    [
      item(0, CALL, "added"),
      responses.event("response.function_call_arguments.done", { output_index: 0, arguments: '{"x":1}' }),
      completed(),
    ],
    CALLED,
  ],
])("what a server of %s sends in an unusual place is read (%#)", async (provider, events, message) => {
  const run = await replay(provider, provider === "openai" ? [...events, chat.end()] : events);
  expect(run).toMatchObject({ status: "completed", message, warnings: [] });
});

test.each(['ta":{"content":"not "}}]}', '[{"choices":[{"delta":{"content":"not', '{"choices":[{"delta":{"content":3'])(
  "the broken event %s cuts the answer",
  async (broken) => {
    const run = await replay("openai", [chat.text("Do "), `data: ${broken}\n\n`, chat.text("delete it."), chat.end()]);
    expect(run.error.code).toBe("truncated");
  },
);
