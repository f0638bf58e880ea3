import { describe, expect, test } from "vitest";
import * as z from "zod";
import { useWeir } from "../../support/weir.ts";
import { anthropic, chat, neverAnswers, refuses, responses, says } from "../../support/wire.ts";
import { PNG, result, TOOLS, user } from "../fixtures.ts";
import { exchange, VENDOR_KEYS } from "../sent.ts";

const weir = useWeir((url) => ({
  env: VENDOR_KEYS,
  config: {
    providers: {
      both: {
        format: "openai-chat",
        base_url: `${url}/v1`,
        api_key_env: "OPENAI_API_KEY",
        other_formats: ["openai-responses"],
      },
    },
  },
}));
const closed = { type: "object", properties: {}, additionalProperties: false };
const tree = { type: "object", properties: { child: { $ref: "#" } } };
const forced = { tools: TOOLS, tool_choice: { name: "clock" } };

/** With no catalogue at hand, and still at the first try. */
async function fitted(provider, model, request) {
  const found = await exchange(weir, provider, { model, ...request });
  expect([found.run.error, found.run.attempts.length]).toEqual([null, 1]);
  return found;
}

test.each([
  ["gpt-6", { tools: TOOLS }, "/v1/responses"],
  ["gpt-5.4", { tools: TOOLS, reasoning_effort: "low" }, "/v1/responses"],
  ["gpt-5.5-pro", {}, "/v1/responses"],
  ["gpt-5.3-codex", {}, "/v1/responses"],
  ["gpt-5.4", { web_search: true }, "/v1/responses"],
  ["gpt-5.4", { tools: TOOLS }, "/v1/chat/completions"],
  ["gpt-6", {}, "/v1/chat/completions"],
])("%s with %j goes to %s", async (model, request, url) => {
  const script = says("a", url.endsWith("responses") ? responses : chat);
  expect((await fitted("both", model, { ...request, script })).call.url).toBe(url);
});

test.each([
  ["openai", "gpt-9", { temperature: 0.3 }, "temperature", "0.3"],
  ["openai", "o3", { temperature: 0.3 }, "temperature", "0.3"],
  ["anthropic", "claude-opus-4-7", { temperature: 0.3 }, "temperature", "0.3"],
  ["anthropic", "claude-sonnet-5", { top_p: 0.3 }, "top_p", "0.3"],
  ["anthropic", "claude-sonnet-4-5", { temperature: 0.5, top_p: 0.3 }, "top_p", "0.3"],
  ["google", "gemini-3.7-flash", { reasoning_effort: "none" }, 'became "low"', "MINIMAL"],
  ["anthropic", "claude-fable-5", { reasoning_effort: "none" }, 'became "low"', "disabled"],
  ["anthropic", "claude-opus-5-5", forced, "only that tool", "weather"],
  ["deepseek", "deepseek-v4-pro", forced, "Thinking was turned off", "enabled"],
  ["bedrock", "us.anthropic.claude-opus-4-7", { response_schema: closed }, "into the prompt", "textFormat"],
  ["google", "gemini-2.5-flash", { response_schema: closed, tools: TOOLS }, "into the prompt", "responseJsonSchema"],
  ["groq", "llama-3.3-70b-versatile", { response_schema: closed }, "into the prompt", "response_format"],
  ["groq", "openai/gpt-oss-20b", { response_schema: closed, tools: TOOLS }, "into the prompt", "response_format"],
  ["ollama", "qwen3", { response_schema: closed, tools: TOOLS }, "into the prompt", '"format"'],
  ["anthropic", "claude-sonnet-5", { response_schema: tree }, "recursive", "output_config"],
  [
    "anthropic",
    "claude-sonnet-5",
    { response_schema: z.toJSONSchema(z.record(z.string(), z.number())) },
    "free keys",
    "output_config",
  ],
  [
    "anthropic",
    "claude-sonnet-5",
    { messages: [user("Hi"), { role: "assistant", content: "{" }] },
    "Continue.",
    "prefix",
  ],
  ["openai-responses", "gpt-6", { max_tokens: 5 }, "raised to 16", ":5"],
  ["google", "gemini-3.5-flash", { tools: [{ name: "f", strict: true }] }, "without strict", "strict"],
  ["ollama", "qwen3", { prompt: "word ".repeat(9000) }, "num_ctx", "num_ctx"],
])("%s/%s with %j warns of %s", async (provider, model, request, warning, absent) => {
  const { run, call } = await fitted(provider, model, request);
  expect(run.warnings).toEqual([expect.stringContaining(warning)]);
  expect(call.text).not.toContain(absent);
  if (request.response_schema) expect([call.text.includes("JSON Schema"), run.output]).toEqual([true, {}]);
});

