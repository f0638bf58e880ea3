import type { Catalog, ModelRef } from "../catalog/catalog.ts";
import type { ModelPrice, PriceMatch, Rates } from "../catalog/table.ts";
import type { CostInfo, Usage } from "../model/api/run.ts";
import type { JsonObject } from "../model/json.ts";
import { own } from "../model/json.ts";
import { Money, sumAmounts } from "../model/money.ts";
import type { UsageReport } from "../model/usage.ts";
import { sumUsage, toUsage } from "../model/usage.ts";

/** One provider call, as far as money goes. */
export interface Billable extends ModelRef {
  /** Absent if the provider refused the call, which is then free. */
  report?: UsageReport;
  estimated: boolean;
}

type Line = { usage: Usage; cost_info: CostInfo };

export interface Bill extends Line {
  /** One for each call. */
  lines: Line[];
  warnings: string[];
}

export type TokenCost = { input: Money; output: Money };
type PriceLookup = Pick<Catalog, "findPrice" | "isUnreachable" | "isLocal">;

/** Prices a run's calls with the tables at hand. `target` names the run if none of them was billed. */
export function priceCalls(calls: readonly Billable[], target: ModelRef, catalog: PriceLookup): Bill {
  const warnings: string[] = [];
  const lines = calls.map((call) => priceCall(call, catalog, warnings));
  const billed = lines.filter((_, index) => calls[index]?.report);
  const last = billed.at(-1) ?? priceCall({ ...target, estimated: false }, catalog, warnings);
  const usage = sumUsage(billed.map((line) => line.usage));
  const total = (part: "input_cost" | "output_cost" | "total_cost"): string | null =>
    sumAmounts(billed.map((line) => line.cost_info[part]));
  const total_cost = total("total_cost");
  const costs = { input_cost: total("input_cost"), output_cost: total("output_cost"), total_cost };
  const price_source = total_cost === null ? null : last.cost_info.price_source;
  const cost_info = { ...last.cost_info, ...pickCounts(usage), ...costs, price_source };
  return { usage, cost_info, lines, warnings };
}

type ListedPrices = Pick<CostInfo, `${"input" | "output" | "cache_read" | "cache_write"}_price_per_million`>;

/** A quote's rates in the contract's words. */
export function listedPrices(quote: PriceMatch | undefined, inputTokens: number, serviceTier?: string): ListedPrices {
  const rates = quote && ratesAt(quote.price, inputTokens, serviceTier);
  return {
    input_price_per_million: rates?.input ?? null,
    output_price_per_million: rates?.output ?? null,
    cache_read_price_per_million: rates?.cacheRead ?? null,
    cache_write_price_per_million: rates?.cacheWrite ?? null,
  };
}

/** Where a quote's prices come from, and how old they are. */
export function provenance(quote: PriceMatch | undefined): JsonObject {
  if (quote?.fetchedAt === undefined) return {};
  return {
    priced_as: quote.model,
    endpoint: quote.endpoint,
    prices_fetched_at: new Date(quote.fetchedAt).toISOString(),
    price_age_seconds: Math.floor((Date.now() - quote.fetchedAt) / 1000),
    stale: quote.stale,
  };
}

function priceCall(call: Billable, catalog: PriceLookup, warnings: string[]): Line {
  const { report } = call;
  const usage = toUsage(report ?? {}, call.estimated);
  const quote = catalog.findPrice(call);
  const charge = quote?.source === "explicit" ? undefined : report?.charge;
  const cost = report && quote && priceByModel(call, report, quote.price, catalog);
  const otherwise = report ? null : "0";
  if (report && charge === undefined) warnings.push(...gaps(call, quote, catalog));
  const cost_info: CostInfo = {
    provider_name: call.provider,
    provider_model: call.responseModel ?? call.model,
    ...pickCounts(usage),
    input_cost: cost?.input.toFixed() ?? otherwise,
    output_cost: cost?.output.toFixed() ?? otherwise,
    total_cost: charge ?? cost?.input.plus(cost.output).toFixed() ?? otherwise,
    ...listedPrices(quote, usage.input_tokens, report?.serviceTier),
    currency: "USD",
    price_source: charge === undefined ? (quote?.source ?? null) : "provider",
    metadata: { ...provenance(quote), ...unlistedRates(quote, report ?? {}) },
  };
  return { usage, cost_info };
}

/** Each model's tokens at its own price, where that is known. */
function priceByModel({ provider }: Billable, report: UsageReport, price: ModelPrice, catalog: PriceLookup): TokenCost {
  const rest = { ...report };
  const costs = (report.parts ?? []).flatMap((part) => {
    const quote = catalog.findPrice({ provider, model: part.model });
    if (!quote) return [];
    for (const count of ["input", "output", "cached", "cacheWrite", "cacheWriteHour"] as const)
      rest[count] = (rest[count] ?? 0) - (part[count] ?? 0);
    return priceTokens(quote.price, part);
  });
  const add = (sum: TokenCost, each: TokenCost): TokenCost => ({
    input: sum.input.plus(each.input),
    output: sum.output.plus(each.output),
  });
  return costs.reduce(add, priceTokens(price, rest));
}

function pickCounts({ reasoning_tokens: _, ...counts }: Usage): Omit<Usage, "reasoning_tokens"> {
  return counts;
}

