import type { ModelPrice, Rates } from "../catalog/table.ts";
import { own } from "../model/json.ts";
import { Money } from "../model/money.ts";
import type { UsageReport } from "../model/usage.ts";

const PER_TOKEN = "1e-6";

/** The rates for a call with this much input, cached tokens included. */
export function ratesAt(price: ModelPrice, inputTokens: number, serviceTier: string = ""): Rates {
  const sized = (price.tiers ?? []).filter((tier) => inputTokens > tier.above);
  return Object.assign({}, price, ...sized, own(price.serviceTiers, serviceTier));
}

/** Where none is listed, a one-hour cache write costs twice the input price. */
export function hourWriteRate(rates: Rates): string {
  return rates.cacheWriteHour ?? new Money(rates.input).times(2).toFixed();
}

/** What one call's tokens cost, exactly. */
export function priceTokens(price: ModelPrice, report: UsageReport): { input: Money; output: Money } {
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

/** What in a request can make its input dearer than plain tokens. */
export interface Surcharges {
  hourCache?: boolean;
  audio?: boolean;
  searches?: number;
}

/** The most that a call can cost: as if all its input, and all its output, were the dearest kind that it can be. */
export function worstCost(
  price: ModelPrice,
  input: number,
  output: number,
  { hourCache, audio, searches }: Surcharges = {},
): Money {
  const kinds = [
    {},
    { cacheWrite: input, cacheWriteHour: hourCache ? input : 0, reasoning: output },
    ...(audio ? [{ audioInput: input }] : []),
  ];
  const costs = kinds.map((kind) => priceTokens(price, { input, output, searches, ...kind }));
  return Money.max(...costs.map((cost) => cost.input)).plus(Money.max(...costs.map((cost) => cost.output)));
}

/** How many output tokens `money` buys after the input, at worst. Infinite if output is free, and 0 if the input is too dear. */
export function affordableTokens(price: ModelPrice, input: number, money: Money, surcharges?: Surcharges): number {
  const inputCost = worstCost(price, input, 0, surcharges);
  if (inputCost.greaterThan(money)) return 0;
  const each = worstCost(price, input, 1, surcharges).minus(inputCost);
  return each.isZero() ? Number.POSITIVE_INFINITY : money.minus(inputCost).dividedToIntegerBy(each).toNumber();
}
