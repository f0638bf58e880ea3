import { describe, expect, test } from "vitest";
import { WeirChatTransport } from "../../../src/ai-sdk/index.ts";
import { Chat } from "../../support/chat.ts";
import { KEY, PRICES, useWeir } from "../../support/weir.ts";
import { anthropic, bedrock, chat, google, responses, says } from "../../support/wire.ts";
import { decode, messageOf } from "../decode.ts";
import { PNG, user } from "../fixtures.ts";
import { HISTORY_RULES } from "../history-rules.ts";
import { bodyFor, exchange } from "../sent.ts";

const weir = useWeir({ config: { providers: { google: { web_search_price: "0.014" } } } });
const url = "https://example.com/sky";
const cited = ({ content, sources }) => sources.map(({ start, end }) => content.slice(start, end));

const BLOCKS = [
  { type: "thinking", thinking: "Search.", signature: "SIG1" },
  { type: "text", text: "Let me look 🙂" },
  { type: "server_tool_use", id: "srvtoolu_1", name: "web_search", input: { query: "sky" } },
  {
    type: "web_search_tool_result",
    tool_use_id: "srvtoolu_1",
    content: [{ type: "web_search_result", url, encrypted_content: "E" }],
  },
  { type: "thinking", thinking: "Found.", signature: "SIG2" },
  { type: "text", text: "The sky " },
  {
    type: "text",
    text: "is blue",
    citations: [{ type: "web_search_result_location", url, title: "Sky", cited_text: "Blue", encrypted_index: "I" }],
  },
  { type: "text", text: "." },
  { type: "tool_use", id: "toolu_1", name: "f", input: { a: 1 } },
  { type: "thinking", thinking: "Again.", signature: "SIG3" },
  { type: "tool_use", id: "toolu_2", name: "f", input: { a: 2 } },
];

const streamed = (blocks) =>
  blocks.flatMap(({ text, citations = [], input, ...block }, index) => {
    if (block.type === "thinking") return anthropic.thought(index, block.thinking, block.signature);
    return [
      anthropic.open(index, block),
      ...citations.map((citation) => anthropic.delta(index, { type: "citations_delta", citation })),
      text ? anthropic.delta(index, { type: "text_delta", text }) : "",
      input ? anthropic.delta(index, { type: "input_json_delta", partial_json: JSON.stringify(input) }) : "",
      anthropic.close(index),
    ];
  });
const claude =
  (blocks, reason = "end_turn") =>
  (call) =>
    call.end(anthropic.start(), streamed(blocks), anthropic.end(10, 5, reason));

