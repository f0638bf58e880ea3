import { describe, expect, test } from "vitest";
import { slimTables } from "../../src/catalog/parse-download.ts";
import { Money } from "../../src/model/money.ts";
import { answers, serves } from "../support/catalog.ts";
import { catalog, hasShared, recordings } from "../support/shared.ts";
import { useWeir } from "../support/weir.ts";

/** What a charge holds beyond its tokens. */
const FEES = {
  // A web search at $0.007, and float noise in OpenRouter's own sum.
  "openrouter/web-search-annotations": new Money("0.007").plus("5e-19").toFixed(),
};

/** Answered by models that neither snapshot lists, so there is no list price to compare. */
const UNLISTED = [
  "openrouter/error-mid-stream",
  "openrouter/fallback-model-cached",
  "openrouter/grok-reasoning-summary-parallel-tools",
];

describe.skipIf(!hasShared)("with the real catalogues", () => {
  const weir = useWeir((_, provider) => {
    provider.on("/api.json", serves(catalog("models-dev.json")));
    provider.on("/v1/models", serves(catalog("openrouter-models.json")));
    return {};
  });
  const charged = recordings().filter(
    ({ format, expect: { provider_cost } }) => format === "openrouter" && provider_cost,
  );

  test.each(charged.map((recording) => [recording.name, recording]))(
    "%s: list price × usage is the charge",
    async (name, recording) => {
      weir.provider.on(recording.model, (call) => call.end(recording.body));
      const { cost_info } = await weir.run({ model: `openrouter/${recording.model}`, retries: 0 });
      expect(cost_info).toMatchObject({ price_source: "provider", total_cost: recording.expect.provider_cost });
      if (UNLISTED.includes(name)) return expect(cost_info.input_cost).toBeNull();
      expect(Money.sum(cost_info.input_cost, cost_info.output_cost, FEES[name] ?? 0).toFixed()).toBe(
        cost_info.total_cost,
      );
    },
  );

  test.each([
    // At $2.50 and $15, then at $5 and $22.50.
    [272_000, "0.6815"],
    [272_001, "1.362255"],
  ])("GPT-5.4 with %i tokens of input", async (input, total) => {
    weir.provider.on("gpt-5.4", answers(input, 100));
    expect((await weir.run({ model: "openai/gpt-5.4" })).cost_info.total_cost).toBe(total);
  });

  test("a Bedrock region has its own price", async () => {
    const { body } = await weir.json("GET", "/v1/prices/bedrock/eu.anthropic.claude-sonnet-4-6");
    expect(body).toMatchObject({ input_price_per_million: "3.3", cache_write_price_per_million: "4.125" });
  });

  test("OpenRouter's endpoints are read by company", () => {
    const { prices } = slimTables("openrouter-endpoints", JSON.parse(catalog("openrouter-endpoints.json")), [""]).get(
      "",
    );
    expect(prices.OpenInference).toMatchObject({ input: "0.048", output: "0.16", cacheRead: "0.006" });
  });
});
