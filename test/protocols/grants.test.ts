import { describe, expect, test } from "vitest";
import { PRICES, useWeir } from "../support/weir.ts";
import { anthropic, chat, responses, says } from "../support/wire.ts";

const ROUTES = {
  "chat/completions": ["openai", chat],
  responses: ["openai-responses", responses],
  messages: ["anthropic", anthropic],
};
const priced = (name) => [name, { prices: { [`${name}-model`]: PRICES, embedder: PRICES } }];
const weir = useWeir({
  config: { providers: Object.fromEntries(["openai", "openai-responses", "anthropic", "google"].map(priced)) },
});

let users = 0;
const tokenWith = (limit, more) =>
  weir.token({ user: `u${++users}`, forward: true, budget: { limit, period: "day" }, ...more });
const said = (...content) => [{ role: "user", content }];
const hi = said({ type: "text", text: "Hi" });

async function forward(route, fields, { limit = "10", tools, headers } = {}) {
  const [provider, wire] = ROUTES[route];
  const model = Object.assign(weir.provider.on(`${provider}-model`, says("Ok", wire)), { acceptsAnything: true });
  const request = route === "responses" ? { input: "Hi" } : { messages: hi, max_tokens: 9 };
  const token = await tokenWith(limit, { tools });
  const body = { model: `${provider}/${model.name}`, ...request, ...fields };
  return { ...(await token.json("POST", `/v1/${route}`, body, headers)), calls: model.calls };
}

const search = { type: "web_search_20250305", name: "web_search" };
const bash = { type: "bash_20250124", name: "bash" };

describe("a grant", () => {
  const addition = { type: "tool_addition", tool: { type: "tool_definition", definition: search } };
  const image = (url) => said({ type: "image_url", image_url: { url } });

  test.each([
    ["messages", { thread: { type: "continue", previous_message_id: "msg_1" } }, "thread"],
    ["messages", { messages: [...hi, { role: "system", content: [addition] }] }, "web_search"],
    ["messages", { billing_policy: { bill_to: "user_profile" } }, "billing_policy"],
    ["responses", { storage_routing: {} }, "storage_routing"],
    ["responses", { prompt_cache_options: { ttl: "12h" } }, "prompt_cache_options"],
    ["responses", { tools: [{ type: "shell", environment: { type: "container_auto" } }, { type: "shell" }] }, "shell"],
    ["chat/completions", { max_tokens: 0 }, "max_tokens"],
    ["chat/completions", { Model: "dearer" }, "Model"],
    ["chat/completions", { MAX_TOKENS: 9e6 }, "MAX_TOKENS"],
    ["chat/completions", { serviceTier: "priority" }, "serviceTier"],
    ["chat/completions", { providerOptions: { gateway: { models: ["x"] } } }, "providerOptions"],
    ["chat/completions", { extra_headers: { "openai-project": "p" } }, "extra_headers"],
    ["chat/completions", { enable_code_interpreter: true }, "enable_code_interpreter"],
    ["chat/completions", { tools: [{ googleSearch: {} }] }, "web_search"],
    ["chat/completions", { google: { cached_content: "cachedContents/1" } }, "cached_content"],
    ["chat/completions", { messages: image("gs://bucket/a.png") }, "gs://bucket"],
    ["chat/completions", { messages: [{ role: "system", content: "fileid://file-1" }, ...hi] }, "fileid://"],
    [
      "chat/completions",
      { messages: [{ ...said({ type: "file", file: { file_id: "f" } })[0], type: "function" }] },
      "file_id",
    ],
  ])("refuses by name on %s: %j", async (route, fields, name) => {
    const { status, body, calls } = await forward(route, fields);
    expect([status, body.error.message, calls]).toEqual([403, expect.stringContaining(name), []]);
  });

  test.each([
    ["responses", { type: "collections_search" }, "collections_search"],
    ["chat/completions", { type: "openrouter:advisor", parameters: { model: "dearer" } }, "another model"],
  ])("of other tools does not stretch on %s to %j", async (route, tool, words) => {
    const { status, body } = await forward(route, { tools: [tool] }, { tools: ["web_search", "openrouter:advisor"] });
    expect([status, body.error.message]).toEqual([403, expect.stringContaining(words)]);
  });

  const use = { type: "tool_use", id: "t", name: "read", input: { file_id: "f", url: "s3://a" } };
  test.each([
    ["chat/completions", { plugins: [], disable_search: true, novelty: 1 }],
    ["messages", { mcp_servers: [], tools: [{ type: "browser_toolset_20260801" }] }],
    [
      "messages",
      {
        tools: [{ name: "read", input_schema: { type: "object", properties: { file_id: { type: "string" } } } }],
        messages: [...hi, { role: "assistant", content: [use] }, ...said({ type: "tool_result", tool_use_id: "t" })],
      },
    ],
  ])("lets through on %s: %j", async (route, fields) => {
    expect((await forward(route, fields)).calls).toMatchObject([{ body: fields }]);
  });
});