describe("Claude's search", () => {
  test("comes out as sources and a tool, and goes back block for block", async () => {
    const model = weir.modelOn("anthropic", claude(BLOCKS, "tool_use"), says("Ok", anthropic));
    const request = {
      model: model.priced,
      conversation: "back",
      cache: "off",
      web_search: true,
      tools: [{ name: "f" }],
    };
    const { message } = await weir.run(request);
    expect(message).toMatchObject({
      content: "Let me look 🙂\n\nThe sky is blue.",
      sources: [{ url, title: "Sky", snippet: "Blue" }],
      provider_tools: [{ id: "srvtoolu_1", name: "web_search", input: { query: "sky" }, output: [{ url }], at: 14 }],
    });
    expect(cited(message)).toEqual(["is blue"]);
    await weir.run({
      ...request,
      messages: message.tool_calls.map(({ id }) => ({ role: "tool", tool_call_id: id, content: "1" })),
    });
    expect(model.calls[1].body.messages[1].content).toEqual(BLOCKS);
  });

  test("cancelled at any chunk, it goes back in order and whole, and others get its text", () => {
    const { chunks } = decode("anthropic", [anthropic.start(), ...streamed(BLOCKS), anthropic.end()]);
    for (let count = 0; count <= chunks.length; count++) {
      const messages = [
        user("Hi"),
        JSON.parse(JSON.stringify(messageOf(chunks.slice(0, count), "cancelled"))),
        user("Go on"),
      ];
      for (const target of Object.keys(HISTORY_RULES)) {
        const body = bodyFor(target, { messages });
        expect(HISTORY_RULES[target](body), `${target} ${count}`).toEqual([]);
        if (target !== "anthropic") expect(JSON.stringify(body)).not.toMatch(/srvtoolu|SIG/);
      }
      const kinds = (blocks) => blocks.filter(({ type }) => type !== "text");
      const sent = kinds(bodyFor("anthropic", { messages }).messages[1]?.content ?? []);
      expect(sent).toEqual(kinds(BLOCKS).slice(0, sent.length));
    }
  });

  test("a paused turn is sent back, and goes on in the same message", async () => {
    const model = weir.modelOn(
      "anthropic",
      claude(BLOCKS.slice(0, 3), "pause_turn"),
      claude(BLOCKS.slice(3, 8)),
      says("Ok", anthropic),
    );
    const request = { model: model.priced, conversation: "paused", cache: "off" };
    const run = await weir.run(request);
    expect(model.calls[1].body.messages.at(-1)).toEqual({ role: "assistant", content: BLOCKS.slice(0, 3) });
    expect(run).toMatchObject({ finish_reason: "stop", warnings: [], usage: { input_tokens: 20 } });
    expect(run.message.provider_tools).toMatchObject([{ input: { query: "sky" }, output: [{ url }], at: 14 }]);
    expect(cited(run.message)).toEqual(["is blue"]);
    await weir.run(request);
    expect(model.calls[2].body.messages[1].content).toEqual(BLOCKS.slice(0, 8));
  });

  test("pauses are bounded by max_steps", async () => {
    const model = weir.modelOn("anthropic", claude(BLOCKS.slice(1, 4), "pause_turn"));
    expect([(await weir.run({ model: model.target, max_steps: 3 })).error.code, model.calls.length]).toEqual([
      "max_steps",
      3,
    ]);
  });

  test("useChat has the same parts live and after a reload", async () => {
    const model = weir.modelOn("anthropic", claude([...BLOCKS.slice(1, 4), ...BLOCKS.slice(5, 8)]));
    const transport = new WeirChatTransport({ url: weir.runtime.url, key: KEY, request: { model: model.priced } });
    const ui = new Chat({ id: "ui", transport });
    await ui.sendMessage({
      text: "Why?",
      files: [
        { type: "file", mediaType: "application/pdf", filename: "a.pdf", url: "data:application/pdf;base64,JVBERi0x" },
      ],
    });
    expect(model.calls[0].body.messages[0].content[0]).toMatchObject({ type: "document", title: "a.pdf" });
    const reloaded = JSON.parse(JSON.stringify(await transport.loadMessages("ui")));
    expect(reloaded[1].parts.map(({ type }) => type)).toEqual([
      "step-start",
      "text",
      "dynamic-tool",
      "text",
      "source-url",
    ]);
    expect(ui.messages.map(({ parts }) => parts)).toMatchObject(reloaded.map(({ parts }) => parts));
  });
});

describe("ranges are in UTF-16 units", () => {
  const text = "🙂 é is blue";
  test.each([
    [
      "openai-chat",
      [
        chat.text(text),
        chat.delta({ annotations: [{ url_citation: { url, start_index: 4, end_index: 11 } }] }),
        chat.end(),
      ],
    ],
    [
      "openai-responses",
      [
        responses.text(text),
        responses.event("response.output_text.annotation.added", {
          output_index: 9,
          annotation: { url, start_index: 4, end_index: 11 },
        }),
        responses.end(),
      ],
    ],
    [
      "google",
      [
        google.text(text),
        google.parts([], {
          groundingMetadata: {
            groundingChunks: [{ web: { uri: url } }],
            groundingSupports: [{ segment: { startIndex: 8, endIndex: 15 }, groundingChunkIndices: [0] }],
          },
        }),
        google.end(),
      ],
    ],
    [
      "bedrock",
      [
        bedrock.text("🙂 é "),
        bedrock.delta(1, { text: "is blue" }),
        bedrock.delta(1, { citation: { location: { web: { url } } } }),
        bedrock.event("contentBlockStop", { contentBlockIndex: 1 }),
        bedrock.end(),
      ],
    ],
  ])("%s", (format, events) => {
    const { message } = decode(format, events);
    expect([message.sources[0].url, cited(message)]).toEqual([url, ["is blue"]]);
  });
});

