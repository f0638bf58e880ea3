import { expect, test } from "vitest";
import { answers, modelsDev, serves, words } from "../support/catalog.ts";
import { useWeir } from "../support/weir.ts";
import { anthropic, chat, google, refuses, says, stallsAfter, WIRES } from "../support/wire.ts";

const CACHING = { input: 3, output: 15, cache_read: 0.3, cache_write: 3.75 };
const TIER = { input: 4, output: 20, cache_read: 0.4, tier: { type: "context", size: 1000 } };
const CATALOG = modelsDev({
  openai: { caching: CACHING, tiered: { input: 2, output: 10, cache_read: 0.2, tiers: [TIER] } },
  anthropic: { claude: CACHING },
  google: { gemini: { input: 1.25, output: 10 } },
});

const weir = useWeir((_, provider) => {
  provider.on("/api.json", serves(CATALOG));
  return {};
});

function run(model, script) {
  weir.provider.on(model.split("/")[1], script);
  return weir.run({ model });
}

test("Anthropic's repeated counts are overwritten, not added", async () => {
  const { usage, cost_info } = await run("anthropic/claude", (call) =>
    call.end(anthropic.start({ input_tokens: 100, output_tokens: 1 }), anthropic.text("Hi"), anthropic.end(100, 20)),
  );
  expect(usage).toMatchObject({ input_tokens: 100, output_tokens: 20, estimated: false });
  expect(cost_info).toMatchObject({ input_cost: "0.0003", output_cost: "0.0003", total_cost: "0.0006" });
});

test("Anthropic's opening count, 800 deltas, then a cancel", async () => {
  weir.provider.on("claude", (call) =>
    call.write(
      anthropic.start({ input_tokens: 50, cache_read_input_tokens: 1000, output_tokens: 1 }),
      words(800, anthropic),
      anthropic.text("."),
    ),
  );
  const stream = await weir.start({ model: "anthropic/claude" });
  await stream.until((chunk) => chunk.text === ".");
  const { usage, cost_info } = await weir.cancel(stream.id);
  expect(usage).toMatchObject({ input_tokens: 1050, cached_tokens: 1000, output_tokens: 801, estimated: true });
  // 50 × 3 + 1,000 × 0.3 + 801 × 15
  expect(cost_info).toMatchObject({ total_cost: "0.012465", estimated: true, price_source: "models.dev" });
});

test.each(Object.keys(WIRES))("%s: a cancel before any usage gives an estimate", async (name) => {
  const model = weir.modelOn(name, stallsAfter("one two three", WIRES[name]));
  const stream = await weir.start({ model: model.priced });
  await stream.until("text_delta");
  const { usage, cost_info } = await weir.cancel(stream.id);
  // Each format puts its own markup around a message.
  const [input_tokens, total_cost] = { "openai-responses": [7, "0.000044"], google: [2, "0.000034"] }[name] ?? [
    8,
    "0.000046",
  ];
  expect(usage).toMatchObject({ input_tokens, output_tokens: 3, estimated: true });
  expect(cost_info).toMatchObject({ total_cost, estimated: true });
});

test("cached tokens are taken out of the input, and cost their own price", async () => {
  const { cost_info } = await run(
    "openai/caching",
    answers(11_125, 10, { prompt_tokens_details: { cached_tokens: 7441 } }),
  );
  // 3,684 × 3 + 7,441 × 0.3
  expect(cost_info).toMatchObject({
    input_tokens: 11_125,
    cached_tokens: 7441,
    input_cost: "0.0132843",
    total_cost: "0.0134343",
  });
});

test("Gemini's thoughts are output", async () => {
  const usageMetadata = { promptTokenCount: 8, candidatesTokenCount: 923, thoughtsTokenCount: 785 };
  const { usage, cost_info } = await run("google/gemini", (call) =>
    call.end(google.parts([{ text: "Hi" }], { finishReason: "STOP" }, { usageMetadata })),
  );
  expect(usage).toMatchObject({ output_tokens: 1708, reasoning_tokens: 785 });
  expect(cost_info).toMatchObject({ output_cost: "0.01708", total_cost: "0.01709" });
});