/** What a reader needs, beyond the four listed prices, to work the amounts out again. */
function unlistedRates(quote: PriceMatch | undefined, report: UsageReport): JsonObject {
  const rates = quote && ratesAt(quote.price, report.input ?? 0, report.serviceTier);
  return {
    reasoning_price_per_million: rates?.reasoning,
    request_price: quote?.price.perRequest,
    service_tier: report.serviceTier,
    audio_input_tokens: report.audioInput,
    audio_input_price_per_million: report.audioInput && rates?.audioInput,
    audio_output_tokens: report.audioOutput,
    audio_output_price_per_million: report.audioOutput && rates?.audioOutput,
    web_searches: report.searches,
    web_search_price: report.searches && quote?.price.perSearch,
    cache_write_1h_tokens: report.cacheWriteHour || undefined,
    cache_write_1h_price_per_million: report.cacheWriteHour && rates ? hourWriteRate(rates) : undefined,
  };
}

/** Warnings about what the cost leaves out. */
function gaps(call: Billable, quote: PriceMatch | undefined, catalog: PriceLookup): string[] {
  const name = `${call.provider}/${call.model}`;
  if (!quote) {
    if (catalog.isLocal(call.provider)) return [];
    const why = catalog.isUnreachable(call.provider) ? "The price catalogue could not be loaded" : "No price is known";
    return [`${why} for ${name}, so its cost is null. Give the model explicit prices to change that.`];
  }
  const {
    input = 0,
    searches,
    serviceTier,
    audioInput,
    audioOutput,
    parts = [],
    extras: others = [],
  } = call.report ?? {};
  const unpriced = parts.filter(({ model }) => !catalog.findPrice({ provider: call.provider, model }));
  const { price } = quote;
  const tierName = serviceTier === "fast" ? "fast mode" : `the ${serviceTier} service tier`;
  const extras = [
    searches && !price.perSearch && "web searches: set web_search_price",
    ((audioInput && !price.audioInput) || (audioOutput && !price.audioOutput)) && "audio",
    serviceTier && !own(price.serviceTiers, serviceTier) && tierName,
    ...others,
    ...unpriced.map(({ model }) => `the price of ${model}, which wrote a part of it`),
    price.unapplied,
  ].filter(Boolean);
  const isScaled = own(price.serviceTiers, serviceTier ?? "") && price.tiers?.some((tier) => input > tier.above);
  return [
    ...extras.map((extra) => `The cost of ${name} is at standard token prices, and does not account for ${extra}.`),
    ...(isScaled
      ? [`${name} lists no price for ${tierName} at this length, so its two surcharges were multiplied.`]
      : []),
  ];
}

/** What these calls would have cost with no cache, less what they did. Undefined if one that used a cache has no price. */
export function cacheSavings(calls: readonly Billable[], catalog: PriceLookup): string | undefined {
  const savings = calls.map(({ report, ...call }) => {
    if (!report?.cached && !report?.cacheWrite) return "0";
    const price = catalog.findPrice(call)?.price;
    if (!price) return null;
    const uncached = priceTokens(price, { ...report, cached: 0, cacheWrite: 0 });
    return uncached.input.minus(priceTokens(price, report).input).toFixed();
  });
  return sumAmounts(savings) ?? undefined;
}

const PER_TOKEN = "1e-6";

/** The rates for a call with this much input, cached tokens included. */
export function ratesAt(price: ModelPrice, inputTokens: number, serviceTier: string = ""): Rates {
  const sized = (price.tiers ?? []).filter((tier) => inputTokens > tier.above);
  const rates: Rates = Object.assign({}, price, ...sized);
  // A tier of service is listed for short prompts, and changes a long one's rates in the same proportion.
  const scaled = Object.entries(own(price.serviceTiers, serviceTier) ?? {}).map(([kind, rate]) => {
    const [short = "0", long = short] = [price[kind as keyof Rates], rates[kind as keyof Rates]];
    return [
      kind,
      long === short || new Money(short).isZero()
        ? rate
        : new Money(rate).times(long).dividedBy(short).toDecimalPlaces(9).toFixed(),
    ];
  });
  return { ...rates, ...Object.fromEntries(scaled) };
}

/** Where none is listed, a one-hour cache write costs twice the input price. */
export function hourWriteRate(rates: Rates): string {
  return rates.cacheWriteHour ?? new Money(rates.input).times(2).toFixed();
}

/** What one call's tokens cost, exactly. */
export function priceTokens(price: ModelPrice, report: UsageReport): TokenCost {
  const { input = 0, output = 0 } = report;
  const rates = ratesAt(price, input, report.serviceTier);
  // Providers have reported parts that are larger than their whole.
  const read = Math.min(report.cached ?? 0, input);
  const written = Math.min(report.cacheWrite ?? 0, input - read);
  const writtenForAnHour = Math.min(report.cacheWriteHour ?? 0, written);
  const reasoning = Math.min(report.reasoning ?? 0, output);
  const heard = Math.min(report.audioInput ?? 0, input - read - written);
  const spoken = Math.min(report.audioOutput ?? 0, output - reasoning);
  const at = (rate: string, tokens: number): Money => new Money(rate).times(tokens).times(PER_TOKEN);
  return {
    input: Money.sum(
      at(rates.input, input - read - written - heard),
      at(rates.audioInput ?? rates.input, heard),
      at(rates.cacheRead ?? rates.input, read),
      at(rates.cacheWrite ?? rates.input, written - writtenForAnHour),
      at(hourWriteRate(rates), writtenForAnHour),
      price.perRequest ?? 0,
      new Money(price.perSearch ?? 0).times(report.searches ?? 0),
    ),
    output: Money.sum(
      at(rates.output, output - reasoning - spoken),
      at(rates.reasoning ?? rates.output, reasoning),
      at(rates.audioOutput ?? rates.output, spoken),
    ),
  };
}
