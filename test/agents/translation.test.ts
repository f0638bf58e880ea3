import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { VENDORS } from "../support/vendors.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { anthropic, bedrock, callsTools, chat, data, google, responses, says } from "../support/wire.ts";

const weir = useWeir((url) => ({
  config: {
    providers: {
      vllm: { format: "openai-chat", base_url: `${url}/v1` },
      vertex: { format: "google", base_url: `${url}/v1/projects/p/locations/global/publishers/google` },
    },
  },
}));
const hi = [{ role: "user", content: "Hi" }];
const tools = [{ name: "f", input_schema: { type: "object" } }];
const stream = (model, more) =>
  new Anthropic({ baseURL: weir.runtime.url, apiKey: KEY }).messages.stream({
    model: model.target,
    max_tokens: 99,
    messages: hi,
    ...more,
  });
const message = (model, more) => stream(model, more).finalMessage();
const answered = (content, result) => [
  ...hi,
  { role: "assistant", content },
  { role: "user", content: [{ type: "tool_result", tool_use_id: content.at(-1).id, content: "Ok", ...result }] },
];
const respond = async (model, more) =>
  (await weir.json("POST", "/v1/responses", { model: model.target, ...more })).body;

describe("Codex's items", () => {
  test("a sub-agent's task, and an output with no call, reach the model", async () => {
    const model = weir.model(says("x"));
    const content = [
      { type: "input_text", text: "New task:" },
      { type: "encrypted_content", encrypted_content: "Find the word." },
    ];
    await respond(model, {
      input: [
        { type: "agent_message", author: "/root", recipient: "/root/a", content },
        { type: "function_call_output", name: "notify", output: "It is late." },
      ],
    });
    expect(model.calls[0].text).toMatch(/"user".*Find the word.*notify: It is late/);
  });

  test("a task that only OpenAI can read is refused, not lost", async () => {
    const content = [{ type: "encrypted_content", encrypted_content: `gAAAA${"b".repeat(80)}` }];
    expect(
      (await respond(weir.model(says("x")), { input: [{ type: "agent_message", content }] })).error.message,
    ).toContain("encrypted");
  });

  test("its own tool search is a function to the model, and what it finds can be called", async () => {
    const model = weir.model(callsTools(["tool_search", { query: "docs" }]), callsTools(["mcp__docs__find", {}]));
    const search = [
      { type: "tool_search", execution: "client", description: "Finds tools.", parameters: { type: "object" } },
    ];
    const [call] = (await respond(model, { input: hi, tools: search })).output;
    expect(call).toMatchObject({
      type: "tool_search_call",
      execution: "client",
      call_id: "c0",
      arguments: { query: "docs" },
    });
    const found = [{ type: "namespace", name: "mcp__docs", tools: [{ type: "function", name: "find" }] }];
    const { output } = await respond(model, {
      input: [...hi, call, { type: "tool_search_output", execution: "client", call_id: "c0", tools: found }],
      tools: search,
    });
    expect(model.calls[1].body.messages.at(-1)).toMatchObject({
      role: "tool",
      tool_call_id: "c0",
      content: expect.stringContaining("mcp__docs__find"),
    });
    expect(output).toMatchObject([{ type: "function_call", namespace: "mcp__docs", name: "find" }]);
  });

  test("metadata is on the Run", async () => {
    const { id } = await respond(weir.model(says("x")), { input: "Hi", metadata: { task: "7" } });
    expect((await weir.get(id)).metadata).toEqual({ task: "7" });
  });
});

