import { EFFORTS, type ReasoningEffort } from "../model/api/request.ts";
import {
  asArray,
  asCount,
  asObject,
  asObjects,
  asString,
  isObject,
  type JsonObject,
  own,
  withoutUndefined,
} from "../model/json.ts";
import { asAmount, Money } from "../model/money.ts";
import type { ModelFacts, ModelPrice, PriceTable, Rates, TableSource } from "./table.ts";

export type Listing = Required<Pick<PriceTable, "prices" | "facts">>;
type Listings = Map<string, Listing>;
type Entry = [name: string, price: ModelPrice];

/** Cuts a downloaded catalogue down to the named tables. Undefined if it has no price at all: it is garbage. */

export function slimTables(kind: TableSource["kind"], download: unknown, catalogs: string[]): Listings | undefined {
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
    if (tiers.length === 0 && cost.context_over_200k)
      tiers.push({ ...modelsDevRates(asObject(cost.context_over_200k)), above: 200_000 });
    tiers.sort((a, b) => a.above - b.above);
    const maxOutput = asCount(asObject(asObject(model).limit).output);
    return entry(name, { ...modelsDevRates(cost), tiers, serviceTiers: readServiceTiers(asObject(model)), maxOutput });
  });
}

/** A mode is named here by what a request sends to get it, which is also what the answer reports. */
function readServiceTiers({ experimental }: JsonObject): ModelPrice["serviceTiers"] {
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
  return withoutUndefined({ ...listed, reasoning: separate ? listed.reasoning : undefined });
}

function entry(name: string, price: Partial<ModelPrice>): Entry[] {
  const { input, output, tiers, maxOutput } = price;
  if (!name || input === undefined || output === undefined) return [];
  const limits = { tiers: tiers?.length ? tiers : undefined, maxOutput: maxOutput || undefined };
  return [[name, { ...price, input, output, ...limits }]];
}

function modelsDevFacts(model: JsonObject): ModelFacts {
  const options = asObjects(model.reasoning_options);
  const option = (type: string): JsonObject | undefined => options.find((each) => each.type === type);
  const budget = option("budget_tokens");
  const { input, output } = asObject(model.modalities);
  return {
    name: asString(model.name) || undefined,
    context: asCount(asObject(model.limit).context) || undefined,
    maxOutput: asCount(asObject(model.limit).output) || undefined,
    input: kindsIn(input),
    output: kindsIn(output),
    released: Math.floor(Date.parse(asString(model.release_date)) / 1000) || undefined,
    deprecated: model.status === "deprecated" || undefined,
    reasons: flag(model.reasoning),
    efforts: Array.isArray(model.reasoning_options) ? effortsIn(option("effort")?.values) : undefined,
    canStopThinking: option("toggle") && true,
    budget: budget && { min: asCount(budget.min), max: asCount(budget.max) },
    temperature: flag(model.temperature),
    schema: flag(model.structured_output),
    responsesOnly: asObject(model.provider).shape === "responses" || undefined,
  };
}

function openrouterFacts(model: JsonObject): ModelFacts {
  const parameters = asArray(model.supported_parameters);
  const takes = (name: string): boolean | undefined => (parameters.length > 0 ? parameters.includes(name) : undefined);
  const { input_modalities, output_modalities } = asObject(model.architecture);
  const { supported_efforts, mandatory } = asObject(model.reasoning);
  return {
    name: asString(model.name) || undefined,
    context: asCount(model.context_length) || undefined,
    input: kindsIn(input_modalities)?.map((kind) => (kind === "file" ? "pdf" : kind)),
    output: kindsIn(output_modalities),
    released: asCount(model.created) || undefined,
    deprecated: Date.parse(asString(model.expiration_date)) < Date.now() + 365 * 86_400_000 || undefined,
    reasons: model.reasoning ? true : takes("reasoning"),
    efforts: Array.isArray(supported_efforts) ? effortsIn(supported_efforts) : undefined,
    canStopThinking: typeof mandatory === "boolean" ? !mandatory : undefined,
    temperature: takes("temperature"),
    topP: takes("top_p"),
    schema: takes("structured_outputs"),
  };
}

function flag(value: unknown): boolean | undefined {
  return typeof value === "boolean" ? value : undefined;
}

function kindsIn(list: unknown): string[] | undefined {
  return asArray(list).length > 0 ? asArray(list).map(asString) : undefined;
}

function effortsIn(list: unknown): ReasoningEffort[] {
  return EFFORTS.filter((effort) => asArray(list).includes(effort));
}
