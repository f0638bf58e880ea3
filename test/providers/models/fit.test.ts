import { describe, expect, test } from "vitest";
import * as z from "zod";
import { useWeir } from "../../support/weir.ts";
import { anthropic, chat, refuses, responses, says } from "../../support/wire.ts";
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