test("the parts of a reasoning summary are set apart", () => {
  const part = (summary_index, delta) =>
    responses.event("response.reasoning_summary_text.delta", { output_index: 0, summary_index, delta });
  expect(
    decode("openai-responses", [part(0, "a"), part(0, "b"), part(1, "c"), responses.end()]).message.reasoning,
  ).toBe("ab\n\nc");
});

test("an image that Gemini made goes back to it signed, and to others as an image that they can read", () => {
  const parts = [
    { text: "Here" },
    { inlineData: { mimeType: "image/png", data: PNG.split(",")[1] }, thoughtSignature: "S" },
    { text: "Nice?" },
  ];
  const { message } = decode("google", [google.parts(parts), google.end()]);
  expect(message.files).toEqual([{ media_type: "image/png", url: PNG, at: 4 }]);
  const messages = [user("Draw"), message, user("Again")];
  expect(bodyFor("google", { messages }).contents[1].parts).toEqual(parts);
  expect(bodyFor("anthropic", { messages }).messages[2].content[1]).toMatchObject({ type: "image" });
});

describe("web_search", () => {
  test.each([
    ["anthropic", undefined, { tools: [{ name: "web_search" }] }],
    ["openai-responses", undefined, { tools: [{ type: "web_search" }] }],
    ["google", undefined, { tools: [{ googleSearch: {} }] }],
    ["openrouter", undefined, { plugins: [{ id: "web" }] }],
    ["openai", "gpt-5-search-api", { web_search_options: {} }],
    ["bedrock", "us.amazon.nova-2-lite-v1:0", { toolConfig: { tools: [{ systemTool: { name: "nova_grounding" } }] } }],
  ])("turns on %s's", async (provider, model, body) => {
    expect((await exchange(weir, provider, { model, web_search: true })).body).toMatchObject(body);
  });

  test("is refused for a model without one, and for a token that was not given it", async () => {
    expect((await weir.create({ model: "ollama/qwen3", web_search: true })).body.error.message).toContain(
      "no web_search",
    );
    const request = { model: weir.modelOn("anthropic", says("a", anthropic)).target, web_search: true };
    expect((await (await weir.token({ user: "a" })).create(request)).status).toBe(403);
    expect((await (await weir.token({ user: "a", tools: ["web_search"] })).create(request)).status).toBe(200);
  });

  test("has its fee priced where that is configured, and warned of otherwise", async () => {
    const usage = { output_tokens: 5, server_tool_use: { web_search_requests: 2 } };
    const model = weir.modelOn("anthropic", (call) =>
      call.end(anthropic.start(), anthropic.text("a"), anthropic.finish("end_turn", usage)),
    );
    expect((await weir.run({ model: model.priced })).warnings).toEqual([expect.stringContaining("web searches")]);
    const priced = await weir.run({ model: { name: model.target, prices: { ...PRICES, web_search_price: "0.01" } } });
    expect([priced.cost_info.total_cost, priced.warnings]).toEqual(["0.02007", []]);
    const gemini = weir.modelOn("google", (call) =>
      call.end(google.parts([{ text: "a" }], { groundingMetadata: { webSearchQueries: ["q"] } }), google.end()),
    );
    expect((await weir.run({ model: gemini.priced })).cost_info.total_cost).toBe("0.01407");
  });
});
