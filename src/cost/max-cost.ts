import type { Catalog } from "../catalog/catalog.ts";
import type { ModelPrice } from "../catalog/table.ts";
import type { ChunkBody } from "../model/api/run.ts";
import { invalid } from "../model/errors.ts";
import { Money } from "../model/money.ts";
import type { Prompt, Target } from "../model/prompt.ts";
import type { UsageReport } from "../model/usage.ts";
import type { TokenCost } from "./bill.ts";
import { type Billable, priceCalls, priceTokens } from "./bill.ts";
import { promptTokens } from "./estimate/input.ts";

/** No model writes more in one answer, so a higher cap would only draw a 400. */
const MAX_USEFUL_CAP = 400_000;

/** A character is at most this many tokens, so most deltas need no counting. */
const MAX_TOKENS_PER_CHARACTER = 2;

/** The price can change under way, once the stream says who serves it, so the cost is never left unchecked for longer. */
const MAX_UNCHECKED_CHARACTERS = 256;

/** A target's price, or the refusal of a run that needs it. */
export function requirePrice(catalog: Catalog, target: Target, neededFor: string): ModelPrice {
  const price = catalog.findPrice(target)?.price;
  if (price) return price;
  const why = catalog.isUnreachable(target.provider) ? "the price catalogue could not be loaded" : "none is known";
  const name = `${target.provider}/${target.model}`;
  throw invalid(`${neededFor} needs a price for ${name}, and ${why}. Give the model explicit prices.`);
}

/** Refuses a run whose ceiling cannot be held, or does not cover its input. */
export function checkMaxCost(catalog: Catalog, targets: readonly Target[], prompt: Prompt, maxCost: string): void {
  const [price] = targets.map((target) => requirePrice(catalog, target, "max_cost"));
  const input = promptTokens(prompt, targets[0]?.model);
  if (!price || affordableTokens(price, input, new Money(maxCost)) > 0) return;
  const needed = worstCost(price, input, 1).toFixed();
  throw invalid(
    `max_cost is $${maxCost}, but the input of about ${input} tokens and one token of answer can cost $${needed}.`,
  );
}

/** A call under way, as far as its budget looks at it. */
type MeteredCall = { finished: boolean; outputLength: number; record(): Billable };

/** The token limit to send. Undefined if neither the model's own limit nor the request's is above it. */
export function usefulCap(tokens: number, price: ModelPrice, asked: number = 0): number | undefined {
  return tokens < Math.max(price.maxOutput ?? MAX_USEFUL_CAP, asked) ? tokens : undefined;
}

/** Watches one call against the money that it has. */
export class CallBudget {
  readonly #catalog: Catalog;
  readonly #money: Money;
  #nextCheckAt = 0;
  #upstream: string | undefined;

  constructor(catalog: Catalog, money: Money) {
    this.#catalog = catalog;
    this.#money = money;
  }

  /** Whether the call has cost more than it may, with this chunk. */
  isExceededBy(call: MeteredCall, chunk: ChunkBody): boolean {
    // Stopping a finished answer would save nothing.
    if (call.finished) return false;
    if (chunk.type === "usage" ? !chunk.usage.estimated : call.outputLength < this.#nextCheckAt) return false;

    // Priced as the bill will be: a router may answer with a dearer model or endpoint than the limit was set for.
    const record = call.record();
    if (record.upstream !== this.#upstream) void this.#catalog.prepare(record);
    this.#upstream = record.upstream;
    const price = this.#catalog.findPrice(record)?.price;
    const { usage, cost_info } = priceCalls([record], record, this.#catalog);
    const left = price ? affordableTokens(price, usage.input_tokens, this.#money) - usage.output_tokens : 0;
    this.#nextCheckAt = call.outputLength + Math.min(left / MAX_TOKENS_PER_CHARACTER, MAX_UNCHECKED_CHARACTERS);
    return this.#money.lessThan(cost_info.total_cost ?? 0);
  }
}

/** What in a request can make its input dearer than plain tokens. */
export interface Surcharges {
  hourCache?: boolean;
  audio?: boolean;
  searches?: number;
}

/** The most that a call can cost: as if all its input, and all its output, were the dearest kind that it can be. */
export function worstCost(price: ModelPrice, input: number, output: number, surcharges: Surcharges = {}): Money {
  const costs = worstCosts(price, { input, output }, surcharges);
  return costs.input.plus(costs.output);
}

/** The same for input and output apart, of which the `cached` tokens are taken to be read from the cache. */
export function worstCosts(
  price: ModelPrice,
  counts: UsageReport,
  { hourCache, audio, searches }: Surcharges,
): TokenCost {
  const { input, output } = counts;
  const dearest = { cacheWrite: input, cacheWriteHour: hourCache ? input : 0, reasoning: output };
  const kinds = [{}, dearest, ...(audio ? [{ audioInput: input }] : [])];
  const costs = kinds.map((kind) => priceTokens(price, { ...counts, searches, ...kind }));
  return {
    input: Money.max(...costs.map((cost) => cost.input)),
    output: Money.max(...costs.map((cost) => cost.output)),
  };
}

/** How many output tokens `money` buys after the input, at worst. Infinite if output is free, and 0 if the input is too dear. */
export function affordableTokens(price: ModelPrice, input: number, money: Money, surcharges?: Surcharges): number {
  const inputCost = worstCost(price, input, 0, surcharges);
  if (inputCost.greaterThan(money)) return 0;
  const each = worstCost(price, input, 1, surcharges).minus(inputCost);
  return each.isZero() ? Number.POSITIVE_INFINITY : money.minus(inputCost).dividedToIntegerBy(each).toNumber();
}