describe("Messages from another provider", () => {
  test("opens with the size of the context", async () => {
    let opening = 0;
    const model = weir.model((call) => call.write(chat.text("x")));
    const events = stream(model, { messages: [{ role: "user", content: "word ".repeat(2000) }] });
    events.on("streamEvent", (event) => {
      if (!event.message) return;
      opening = event.message.usage.input_tokens;
      model.calls[0].end(chat.end());
    });
    await events.finalMessage();
    expect(Math.abs(opening - 2000)).toBeLessThan(200);
  });

  test("tells the model that a result is an error", async () => {
    const model = weir.model(says("x"));
    await message(model, {
      tools,
      messages: answered([{ type: "tool_use", id: "t", name: "f", input: {} }], {
        is_error: true,
        content: "No such file",
      }),
    });
    expect(model.calls[0].body.messages.at(-1).content).toBe("Error: No such file");
  });

  test("shows a search's links, and takes them back", async () => {
    const groundingMetadata = {
      webSearchQueries: ["weirs"],
      groundingChunks: [{ web: { uri: "https://example.com/a", title: "A" } }],
    };
    const model = weir.modelOn("google", (call) =>
      call.end(google.parts([{ text: "Found." }], { groundingMetadata }), google.end()),
    );
    const { content } = await message(model, { tools: [{ type: "web_search_20250305", name: "web_search" }] });
    expect(content.slice(1)).toMatchObject([
      { type: "server_tool_use", input: { query: "weirs" } },
      { content: [{ url: "https://example.com/a", title: "A" }] },
    ]);
    const claude = weir.modelOn("anthropic", (call) => call.end(VENDORS.anthropic.answer({ text: "x" })));
    await message(claude, { messages: [...hi, { role: "assistant", content }, ...hi] });
    expect(claude.calls[0].body.messages[1].content).toMatchObject([{ type: "text" }]);
  });

  test.each([
    [
      "vllm",
      (call) =>
        call.end(
          chat.text("a"),
          data({ choices: [{ index: 0, delta: {}, finish_reason: "stop", stop_reason: "END" }] }),
          chat.done,
        ),
    ],
    ["bedrock", (call) => call.end(bedrock.text("a"), bedrock.end(10, 5, "stop_sequence"))],
    ["openai-responses", (call) => call.end(["aE", "ND and more"].map(responses.text), responses.end())],
  ])("names the stop sequence that %s has met", async (provider, script) => {
    expect(await message(weir.modelOn(provider, script), { stop_sequences: ["END"] })).toMatchObject({
      content: [{ text: "a" }],
      stop_reason: "stop_sequence",
      stop_sequence: "END",
    });
  });

  test("keeps a text that only ends like a stop sequence's start", async () => {
    expect(await message(weir.model(says("THE EN")), { stop_sequences: ["END"] })).toMatchObject({
      content: [{ text: "THE EN" }],
      stop_reason: "end_turn",
    });
  });

  test("does not end with tool_use when a call was cut", async () => {
    const model = weir.model((call) =>
      call.end(chat.call(0, "a", "f", "{}"), chat.call(1, "b", "f", '{"x":"y'), chat.end(10, 5, "tool_calls")),
    );
    expect((await message(model, { tools })).stop_reason).toBe("max_tokens");
  });

  test.each(["open:0", "call_0"])("never repeats the call id %s", async (id) => {
    const model = weir.model((call) =>
      call.end(chat.call(0, id, "f", "{"), chat.call(0, id, undefined, "}"), chat.end(10, 5, "tool_calls")),
    );
    const first = await message(model, { tools });
    const second = await message(model, { tools, messages: answered(first.content) });
    const ids = [...first.content, ...second.content].map((block) => block.id);
    expect([new Set(ids).size, ids.join("")]).toEqual([2, expect.stringMatching(/^[\w-]+$/)]);
  });

  test("has no thinking block when thinking is disabled", async () => {
    const model = weir.model((call) => call.end(chat.delta({ reasoning_content: "Hm" }), chat.text("a"), chat.end()));
    expect((await message(model, { thinking: { type: "disabled" } })).content).toMatchObject([{ type: "text" }]);
  });

  test("gives vLLM its reasoning back with the call", async () => {
    const model = weir.modelOn("vllm", (call) =>
      call.end(chat.delta({ reasoning: "Hm" }), chat.call(0, "a", "f", "{}"), chat.end(10, 5, "tool_calls")),
    );
    model.acceptsAnything = true;
    await message(model, { tools, messages: answered((await message(model, { tools })).content) });
    expect(model.calls[1].body).toMatchObject({ max_tokens: 99, messages: [{}, { reasoning: "Hm" }, {}] });
  });
});

