import { asCount, asObject, asObjects, asString, isObject, type JsonObject, own } from "../model/json.ts";
import { asAmount, Money } from "../model/money.ts";
import { modelsDevFacts, openrouterFacts } from "./facts.ts";
import type { ModelPrice, PriceTable, Rates, TableSource } from "./table.ts";

export type Listing = Required<Pick<PriceTable, "prices" | "facts">>;
type Entry = [name: string, price: ModelPrice];

/** Cuts a downloaded catalogue down to the named tables. Undefined if it holds no price at all: it is garbage. */
export function slimTables(
  kind: TableSource["kind"],
  download: unknown,
  catalogs: string[],
): Map<string, Listing> | undefined {
  const root = asObject(download);
  if (kind === "models.dev") {
    if (!Object.values(root).some((provider) => modelsDevEntries(provider).length > 0)) return undefined;
    return new Map(catalogs.map((name) => [name, modelsDevListing(own(root, name))]));
  }
  if (kind === "openrouter-models") {
    const entries = asObjects(root.data).flatMap(openrouterModel);
    const facts = Object.fromEntries(asObjects(root.data).map((model) => [asString(model.id), openrouterFacts(model)]));
    return entries.length > 0 ? new Map([["", { prices: Object.fromEntries(entries), facts }]]) : undefined;
  }
  const endpoints = asObjects(asObject(root.data).endpoints);
  if (!endpoints.some((endpoint) => asAmount(asObject(endpoint.pricing).prompt))) return undefined;
  return new Map([["", { prices: Object.fromEntries(endpointEntries(endpoints)), facts: {} }]]);
}

function modelsDevListing(provider: unknown): Listing {
  const models = Object.entries(asObject(asObject(provider).models));
  return {
    prices: Object.fromEntries(modelsDevEntries(provider)),
    facts: Object.fromEntries(models.map(([name, model]) => [name, modelsDevFacts(asObject(model))])),
  };
}

function modelsDevEntries(provider: unknown): Entry[] {
  return Object.entries(asObject(asObject(provider).models)).flatMap(([name, model]) => {
    const cost = asObject(asObject(model).cost);
    const tiers = asObjects(cost.tiers).flatMap((tier) => {
      const { type = "context", size } = asObject(tier.tier);
      const above = type === "context" ? asCount(size) : undefined;
      return above === undefined ? [] : { ...modelsDevRates(tier), above };
    });
    // The legacy field is also written for higher thresholds, so it only counts when it stands alone.
    if (tiers.length === 0 && cost.context_over_200k) {
      tiers.push({ ...modelsDevRates(asObject(cost.context_over_200k)), above: 200_000 });
    }
    const maxOutput = asCount(asObject(asObject(model).limit).output);
    return entry(name, {
      ...modelsDevRates(cost),
      tiers: tiers.sort((a, b) => a.above - b.above),
      serviceTiers: serviceTiersOf(asObject(model)),
      maxOutput,
    });
  });
}

/** A mode is named here by what a request sends to get it, which is also what the answer reports. */
function serviceTiersOf({ experimental }: JsonObject): ModelPrice["serviceTiers"] {
  const modes = Object.entries(asObject(asObject(experimental).modes)).flatMap(([name, mode]) => {
    const { cost, provider } = asObject(mode);
    const { service_tier, speed } = asObject(asObject(provider).body);
    return isObject(cost) ? [[asString(service_tier ?? speed) || name, modelsDevRates(cost)]] : [];
  });
  return modes.length > 0 ? Object.fromEntries(modes) : undefined;
}

function modelsDevRates(cost: JsonObject): Partial<Rates> {
  return rates({
    input: asAmount(cost.input),
    output: asAmount(cost.output),
    cacheRead: asAmount(cost.cache_read),
    cacheWrite: asAmount(cost.cache_write),
    reasoning: asAmount(cost.reasoning),
    audioInput: asAmount(cost.input_audio),
    audioOutput: asAmount(cost.output_audio),
  });
}

function openrouterModel(model: JsonObject): Entry[] {
  return entry(asString(model.id), {
    ...openrouterPrice(asObject(model.pricing)),
    maxOutput: asCount(asObject(model.top_provider).max_completion_tokens),
    slug: asString(model.canonical_slug) || undefined,
  });
}

/** A stream names only the company. Where it has several endpoints at different prices, none can be picked. */
function endpointEntries(all: JsonObject[]): Entry[] {
  const standard = all.filter((each) => ["", "default"].includes(asString(each.service_tier)));
  const byCompany = Map.groupBy(standard, (each) => asString(each.provider_name));
  return [...byCompany].flatMap(([company, endpoints]) => {
    const [first = {}, ...others] = endpoints.map((endpoint) => openrouterPrice(asObject(endpoint.pricing)));
    return others.every((other) => JSON.stringify(other) === JSON.stringify(first)) ? entry(company, first) : [];
  });
}

function openrouterPrice(pricing: JsonObject): Partial<ModelPrice> {
  const overrides = asObjects(pricing.overrides);
  const isTimed = (override: JsonObject): boolean => Object.keys(override).some((key) => key.startsWith("utc_"));
  const perRequest = asAmount(pricing.request);
  return {
    ...openrouterRates(pricing),
    tiers: overrides.flatMap((override) => {
      const above = asCount(override.min_prompt_tokens);
      return above === undefined || isTimed(override) ? [] : { ...openrouterRates(override), above };
    }),
    perRequest: perRequest === "0" ? undefined : perRequest,
    perSearch: asAmount(pricing.web_search),
    unapplied: overrides.some(isTimed) ? "prices that change with the time of day" : undefined,
  };
}

/** OpenRouter lists dollars a token. Its "-1", for a router with no fixed price, is not an amount. */
function openrouterRates(pricing: JsonObject): Partial<Rates> {
  const perMillion = (value: unknown): string | undefined => {
    const amount = asAmount(value);
    return amount && new Money(amount).times(1_000_000).toFixed();
  };
  return rates({
    input: perMillion(pricing.prompt),
    output: perMillion(pricing.completion),
    cacheRead: perMillion(pricing.input_cache_read),
    cacheWrite: perMillion(pricing.input_cache_write),
    cacheWriteHour: perMillion(pricing.input_cache_write_1h),
    reasoning: perMillion(pricing.internal_reasoning),
  });
}

/** Keeps what is listed. A reasoning price of 0, or the same as output, only says that reasoning bills as output. */
function rates(listed: Partial<Rates>): Partial<Rates> {
  const separate = listed.reasoning !== "0" && listed.reasoning !== listed.output;
  return Object.fromEntries(
    Object.entries(listed).filter(([name, rate]) => rate && (separate || name !== "reasoning")),
  );
}

function entry(name: string, price: Partial<ModelPrice>): Entry[] {
  const { input, output, tiers, maxOutput } = price;
  if (!name || input === undefined || output === undefined) return [];
  return [
    [name, { ...price, input, output, tiers: tiers?.length ? tiers : undefined, maxOutput: maxOutput || undefined }],
  ];
}
