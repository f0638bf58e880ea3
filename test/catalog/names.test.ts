import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { PNG, user } from "../providers/fixtures.ts";
import { serves } from "../support/catalog.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { anthropic, bedrock, chat, data, google, neverAnswers, says } from "../support/wire.ts";

const model = (more) => ({
  cost: { input: 1, output: 2 },
  limit: { context: 9000, output: 7000 },
  modalities: { input: ["text"], output: ["text"] },
  ...more,
});
const CATALOG = {
  openai: {
    models: {
      "gpt-5.4": model({ name: "GPT", reasoning: true, temperature: false }),
      "whisper-1": model(),
      "text-embedding-3-small": model(),
      "gpt-5-pro": model(),
    },
  },
  anthropic: { models: { "claude-sonnet-5": model(), shared: model() } },
  google: { models: { "gemini-3.5-flash": model({ status: "deprecated" }), shared: model() } },
  "amazon-bedrock": { models: { "anthropic.claude-sonnet-5": model({ cost: { input: 3, output: 4 } }) } },
};
const weir = useWeir((url, provider) => {
  provider.on("/api.json", serves(CATALOG));
  provider.on(
    "/v1/models",
    serves({
      data: ["anthropic/claude-sonnet-5", "lab/only"].map((id) => ({ id, pricing: { prompt: "0", completion: "0" } })),
    }),
  );
  return {
    config: {
      providers: { azure: { format: "openai-chat", base_url: url, models: { mine: { as: "openai/gpt-5.4" } } } },
    },
  };
});

test.each([
  ["claude-sonnet-5", "anthropic", "claude-sonnet-5", anthropic],
  ["gpt-5.4", "openai", "gpt-5.4", chat],
  ["only", "openrouter", "lab/only", chat],
  ["lab/only", "openrouter", "lab/only", chat],
  ["anthropic:claude-sonnet-5", "anthropic", "claude-sonnet-5", anthropic],
  ["gemini/gemini-3.5-flash", "google", "gemini-3.5-flash", google],
  ["models/gemini-3.5-flash", "google", "gemini-3.5-flash", google],
])("%s is %s/%s", async (name, provider, id, wire) => {
  weir.provider.on(id, says("a", wire));
  expect(await weir.run({ model: name })).toMatchObject({ status: "completed", provider, model: id });
});

test.each([
  ["claude-sonet-5", '"anthropic/claude-sonnet-5"'],
  ["shared", "google/shared, anthropic/shared"],
])("%s is refused with the near names", async (name, words) => {
  expect(await weir.create({ model: name })).toMatchObject({
    status: 400,
    body: { error: { message: expect.stringContaining(words) } },
  });
});

test("a bare name does not get round a token's models, and a token cannot set as", async () => {
  const token = await weir.token({ user: "a", models: ["openai/*"] });
  expect((await token.create({ model: "claude-sonnet-5" })).status).toBe(403);
  expect((await token.create({ model: { name: "openai/x", as: "openai/gpt-5.4" } })).status).toBe(403);
});

test("a deployment and an ARN have the facts and the price of what they are", async () => {
  await weir.json("GET", "/v1/models");
  const mine = weir.provider.on("mine", says("a"));
  const run = await weir.run({ model: "azure/mine", temperature: 0.3 });
  expect([mine.calls[0].body.temperature, run.cost_info.total_cost]).toEqual([undefined, "0.00002"]);
  const arn = weir.provider.on("arn:aws:bedrock:us-east-1:1:application-inference-profile/x", says("a", bedrock));
  const { cost_info } = await weir.run({
    model: { name: `bedrock/${arn.name}`, as: "amazon-bedrock/anthropic.claude-sonnet-5" },
  });
  expect([arn.calls[0].body.inferenceConfig, cost_info.total_cost]).toEqual([{ maxTokens: 7000 }, "0.00005"]);
});

test("the list describes each model that a route can use, and an image is refused for one that takes only text", async () => {
  const listed = (await weir.json("GET", "/v1/models")).body.data.filter(({ owned_by }) => owned_by === "openai");
  expect(listed).toMatchObject([
    {
      id: "openai/gpt-5.4",
      name: "GPT",
      context_window: 9000,
      input: ["text"],
      reasoning: true,
      deprecated: false,
      prices: { input_price_per_million: "1" },
    },
    { id: "openai/text-embedding-3-small", kind: "embedding" },
  ]);
  const refused = await weir.create({ model: "openai/gpt-5.4", messages: [user([{ type: "image", url: PNG }])] });
  expect(refused.body.error.message).toContain("no images");
});

test("the first token does not wait for the catalogue", async () => {
  const own = await ownWeir((_, provider) => provider.on("/api.json", neverAnswers) && {});
  const stream = await own.start({ model: own.model(says("a")).target, temperature: 0 });
  expect((await stream.until("text_delta")).text).toBe("a");
});

test("openai has Responses too, unless its address is changed", () => {
  const formatsOf = (openai) =>
    loadConfig({ WEIR_CONFIG: { providers: { openai } } }).providers.get("openai").other_formats;
  expect([formatsOf({}), formatsOf({ base_url: "https://other.example/v1" })]).toEqual([
    ["openai-responses"],
    undefined,
  ]);
});

test("workers-ai runs on its endpoint, in either shape of stream, and says what it lacks", async () => {
  const own = await ownWeir((url) => ({
    env: { CLOUDFLARE_ACCOUNT_ID: "acc", CLOUDFLARE_API_TOKEN: "cf-secret" },
    config: { providers: { "workers-ai": { base_url: `${url}/{account}/ai/v1` } } },
  }));
  const events = [
    { response: "Add " },
    { response: 3 },
    { tool_calls: [{ name: "f", arguments: { a: 1 } }] },
    { response: "", usage: { prompt_tokens: 4, completion_tokens: 2 } },
  ];
  const llama = own.provider.on("@cf/meta/llama", (call) => call.end(events.map(data), chat.done));
  const run = await own.run({ model: "workers-ai/@cf/meta/llama" });
  expect(run).toMatchObject({
    message: { content: "Add 3", tool_calls: [{ arguments: '{"a":1}' }] },
    usage: { input_tokens: 4, estimated: false },
  });
  expect(llama.calls[0]).toMatchObject({ url: "/acc/ai/v1/chat/completions", body: { max_tokens: 4096 } });
  expect((await weir.create({ model: "workers-ai/@cf/a" })).body.error.message).toContain("AI binding");
});

test("workers-ai runs on the binding, and tries 3040 again but not 3036", async () => {
  const own = await ownWeir({ worker: "tools", env: { FAKE_AI: "1" } });
  const fails = (text) => (call) => call.reply(500, text);
  const ai = own.provider.on("/ai", fails("3040: Capacity exceeded"), says("Hi"), fails("3036: Daily limit"));
  expect((await own.run({ model: "workers-ai/@cf/a" })).message.content).toBe("Hi");
  expect(ai.calls[1].body).toMatchObject({ name: "@cf/a", input: { stream: true }, raw: true });
  expect([(await own.run({ model: "workers-ai/@cf/a" })).error.code, ai.calls.length]).toEqual([
    "provider_rate_limited",
    3,
  ]);
});