test.each([
  ["anthropic", "claude-sonnet-5", { reasoning_effort: "none" }, { thinking: { type: "disabled" } }],
  ["bedrock", "us.anthropic.claude-sonnet-4-6", {}, { inferenceConfig: { maxTokens: 32_000 } }],
  [
    "openai",
    "gpt-4o",
    { response_schema: { ...closed, $defs: { a: { type: "string", format: "uri" } } } },
    { response_format: { json_schema: { strict: false } } },
  ],
  [
    "openai",
    "gpt-4o",
    { response_schema: { ...closed, $defs: { a: { $ref: "#", description: "A" } } } },
    { response_format: { json_schema: { strict: false } } },
  ],
  [
    "openai",
    "gpt-4o",
    { tools: [{ name: "f", parameters: { type: "object" } }], tool_choice: "any" },
    { tools: [{ function: { parameters: { properties: {} } } }], tool_choice: "required" },
  ],
  [
    "openai",
    "gemma-3-27b",
    { messages: [user("a"), { role: "assistant", content: "" }, user("b")] },
    { messages: [user("a\n\nb")] },
  ],
  [
    "anthropic",
    "claude-sonnet-4-5",
    { messages: [user("Hi"), { role: "assistant", content: "{ " }] },
    { messages: [{}, { content: [{ text: "{" }] }] },
  ],
])("%s/%s with %j gets %j", async (provider, model, request, body) => {
  expect(await fitted(provider, model, request)).toMatchObject({ body, run: { warnings: [] } });
});

test("a tool's name and root are made ones that fit, and its call is named back", async () => {
  const one = (name) => ({ type: "object", properties: { [name]: { type: "string" } }, required: [name] });
  const tools = [
    { name: "a.b", parameters: { anyOf: [one("x"), one("y")] } },
    { name: "a_b" },
    { name: "n".repeat(100) },
  ];
  const script = (call) => call.end(chat.call(0, "c", call.body.tools[0].function.name, '{"x":"1"}'), chat.end());
  const { run, body } = await fitted("openai", "gpt-4o", { tools, tool_choice: { name: "a.b" }, script });
  expect(run.message.tool_calls).toMatchObject([{ name: "a.b" }]);
  expect(body.tools[0].function).toMatchObject({
    name: "a_b_2",
    parameters: { type: "object", properties: { x: {}, y: {} }, required: [] },
  });
  const next = await fitted("openai", "gpt-4o", {
    tools,
    messages: [user("Hi"), run.message, result(run.message.tool_calls[0])],
  });
  expect(next.body.messages[1].tool_calls[0].function.name).toBe("a_b_2");
});

test("reasoning that a client sends back with its call is kept", async () => {
  const call = { id: "c", name: "clock", arguments: "{}" };
  const messages = [user("Hi"), { role: "assistant", reasoning: "Hmm", tool_calls: [call] }, result(call)];
  expect(
    (await fitted("deepseek", "deepseek-v4-pro", { messages, tools: TOOLS })).body.messages[1].reasoning_content,
  ).toBe("Hmm");
});