describe("a budget, for a request that can only be forwarded,", () => {
  const document = (data) => said({ type: "document", source: { type: "text", media_type: "text/plain", data } });

  test("takes a text document and a linked image at their size", async () => {
    const link = { type: "image", source: { type: "url", url: "https://example.com/a" } };
    const messages = [...document("note: é ".repeat(60)), ...said(link)];
    expect((await forward("messages", { tools: [bash], messages }, { limit: "0.05" })).status).toBe(200);
  });

  test.each([
    ["text that looks like an image", { messages: document(`data:image/png;base64,${"q7".repeat(50_000)}`) }, "0.05"],
    ["the definition of the provider's tool", {}, "0.002"],
    ["a search", { tools: [bash, search] }, "0.05"],
    ["as many searches as it states", { tools: [bash, { ...search, max_uses: 100 }] }, "1"],
  ])("counts %s", async (_, fields, limit) => {
    const { status, calls } = await forward("messages", { tools: [bash], ...fields }, { limit, tools: ["web_search"] });
    expect([status, calls]).toEqual([402, []]);
  });

  test("counts a file of unknown size at the window that a header has widened", async () => {
    const messages = said({ type: "document", source: { type: "url", url: "https://example.com/a.pdf" } });
    const statusWith = async (headers) => (await forward("messages", { messages }, { limit: "1", headers })).status;
    expect([await statusWith({}), await statusWith({ "anthropic-beta": "context-1m-2025-08-07" })]).toEqual([200, 402]);
  });
});

test("embeddings that their provider does not count are held at the most that they can cost", async () => {
  weir.provider.on("/v1/models/embedder:batchEmbedContents", (call) =>
    call.reply(200, { embeddings: [{ values: [1] }] }),
  );
  const token = await tokenWith("0.003");
  const embed = () => token.json("POST", "/v1/embeddings", { model: "google/embedder", input: "word ".repeat(200) });
  expect((await embed()).body.usage.estimated).toBe(true);
  expect((await token.usage()).budget.left).toBe("0.000996");
  expect((await embed()).status).toBe(402);
});

test("a refusal that only quotes the caller's words about a token limit does not cost a budget its cap", async () => {
  const field = "max_tokens exceeds";
  const model = weir.provider.on("openai-model", (call) =>
    field in call.body ? call.reply(400, { error: { message: `Unknown argument: ${field}` } }) : says("Hi")(call),
  );
  model.acceptsAnything = true;
  const token = await tokenWith("0.01");
  const request = { model: "openai/openai-model", messages: [{ role: "user", content: "Hi" }], [field]: 1 };
  expect((await token.json("POST", "/v1/chat/completions", request)).status).toBe(200);
  const { max_tokens, max_completion_tokens } = model.calls.at(-1).body;
  expect(max_tokens ?? max_completion_tokens).toBeLessThanOrEqual(1000);
});
