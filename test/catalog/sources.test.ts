import { describe, expect, test } from "vitest";
import { answers, modelsDev, pricesOf, serves } from "../support/catalog.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { neverAnswers, ollama, refuses, says } from "../support/wire.ts";

const perToken = (dollars) => ({ prompt: dollars, completion: dollars });
const flat = (dollars) => ({ input: dollars, output: dollars });

const LONG = { ...flat(9), tier: { type: "context", size: 1000 } };
const CATALOG = modelsDev({
  openrouter: { "lab/listed": flat(6), "lab/set": flat(6), "lab/elsewhere": flat(6) },
  openai: {
    small: { input: 0.0000001, output: 0.6, cache_read: 0.075 },
    big: { ...flat(8), tiers: [LONG] },
    costless: undefined,
  },
});
const MODELS = {
  data: [
    { id: "lab/listed", canonical_slug: "lab/1-listed-20260101", pricing: perToken("0.000005") },
    { id: "lab/set", pricing: perToken("0.000005") },
    { id: "lab/auto", pricing: perToken("-1") },
  ],
};
const ENDPOINTS = [
  { provider_name: "Cheap", pricing: perToken("0.000004") },
  { provider_name: "Cheap", service_tier: "priority", pricing: perToken("0.000008") },
  { provider_name: "Twofold", pricing: perToken("0.000001") },
  { provider_name: "Twofold", pricing: perToken("0.000002") },
];

const weir = useWeir((_, provider) => {
  provider.on("/api.json", serves(CATALOG));
  provider.on("/v1/models", serves(MODELS));
  provider.on("/v1/models/lab/listed/endpoints", serves({ data: { endpoints: ENDPOINTS } }));
  return { config: { providers: { openrouter: { prices: { "lab/set": pricesOf("2", "2") } } } } };
});

// Every answer is of 100 tokens in all.
test.each([
  ["the request's prices", "lab/set", { prices: pricesOf(1, 1), cost: 0.0003 }, "explicit", "0.0001"],
  ["the configuration's", "lab/set", { cost: 0.0003 }, "explicit", "0.0002"],
  ["the provider's charge", "lab/listed", { cost: 0.0003, provider: "Cheap" }, "provider", "0.0003"],
  ["a charge of zero", "lab/listed", { cost: 0 }, "provider", "0"],
  ["a charge for an unlisted model", "lab/unknown", { cost: 1e-7 }, "provider", "0.0000001"],
  ["the serving endpoint's", "lab/listed", { provider: "Cheap" }, "openrouter", "0.0004"],
  ["the list's", "lab/listed", {}, "openrouter", "0.0005"],
  ["the list's, if the company has two prices", "lab/listed", { provider: "Twofold" }, "openrouter", "0.0005"],
  ["the list's, for the slug that answered", "lab/auto", { model: "lab/1-listed-20260101" }, "openrouter", "0.0005"],
  ["models.dev's", "lab/elsewhere", {}, "models.dev", "0.0006"],
  ["none for a price of -1", "lab/auto", {}, null, null],
  ["none", "lab/unknown", {}, null, null],
])("in order of priority: %s", async (_, name, { prices, cost, ...said }, price_source, total_cost) => {
  weir.provider.on(name, answers(60, 40, { cost }, said));
  const run = await weir.run({ model: { name: `openrouter/${name}`, prices } });
  expect(run.cost_info).toMatchObject({ price_source, total_cost, total_tokens: 100, estimated: false });
  expect(run.warnings).toEqual(total_cost ? [] : [expect.stringContaining("No price is known")]);
});

test.each([
  ["big-2026-01-01", "big"],
  ["unlisted", "small"],
])("asked for small and answered by %s: priced as %s", async (model, priced_as) => {
  weir.provider.on("small", answers(60, 40, {}, { model }));
  expect((await weir.run({ model: "openai/small" })).cost_info.metadata).toMatchObject({ priced_as, stale: false });
});

test("local Ollama has tokens, no price and no warning", async () => {
  const run = await weir.run({ model: weir.modelOn("ollama", says("Hi", ollama)).target });
  expect(run).toMatchObject({ warnings: [], cost_info: { total_tokens: 15, total_cost: null, price_source: null } });
});

test.each([
  ["down", refuses(500)],
  ["slow", neverAnswers],
])("models.dev prices an OpenRouter model while its own list is %s", async (_, script) => {
  const own = await ownWeir();
  own.provider.on("/v1/models", script);
  own.provider.on("/api.json", serves(CATALOG));
  own.provider.on("lab/listed", answers(60, 40));
  expect((await own.run({ model: "openrouter/lab/listed" })).cost_info).toMatchObject({
    price_source: "models.dev",
    total_cost: "0.0006",
  });
});

test("explicit prices and track_costs: false fetch nothing", async () => {
  const own = await ownWeir();
  const model = own.modelOn("openrouter", answers(10, 5, { cost: 1 }, { provider: "Cheap" }));
  expect((await own.run({ model: model.priced })).cost_info.total_cost).toBe("0.00007");
  const untracked = await own.run({ model: model.target, track_costs: false });
  expect(untracked).toMatchObject({
    cost_info: null,
    usage: { total_tokens: 15 },
    attempts: [{ cost_info: null }],
    warnings: [],
  });
  expect(own.provider.all).toEqual(model.calls);
});

describe("GET /v1/prices", () => {
  const get = (name) => weir.json("GET", `/v1/prices/${name}`);

  test("gives decimal strings in plain notation", async () => {
    expect((await get("openai/small-2026-01-01")).body).toMatchObject({
      ...pricesOf("0.0000001", "0.6"),
      cache_read_price_per_million: "0.075",
      cache_write_price_per_million: null,
      price_source: "models.dev",
      metadata: { priced_as: "small" },
    });
  });

  test.each([
    ["openrouter/lab/set", "2", "explicit"],
    ["openrouter/lab/listed", "5", "openrouter"],
    ["openrouter/lab%2Felsewhere", "6", "models.dev"],
  ])("%s follows a run's order of sources", async (name, price, price_source) => {
    expect((await get(name)).body).toMatchObject({ ...pricesOf(price, price), price_source });
  });

  test("lists the tiers", async () => {
    expect((await get("openai/big")).body.metadata.tiers).toMatchObject([
      { above_input_tokens: 1000, ...pricesOf("9", "9") },
    ]);
  });

  test.each([
    "openai/bigger",
    "openai/costless",
    "openai/__proto__",
    "openrouter/lab/auto",
    "ollama/llama3",
    "nobody/small",
  ])("%s is a 404", async (name) => {
    expect(await get(name)).toMatchObject({ status: 404, body: { error: { code: "not_found" } } });
  });

  test("needs a key", async () => {
    expect((await weir.withKey("wrong").json("GET", "/v1/prices/openai/small")).status).toBe(401);
  });
});
