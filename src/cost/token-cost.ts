import type { ModelPrice, Rates } from "../catalog/table.ts";
import { Money } from "../model/money.ts";
import type { UsageReport } from "../model/usage.ts";

const PER_TOKEN = "1e-6";

/** The rates for a call with this much input, cached tokens included. */
export function ratesAt(price: ModelPrice, inputTokens: number): Rates {
  return Object.assign({}, price, ...(price.tiers ?? []).filter((tier) => inputTokens > tier.above));
}

/** Where none is listed, a one-hour cache write costs twice the input price. */
export function hourWriteRate(rates: Rates): string {
  return rates.cacheWriteHour ?? new Money(rates.input).times(2).toFixed();
}

/** What one call's tokens cost, exactly. */
export function costOf(price: ModelPrice, report: UsageReport): { input: Money; output: Money } {
  const { input = 0, output = 0 } = report;
  const rates = ratesAt(price, input);
  // Providers have reported parts that are larger than their whole.
  const read = Math.min(report.cached ?? 0, input);
  const written = Math.min(report.cacheWrite ?? 0, input - read);
  const writtenForAnHour = Math.min(report.cacheWriteHour ?? 0, written);
  const reasoning = Math.min(report.reasoning ?? 0, output);
  const at = (rate: string, tokens: number): Money => new Money(rate).times(tokens).times(PER_TOKEN);
  return {
    input: Money.sum(
      at(rates.input, input - read - written),
      at(rates.cacheRead ?? rates.input, read),
      at(rates.cacheWrite ?? rates.input, written - writtenForAnHour),
      at(hourWriteRate(rates), writtenForAnHour),
      price.perRequest ?? 0,
      new Money(price.perSearch ?? 0).times(report.searches ?? 0),
    ),
    output: at(rates.output, output - reasoning).plus(at(rates.reasoning ?? rates.output, reasoning)),
  };
}

/** The most that a call can cost: as if all its input were written to the cache, and all its output were the dearer kind. */
export function worstCost(price: ModelPrice, input: number, output: number): Money {
  const plain = costOf(price, { input, output });
  const dear = costOf(price, { input, output, cacheWrite: input, reasoning: output });
  return Money.max(plain.input, dear.input).plus(Money.max(plain.output, dear.output));
}

/** How many output tokens `money` buys after the input, at worst. Infinite if output is free, and 0 if the input is too dear. */
export function affordableTokens(price: ModelPrice, input: number, money: Money): number {
  const inputCost = worstCost(price, input, 0);
  if (inputCost.greaterThan(money)) return 0;
  const each = worstCost(price, input, 1).minus(inputCost);
  return each.isZero() ? Number.POSITIVE_INFINITY : money.minus(inputCost).dividedToIntegerBy(each).toNumber();
}
