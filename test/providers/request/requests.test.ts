import { describe, expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import { MODELS, PNG, PROVIDERS, result, TOOLS, user } from "../fixtures.ts";
import { bodyFor, exchange, exchange as exchangeWith } from "../sent.ts";

const weir = useWeir((url) => ({
  config: {
    providers: {
      tuned: {
        format: "openai-chat",
        base_url: url,
        options: { seed: 1, user: "operator" },
        max_tokens_field: "max_tokens",
      },
      later: { format: "anthropic", base_url: url, headers: { "Anthropic-Version": "2026-10-21" } },
    },
  },
}));

const BYTES = PNG.split(",")[1];
const [WEATHER] = TOOLS;
const { name, description, parameters } = WEATHER;
const schema = { type: "object", properties: {}, additionalProperties: false };
const call = { id: "call_1", name, arguments: '{"city":"Oslo"}' };
const input = { city: "Oslo" };
const TUNING = { max_tokens: 99, temperature: 0, top_p: 0.5, stop: "END" };
const EVERYTHING = {
  ...TUNING,
  system: "Be brief.",
  messages: [
    user([
      { type: "text", text: "Where?" },
      { type: "image", url: PNG },
    ]),
    { role: "assistant", content: "Looking.", tool_calls: [call] },
    result(call, "Cold."),
  ],
  tools: [WEATHER],
  tool_choice: { name },
  response_schema: schema,
};

const chatBody = (model) => ({
  model,
  stream: true,
  stream_options: { include_usage: true },
  messages: [
    { role: "system", content: "Be brief." },
    user([
      { type: "text", text: "Where?" },
      { type: "image_url", image_url: { url: PNG } },
    ]),
    {
      role: "assistant",
      content: "Looking.",
      tool_calls: [{ id: call.id, type: "function", function: { name, arguments: call.arguments } }],
    },
    { role: "tool", tool_call_id: call.id, content: "Cold." },
  ],
  max_completion_tokens: 99,
  temperature: 0,
  top_p: 0.5,
  stop: ["END"],
  tools: [{ type: "function", function: WEATHER }],
  tool_choice: { type: "function", function: { name } },
  response_format: { type: "json_schema", json_schema: { name: "response", schema, strict: true } },
});

describe("every field in the provider's own spelling", () => {
  // No real model takes all of these at once.
  const exchange = (weir, provider, request) => exchangeWith(weir, provider, { model: "any", ...request });

  test.each(["openai", "openrouter"])("%s", async (provider) => {
    expect((await exchange(weir, provider, EVERYTHING)).body).toEqual(chatBody("any"));
  });

  test("openai-responses", async () => {
    expect((await exchange(weir, "openai-responses", EVERYTHING)).body).toEqual({
      model: "any",
      stream: true,
      store: false,
      instructions: "Be brief.",
      input: [
        user([
          { type: "input_text", text: "Where?" },
          { type: "input_image", image_url: PNG, detail: "auto" },
        ]),
        { type: "message", role: "assistant", content: "Looking." },
        { type: "function_call", call_id: call.id, name, arguments: call.arguments },
        { type: "function_call_output", call_id: call.id, output: "Cold." },
      ],
      max_output_tokens: 99,
      temperature: 0,
      top_p: 0.5,
      tools: [{ type: "function", ...WEATHER, strict: false }],
      tool_choice: { type: "function", name },
      text: { format: { type: "json_schema", name: "response", schema, strict: true } },
    });
  });

  test("anthropic", async () => {
    expect((await exchange(weir, "anthropic", EVERYTHING)).body).toEqual({
      model: "any",
      stream: true,
      system: "Be brief.",
      messages: [
        user([
          { type: "text", text: "Where?" },
          { type: "image", source: { type: "base64", media_type: "image/png", data: BYTES } },
        ]),
        {
          role: "assistant",
          content: [
            { type: "text", text: "Looking." },
            { type: "tool_use", id: call.id, name, input },
          ],
        },
        user([{ type: "tool_result", tool_use_id: call.id, content: "Cold." }]),
      ],
      max_tokens: 99,
      temperature: 0,
      top_p: 0.5,
      stop_sequences: ["END"],
      tools: [{ name, description, input_schema: parameters }],
      tool_choice: { type: "tool", name },
      output_config: { format: { type: "json_schema", schema } },
    });
  });

  test("bedrock", async () => {
    expect((await exchange(weir, "bedrock", EVERYTHING)).body).toEqual({
      system: [{ text: "Be brief." }],
      messages: [
        user([{ text: "Where?" }, { image: { format: "png", source: { bytes: BYTES } } }]),
        { role: "assistant", content: [{ text: "Looking." }, { toolUse: { toolUseId: call.id, name, input } }] },
        user([{ toolResult: { toolUseId: call.id, content: [{ text: "Cold." }] } }]),
      ],
      inferenceConfig: { maxTokens: 99, temperature: 0, topP: 0.5, stopSequences: ["END"] },
      toolConfig: {
        tools: [{ toolSpec: { name, description, inputSchema: { json: parameters } } }],
        toolChoice: { tool: { name } },
      },
      outputConfig: {
        textFormat: {
          type: "json_schema",
          structure: { jsonSchema: { name: "response", schema: JSON.stringify(schema) } },
        },
      },
    });
  });

  test("google", async () => {
    const functionCall = { id: call.id, name, args: input };
    expect((await exchange(weir, "google", EVERYTHING)).body).toEqual({
      systemInstruction: { parts: [{ text: "Be brief." }] },
      contents: [
        { role: "user", parts: [{ text: "Where?" }, { inlineData: { mimeType: "image/png", data: BYTES } }] },
        {
          role: "model",
          parts: [{ text: "Looking." }, { functionCall, thoughtSignature: "skip_thought_signature_validator" }],
        },
        { role: "user", parts: [{ functionResponse: { id: call.id, name, response: { output: "Cold." } } }] },
      ],
      tools: [{ functionDeclarations: [{ name, description, parametersJsonSchema: parameters }] }],
      toolConfig: { functionCallingConfig: { mode: "ANY", allowedFunctionNames: [name] } },
      generationConfig: {
        maxOutputTokens: 99,
        temperature: 0,
        topP: 0.5,
        stopSequences: ["END"],
        responseMimeType: "application/json",
        responseJsonSchema: schema,
      },
    });
  });

  test("ollama", async () => {
    expect(
      (await exchange(weir, "ollama", { ...EVERYTHING, tool_choice: "auto", response_schema: null })).body,
    ).toEqual({
      model: "any",
      stream: true,
      messages: [
        { role: "system", content: "Be brief." },
        { role: "user", content: "Where?", images: [BYTES] },
        { role: "assistant", content: "Looking.", tool_calls: [{ function: { name, arguments: input } }] },
        { role: "tool", tool_name: name, content: "Cold." },
      ],
      tools: [{ type: "function", function: WEATHER }],
      options: { num_predict: 99, temperature: 0, top_p: 0.5, stop: ["END"] },
    });
  });

  test("ollama, with a schema and no tools", async () => {
    expect((await exchange(weir, "ollama", { response_schema: schema })).body.format).toEqual(schema);
  });

  test("openai-completions: a prompt as it is, and a chat written out", async () => {
    expect((await exchange(weir, "openai-completions", { ...TUNING, prompt: "Once upon" })).body).toEqual({
      ...TUNING,
      model: "any",
      stream: true,
      stream_options: { include_usage: true },
      prompt: "Once upon",
      stop: ["END"],
    });
    const messages = [user("Hi"), { role: "assistant", content: "Hello." }, user("Why?")];
    expect((await exchange(weir, "openai-completions", { system: "Be brief.", messages })).body).toMatchObject({
      prompt: "Be brief.\n\nUser: Hi\n\nAssistant: Hello.\n\nUser: Why?\n\nAssistant:",
      stop: ["\nUser:"],
    });
  });
});

test.each([
  ["openai", "gpt-5.4", "xhigh", { reasoning_effort: "xhigh" }],
  ["openrouter", "x/y", "low", { reasoning: { effort: "low" } }],
  ["openai-responses", "gpt-5", "low", { reasoning: { effort: "low", summary: "auto" } }],
  ["deepseek", "deepseek-v4", "none", { thinking: { type: "disabled" } }],
  ["anthropic", "claude-sonnet-4-20250514", "low", { thinking: { type: "enabled", budget_tokens: 2048 } }],
  ["anthropic", "claude-haiku-4-5", "low", { thinking: { type: "enabled", budget_tokens: 2048 } }],
  ["anthropic", "claude-opus-4-7", "high", { thinking: { type: "adaptive" }, output_config: { effort: "high" } }],
  ["anthropic", "claude-fable-5-1", "minimal", { thinking: { type: "adaptive" }, output_config: { effort: "low" } }],
  ["bedrock", MODELS.bedrock, "low", { additionalModelRequestFields: { thinking: { budget_tokens: 2048 } } }],
  ["bedrock", "openai.gpt-oss-120b-1:0", "high", { outputConfig: { effort: "high" } }],
  ["google", "gemini-2.5-flash", "none", { generationConfig: { thinkingConfig: { thinkingBudget: 0 } } }],
  ["google", "gemini-3-pro", "high", { generationConfig: { thinkingConfig: { thinkingLevel: "HIGH" } } }],
  ["ollama", "gpt-oss:20b", "max", { think: "high" }],
  ["ollama", "qwen3", "low", { think: true }],
  ["ollama", "qwen3", "none", { think: false }],
])("%s/%s is asked for the effort %s", (provider, model, reasoning_effort, wanted) => {
  expect(bodyFor(provider, { messages: [user("Hi")], reasoning_effort }, model)).toMatchObject(wanted);
});

test.each([
  ["openai", (body) => body.tool_choice, ["auto", "none", "required"]],
  ["openai-responses", (body) => body.tool_choice, ["auto", "none", "required"]],
  ["anthropic", (body) => body.tool_choice.type, ["auto", "none", "any"]],
  ["google", (body) => body.toolConfig.functionCallingConfig.mode, ["AUTO", "NONE", "ANY"]],
  ["bedrock", (body) => body.toolConfig?.toolChoice, [{ auto: {} }, undefined, { any: {} }]],
])("%s has its own words for tool_choice", (provider, read, wanted) => {
  const sent = (tool_choice) => read(bodyFor(provider, { messages: [user("Hi")], tools: TOOLS, tool_choice }));
  expect(["auto", "none", "required"].map(sent)).toEqual(wanted);
});

describe("options", () => {
  test.each(PROVIDERS)("are merged into %s's body, and cannot switch streaming off", async (provider) => {
    for (const stream of [false, null]) {
      const { run, body } = await exchange(weir, provider, {
        options: { stream, extra: { a: [1] } },
        acceptsAnything: true,
      });
      expect(run.status).toBe("completed");
      expect(body.extra).toEqual({ a: [1] });
      expect(body.stream).toBe(provider === "google" || provider === "bedrock" ? undefined : true);
    }
  });

  test("merge objects, add tools, and remove what is null", async () => {
    const options = { generationConfig: { topK: 3, topP: null, temperature: 1 }, tools: [{ googleSearch: {} }] };
    const { body } = await exchange(weir, "google", { ...TUNING, tools: TOOLS, options });
    expect(body.generationConfig).toEqual({ maxOutputTokens: 99, temperature: 1, topK: 3, stopSequences: ["END"] });
    expect(body.tools.map(Object.keys)).toEqual([["functionDeclarations"], ["googleSearch"]]);
  });

  test("of a Target go over those of its provider", async () => {
    const { body } = await exchange(weir, "tuned", { model: "m", max_tokens: 5, options: { seed: 2 } });
    expect(body).toMatchObject({ seed: 2, user: "operator", max_tokens: 5 });
  });

  test("cannot start a background response, which a cancel would not stop", async () => {
    const { body } = await exchange(weir, "openai-responses", { options: { background: true } });
    expect(body).not.toHaveProperty("background");
  });
});

test.each([
  ["openai-responses", { stop: "END" }, "stop was dropped", "END"],
  ["openai-completions", { reasoning_effort: "low" }, "reasoning_effort was dropped", "low"],
  ["openai", { model: "gpt-5.4", tools: TOOLS, reasoning_effort: "high" }, "openai-responses", "high"],
  ["google", { model: "gemini-2.0-flash", reasoning_effort: "low" }, "reasoning_effort was dropped", "thinking"],
  ["anthropic", { reasoning_effort: "low", temperature: 0.3 }, "temperature was dropped", "0.3"],
  ["anthropic", { reasoning_effort: "low", max_tokens: 500 }, "reasoning_effort was dropped", "thinking"],
  ["anthropic", { reasoning_effort: "low", tools: TOOLS, tool_choice: "required" }, "is forced", "thinking"],
  ["anthropic", { temperature: 1.5 }, "lowered to 1", "1.5"],
  ["anthropic", { stop: ["\n", "END"] }, "white space", "\\n"],
  ["bedrock", { stop: "\n" }, "white space", "stopSequences"],
  [
    "later",
    { model: "claude-x", top_p: 0.3, script: (call) => call.end("event: message_stop\ndata: {}\n\n") },
    "top_p was dropped",
    "0.3",
  ],
])("%s drops what it lacks, with a warning (%#)", async (provider, request, warning, absent) => {
  const { run, call } = await exchange(weir, provider, request);
  expect(run).toMatchObject({ status: "completed", warnings: [expect.stringContaining(warning)] });
  expect(call.text).not.toContain(absent);
});

test("a model that reasons unasked, and then refuses tools, is told not to", async () => {
  const { run, body } = await exchange(weir, "openai", { model: "gpt-5.6", tools: TOOLS });
  expect(body.reasoning_effort).toBe("none");
  expect(run.warnings).toEqual([]);
});

const image = (url) => ({ messages: [user([{ type: "image", url }])] });

test.each([
  ["openai-completions", "no tools", { tools: TOOLS }],
  ["openai-completions", "no response_schema", { response_schema: schema }],
  ["openai-completions", "no images", image(PNG)],
  ["ollama", "tool_choice", { tools: TOOLS, tool_choice: "required" }],
  ["ollama", "data URL", image("https://example.com/a.png")],
  ["bedrock", "data URL", image("https://example.com/a.png")],
  ["anthropic", "PNG or JPEG", image("data:image/bmp;base64,AAAA")],
])("%s refuses what it cannot honour: %s", async (provider, words, request) => {
  const model = weir.modelOn(provider);
  const { status, body } = await weir.create({ model: model.target, ...request });
  expect([status, body.error.code]).toEqual([400, "invalid_request"]);
  expect(body.error.message).toContain(model.target);
  expect(body.error.message).toContain(words);
  expect(model.calls).toEqual([]);
});