test("parallel_tool_calls: false reaches Claude", async () => {
  const model = weir.modelOn("anthropic", says("x", anthropic));
  await respond(model, { input: "Hi", tools: [{ type: "function", name: "f" }], parallel_tool_calls: false });
  expect(model.calls[0].body.tool_choice).toEqual({ type: "auto", disable_parallel_tool_use: true });
});

test.each([{ willContinue: true }, {}])(
  "Gemini's arguments in a part with no name are kept, after %j",
  async (more) => {
    const parts = [{ name: "f", ...more }, { args: { a: 1 } }].map((functionCall) => google.parts([{ functionCall }]));
    const run = await weir.run({ model: weir.modelOn("google", (call) => call.end(parts, google.end())).priced });
    expect(run.message.tool_calls).toMatchObject([{ name: "f", arguments: '{"a":1}' }]);
  },
);

test.each([0, undefined])("forwarded parallel calls with the index %s stay apart in OpenAI's SDK", async (index) => {
  const pieces = ["a", "b"].flatMap((id) => [
    chat.call(index, id, "f", '{"id":'),
    chat.call(index, undefined, undefined, `"${id}"}`),
  ]);
  const model = weir.model((call) => call.end(pieces, chat.end(10, 5, "tool_calls")));
  const { choices } = await new OpenAI({ baseURL: `${weir.runtime.url}/v1`, apiKey: KEY }).chat.completions
    .stream({ model: model.target, messages: hi })
    .finalChatCompletion();
  expect(choices[0].message.tool_calls.map((call) => call.function.arguments)).toEqual(['{"id":"a"}', '{"id":"b"}']);
});

describe("hosts", () => {
  const withTools = { tools: [{ name: "f" }] };

  test("Bedrock streams Claude's arguments as they are written", async () => {
    const model = weir.provider.on("us.anthropic.claude-sonnet-5", says("x", bedrock));
    await weir.run({ model: `bedrock/${model.name}`, ...withTools });
    expect(model.calls[0].body.additionalModelRequestFields.anthropic_beta).toEqual([
      "fine-grained-tool-streaming-2025-05-14",
    ]);
  });

  test("Bedrock's Llama takes tools only without a stream", async () => {
    const whole = {
      output: { message: { content: [{ toolUse: { toolUseId: "t", name: "f", input: {} } }] } },
      stopReason: "tool_use",
      usage: { inputTokens: 3, outputTokens: 2 },
    };
    const model = weir.provider.on("us.meta.llama3-3-70b-instruct-v1:0", (call) => call.reply(200, whole));
    const run = await weir.run({ model: `bedrock/${model.name}`, ...withTools });
    expect([model.calls[0].url, run.message.tool_calls]).toMatchObject([
      expect.stringMatching(/converse$/),
      [{ name: "f" }],
    ]);
  });

  test("Vertex AI gets its own forms of a search beside tools, a count and embeddings", async () => {
    const base = "/v1/projects/p/locations/global/publishers/google/models";
    const model = Object.assign(weir.modelOn("vertex", says("x", google)), { acceptsAnything: true });
    const count = weir.provider.on(`${base}/${model.name}:countTokens`, (call) => call.reply(200, { totalTokens: 4 }));
    const embed = weir.provider.on(`${base}/e:predict`, (call) =>
      call.reply(200, { predictions: [{ embeddings: { values: [1], statistics: { token_count: 3 } } }] }),
    );
    await weir.run({ model: model.priced, web_search: true, ...withTools });
    await weir.json("POST", "/v1/messages/count_tokens", { model: model.target, messages: hi });
    const { body } = await weir.json("POST", "/v1/embeddings", { model: "vertex/e", input: "a" });
    expect([model.calls[0].body.toolConfig, Object.keys(count.calls[0].body), embed.calls[0].body.instances]).toEqual([
      undefined,
      ["contents"],
      [{ content: "a" }],
    ]);
    expect(body).toMatchObject({ data: [{ embedding: [1] }], usage: { prompt_tokens: 3 } });
  });
});