test("a cancelled Gemini run keeps its running counts, hidden thoughts included", async () => {
  const usageMetadata = { promptTokenCount: 40, candidatesTokenCount: 7, thoughtsTokenCount: 300 };
  weir.provider.on("gemini", (call) => call.write(google.parts([{ text: "one two three" }], {}, { usageMetadata })));
  const stream = await weir.start({ model: "google/gemini" });
  await stream.until("usage");
  expect((await weir.cancel(stream.id)).usage).toMatchObject({ input_tokens: 40, output_tokens: 307, estimated: true });
});

test("OpenAI's cache writes cost their own price", async () => {
  const { cost_info } = await run(
    "openai/caching",
    answers(1000, 0, { prompt_tokens_details: { cache_write_tokens: 800 } }),
  );
  // 200 × 3 + 800 × 3.75
  expect(cost_info).toMatchObject({ cache_write_tokens: 800, input_cost: "0.0036" });
});

test("Anthropic's one-hour writes cost twice the input price", async () => {
  const cache_creation = { ephemeral_5m_input_tokens: 400, ephemeral_1h_input_tokens: 600 };
  const opening = anthropic.start({ input_tokens: 10, cache_creation_input_tokens: 1000, cache_creation });
  const { cost_info } = await run("anthropic/claude", (call) =>
    call.end(opening, anthropic.text("Hi"), anthropic.end(10, 2)),
  );
  // 10 × 3 + 400 × 3.75 + 600 × 6
  expect(cost_info).toMatchObject({
    input_cost: "0.00513",
    metadata: { cache_write_1h_tokens: 600, cache_write_1h_price_per_million: "6" },
  });
});

test.each([
  // 100 × 2 + 900 × 0.2 + 10 × 10, then 101 × 4 + 900 × 0.4 + 10 × 20
  [1000, "2", "0.00048"],
  [1001, "4", "0.000964"],
])(
  "%i input tokens, most of them cached, against a tier of 1,000",
  async (input, input_price_per_million, total_cost) => {
    const { cost_info } = await run(
      "openai/tiered",
      answers(input, 10, { prompt_tokens_details: { cached_tokens: 900 } }),
    );
    expect(cost_info).toMatchObject({ input_price_per_million, total_cost });
  },
);

test("every call of a recovery is counted once, at its own price and tier, and a refused one is free", async () => {
  weir.provider.on("tiered", refuses(503), (call) => call.end(chat.text("Hel"), chat.usage(600, 2)));
  weir.provider.on("caching", says("Hello", chat, 600, 4));
  const { usage, cost_info, attempts } = await weir.run({
    model: "openai/tiered",
    fallbacks: ["openai/caching"],
    recovery: "restart",
    retries: 2,
  });
  expect(attempts.map((attempt) => attempt.cost_info.total_cost)).toEqual(["0", "0.00122", "0.00122", "0.00186"]);
  expect(usage).toMatchObject({ input_tokens: 1800, output_tokens: 8 });
  expect(cost_info).toMatchObject({ total_cost: "0.0043", input_price_per_million: "3" });
});

test("one billed call with no price makes the run's cost null", async () => {
  const unpriced = weir.model((call) => call.end(chat.text("Hel")));
  weir.provider.on("caching", says("Hello"));
  const { cost_info, attempts } = await weir.run({
    model: unpriced.target,
    fallbacks: ["openai/caching"],
    recovery: "restart",
    retries: 1,
  });
  expect(cost_info).toMatchObject({ total_cost: null, input_cost: null, price_source: null });
  expect(attempts.at(-1).cost_info.total_cost).toBe("0.000105");
});

test.each([
  ["audio", { prompt_tokens_details: { audio_tokens: 5 } }],
  ["web searches", { num_search_queries: 1 }],
  ["web searches", { server_tool_use_details: { web_search_requests: 1 } }],
  ["the priority service tier", { service_tier: "priority" }],
])("warns that %s is not in the cost", async (extra, usage) => {
  const { cost_info, warnings } = await run("openai/caching", answers(10, 5, usage));
  expect(cost_info.total_cost).toBe("0.000105");
  expect(warnings).toEqual([expect.stringContaining(extra)]);
});