test("older and other spellings of Chat Completions are understood", async () => {
  const model = weir.modelOn("anthropic", (call) =>
    call.end(anthropic.open(0, { type: "tool_use", id: "t", name: "clock" }), anthropic.close(0), anthropic.end()),
  );
  const request = {
    functions: [{ name: "clock" }],
    function_call: "any",
    response_format: { type: "json_schema", json_schema: closed },
  };
  const { body } = await weir.json("POST", "/v1/chat/completions", {
    model: model.target,
    messages: [user("Hi")],
    ...request,
  });
  expect(model.calls[0].body).toMatchObject({
    tool_choice: { type: "any" },
    output_config: { format: { schema: closed } },
  });
  expect(body.choices[0]).toMatchObject({
    finish_reason: "function_call",
    message: { function_call: { name: "clock" } },
  });
});

describe("a provider's 400", () => {
  /** A model that refuses, in these words, every body that has the fault. */
  const picky = (provider, wire, hasFault, words) =>
    weir.modelOn(provider, (call) => (hasFault(call.body) ? refuses(400, words)(call) : says("{}", wire)(call)));

  test.each([
    [
      "openai",
      chat,
      { temperature: 0.3 },
      (body) => "temperature" in body,
      "Unsupported parameter: 'temperature' is not supported with this model.",
    ],
    [
      "openai",
      chat,
      { max_tokens: 9 },
      (body) => body.max_completion_tokens,
      "Unrecognized request argument supplied: max_completion_tokens",
    ],
    [
      "openai",
      chat,
      { max_tokens: 9000 },
      (body) => body.max_completion_tokens > 4096,
      "max_tokens is too large: 9000. This model supports at most 4096.",
    ],
    [
      "openai",
      chat,
      { reasoning_effort: "max" },
      (body) => body.reasoning_effort !== "high",
      "'reasoning_effort' does not support 'max'. Supported values are: 'low' and 'high'.",
    ],
    [
      "openai",
      chat,
      { reasoning_effort: "low" },
      (body) => body.reasoning_effort,
      "`reasoning_effort` is not supported with this model",
    ],
    [
      "openai",
      chat,
      { response_schema: closed },
      (body) => body.response_format,
      "This response_format type is unavailable now",
    ],
    ["openai", chat, forced, (body) => body.tool_choice !== "auto", "tool_choice is not supported"],
    [
      "openai",
      chat,
      { messages: [{ role: "assistant", content: "a" }, user("b")] },
      (body) => body.messages[0].role !== "user",
      "Conversation roles must alternate user/assistant",
    ],
    [
      "openai-responses",
      responses,
      { reasoning_effort: "low" },
      (body) => body.reasoning.summary,
      "Your organization must be verified to generate reasoning summaries.",
    ],
    [
      "openai",
      chat,
      { messages: [user("a"), user("b")] },
      (body) => body.messages.length > 1,
      "After the (optional) system message(s), user or tool message(s) should alternate with assistant message(s).",
    ],
    [
      "openai",
      chat,
      { system: "Be brief." },
      (body) => body.messages[0].role === "system",
      "Only user and assistant roles are supported!",
    ],
    ["anthropic", anthropic, {}, (body) => body.max_tokens > 4096, "max_tokens: 8192 > 4096, which is the maximum"],
    [
      "openai",
      chat,
      { max_tokens: 9000 },
      (body) => body.max_completion_tokens !== 4096,
      "max_new_tokens must be at most 4,096",
    ],
  ])("is adapted to without using a try, and remembered (%#)", async (provider, wire, request, hasFault, words) => {
    const model = picky(provider, wire, hasFault, words);
    const first = await weir.run({ model: model.priced, retries: 0, ...request });
    expect([first.status, model.calls.length, first.warnings]).toEqual([
      "completed",
      2,
      expect.arrayContaining([expect.stringContaining("adapted")]),
    ]);
    await weir.run({ model: model.priced, retries: 0, ...request });
    expect(model.calls).toHaveLength(3);
  });

  test("about one user's value, or one's tool, teaches nothing for another", async () => {
    const model = picky("openai", chat, (body) => body.temperature > 1, "temperature must be at most 1");
    await weir.as("a").run({ model: model.priced, temperature: 1.5 });
    await weir.as("b").run({ model: model.priced, temperature: 0.5 });
    expect(model.calls.at(-1).body.temperature).toBe(0.5);

    const echoes = picky("openai", chat, (body) => body.user, "Bad value: temperature is not supported");
    await weir.as("a").run({ model: { ...echoes.priced, options: { user: "x" } }, temperature: 0.5 });
    await weir.as("b").run({ model: echoes.priced, temperature: 0.5 });
    expect(echoes.calls.at(-1).body.temperature).toBe(0.5);
  });

  const pattern = { type: "object", properties: { a: { type: "string", format: "uri" } } };
  test.each([
    [{ temperature: 1.7 }, { temperature: 0.5 }, "1.7", "temperature 1.7 is not supported by this model"],
    [{ top_p: 0.01 }, { top_p: 0.5 }, "0.01", "Unsupported top_p: it must be between 0.1 and 1"],
    [{ stop: "<eot>" }, { stop: "END" }, "<eot>", "The stop sequence '<eot>' is not supported"],
    [{ reasoning_effort: "xhigh" }, { reasoning_effort: "low" }, "xhigh", "Unsupported value for reasoning_effort"],
    [{ reasoning_effort: "max" }, { reasoning_effort: "xhigh" }, '"max"', "reasoning_effort 'max' is not supported"],
    [
      { response_schema: pattern },
      { response_schema: closed },
      '"uri"',
      "The provided JSON schema contains features not supported by xgrammar.",
    ],
    [{ response_schema: pattern }, { response_schema: closed }, '"uri"', "response_format: 'uri' is not supported"],
    [
      forced,
      { tools: TOOLS, tool_choice: "required" },
      '"tool_choice":{',
      "An object is not supported as tool_choice. Use none, auto or required.",
    ],
  ])("about %j changes nothing in another user's %j", async (first, second, fault, words) => {
    const model = picky("openai", chat, (body) => JSON.stringify(body).includes(fault), words);
    await weir.as("b").run({ model: model.priced, ...second });
    expect((await weir.as("a").run({ model: model.priced, ...first })).attempts).toMatchObject([{}, { error: null }]);
    await weir.as("b").run({ model: model.priced, ...second });
    expect(model.calls.at(-1).body).toEqual(model.calls[0].body);
  });

  test.each([
    "Unsupported value: 'temperature' does not support 0.3 with this model. Only the default (1) value is supported.",
    "`temperature` is deprecated for this model.",
  ])("about the model itself is remembered for its user alone: %s", async (words) => {
    const model = picky("openai", chat, (body) => "temperature" in body, words);
    await weir.as("a").run({ model: model.priced, temperature: 0.3 });
    const runs = await Promise.all(
      ["a", "b"].map((user) => weir.as(user).run({ model: model.priced, temperature: 0.5 })),
    );
    expect(runs.map(({ attempts }) => attempts.length)).toEqual([1, 2]);
  });

  test("whose own fields name a parameter as unsupported is remembered for everyone", async () => {
    const refusal = refuses(
      400,
      "Unsupported parameter: 'temperature'.",
      {},
      { code: "unsupported_parameter", param: "temperature" },
    );
    const model = weir.model((call) => ("temperature" in call.body ? refusal : says("Hi"))(call));
    await weir.as("a").run({ model: model.priced, temperature: 0.3 });
    expect((await weir.as("b").run({ model: model.priced, temperature: 0.5 })).attempts).toHaveLength(1);
  });

  test.each([
    [{ temperature: 0.3 }, (body) => body.temperature && refuses(400, "Not allowed.", {}, { param: "temperature" })],
    [
      forced,
      (body) =>
        body.tool_choice !== "auto" &&
        refuses(404, "No endpoints found that support the provided 'tool_choice' value."),
    ],
    [
      { reasoning_effort: "low" },
      ({ reasoning_effort: effort }) => effort && refuses(400, `reasoning_effort '${effort}' is not supported`),
    ],
  ])("about %j is understood in other shapes too", async (request, refusal) => {
    const model = weir.model((call) => (refusal(call.body) || says("Fine"))(call));
    expect((await weir.run({ model: model.priced, retries: 0, ...request })).status).toBe("completed");
  });

  test.each([
    "This model's maximum context length is 4096 tokens. However, you requested 9096 tokens (1096 in the messages, 8000 in the completion).",
    "'max_tokens' is too large: 8000. This model's maximum context length is 4096 tokens and your request has 1096 input tokens.",
    "input length and `max_tokens` exceed context limit: 1096 + 8000 > 4096, decrease input length or `max_tokens`",
  ])("about a limit that the prompt leaves no room for lowers it, that once: %s", async (words) => {
    const model = weir.model(refuses(400, words), says("Fine"));
    for (const _ of [1, 2]) await weir.run({ model: model.priced, max_tokens: 8000 });
    expect(model.calls.map(({ body }) => body.max_completion_tokens)).toEqual([8000, 3000, 8000]);
  });

  test("is adapted to when another run has learnt its lesson meanwhile", async () => {
    const refuse = refuses(400, "Unsupported parameter: 'temperature'");
    const model = weir.model(neverAnswers, refuse, says("Fine"));
    const request = { model: model.priced, retries: 0, temperature: 0.3 };
    const slow = weir.run(request);
    const held = await model.call();
    await weir.run(request);
    refuse(held);
    expect((await slow).status).toBe("completed");
  });

  test.each([
    ["Invalid 'messages[0]'. Content blocks are expected to be either text or image_url type.", true],
    ["unsupported content[].type", false],
  ])("about an earlier file, in the words %s, leaves a placeholder", async (words, keepsImage) => {
    const model = picky("openai", chat, (body) => JSON.stringify(body).includes("file_data"), words);
    const pdf = { type: "file", url: `data:application/pdf;base64,${btoa("%PDF-1.4")}` };
    const messages = [user([{ type: "image", url: PNG }, pdf]), { role: "assistant", content: "Seen" }, user("And?")];
    expect((await weir.run({ model: model.priced, messages })).status).toBe("completed");
    expect([model.calls.length, model.calls[1].text.includes(PNG)]).toEqual([2, keepsImage]);
  });

  test("never costs a tool or the newest image, and draws a bounded number of resends", async () => {
    const model = weir.model(
      refuses(
        400,
        "Unsupported: tools, image, temperature, top_p, stop, seed, verbosity, logit_bias, parallel_tool_calls",
      ),
    );
    const options = { seed: 1, verbosity: "low", logit_bias: {}, parallel_tool_calls: true };
    const run = await weir.run({
      model: { name: model.target, options },
      temperature: 0,
      top_p: 1,
      stop: "a",
      tools: TOOLS,
      messages: [user([{ type: "image", url: PNG }])],
    });
    expect([run.status, model.calls.length]).toEqual(["failed", 5]);
    for (const { body, text } of model.calls) expect([body.tools.length, text.includes(PNG)]).toEqual([2, true]);
  });

  test("about an earlier image leaves a placeholder", async () => {
    const model = picky(
      "openai",
      chat,
      (body) => JSON.stringify(body).includes(PNG),
      "image_url is only supported by certain models.",
    );
    const run = await weir.run({
      model: model.priced,
      messages: [user([{ type: "image", url: PNG }]), { role: "assistant", content: "A dot" }, user("And?")],
    });
    expect([run.status, model.calls[1].body.messages[0].content]).toEqual(["completed", "[image left out]"]);
  });

  test("is classed by its code, not by a tool's name; a daily quota goes to the next Target", async () => {
    const named = weir.model(refuses(400, "Invalid arguments for function 'content_filter_moderation'."));
    expect((await weir.run({ model: named.target })).error.code).toBe("provider_error");
    const details = [{ violations: [{ quotaId: "GenerateRequestsPerDayPerProjectPerModel" }] }];
    const spent = weir.modelOn("google", refuses(429, "You exceeded your quota.", {}, { details }));
    const run = await weir.run({ model: spent.target, fallbacks: [weir.model(says("a")).target] });
    expect([run.status, spent.calls.length]).toEqual(["completed", 1]);
  });
});
