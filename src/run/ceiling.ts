import { billOf } from "../pricing/bill.ts";
import { affordableTokens, costOf, worstCost } from "../pricing/cost.ts";
import { promptTokens } from "../pricing/estimate.ts";
import type { PriceBook } from "../pricing/price-book.ts";
import type { ModelPrice } from "../pricing/table.ts";
import type { ChunkBody } from "../protocol/chunk.ts";
import { invalid } from "../protocol/errors.ts";
import { Money } from "../protocol/money.ts";
import type { Prompt, Target } from "../protocol/request.ts";
import { within } from "../protocol/time.ts";
import type { ProviderCall } from "./provider-call.ts";
import type { CallRecord } from "./records.ts";

/** A ceiling cannot do without prices, so it waits longer for them than a last chunk does. */
const PRICE_WAIT_MS = 10_000;

/** No model writes more in one answer, so a higher cap would only draw a 400. */
const MAX_USEFUL_CAP = 400_000;

/** A character is at most this many tokens, so most deltas need no counting. */
const MAX_TOKENS_PER_CHARACTER = 2;

/** Waits for the Targets' prices, unless an older table already has them. */
export async function loadPrices(prices: PriceBook, targets: readonly Target[]): Promise<void> {
  const unknown = targets.filter((target) => !prices.quote(target));
  if (unknown.length > 0) await within(PRICE_WAIT_MS, Promise.all(unknown.map((target) => prices.prepare(target))));
}

/** A Target's price, or the refusal of a run that needs it. */
export function requirePrice(prices: PriceBook, target: Target, neededFor: string): ModelPrice {
  const price = prices.quote(target)?.price;
  if (price) return price;
  const why = prices.isUnreachable(target.provider) ? "the price catalogue could not be loaded" : "none is known";
  throw invalid(
    `${neededFor} needs a price for ${target.provider}/${target.model}, and ${why}. Give the model explicit prices.`,
  );
}

/** Refuses a run whose ceiling cannot be held, or does not cover its input. */
export function checkCeiling(prices: PriceBook, targets: readonly Target[], prompt: Prompt, maxCost: string): void {
  const [price] = targets.map((target) => requirePrice(prices, target, "max_cost"));
  const input = promptTokens(prompt);
  if (!price || affordableTokens(price, input, new Money(maxCost)) > 0) return;
  const needed = worstCost(price, input, 1).toFixed();
  throw invalid(
    `max_cost is $${maxCost}, but the input of about ${input} tokens and one token of answer cost $${needed}.`,
  );
}

/** What is left of `max_cost` for one call. */
export class Allowance {
  /** The token limit to send; undefined if the model cannot write more than the money buys. */
  readonly tokenCap: number | undefined;
  readonly isSpent: boolean;

  readonly #price: ModelPrice | undefined;
  readonly #money: Money;
  #nextCheckAt = 0;

  constructor(prices: PriceBook, maxCost: string, earlier: readonly CallRecord[], target: Target, prompt: Prompt) {
    const price = prices.quote(target)?.price;
    this.#price = price;
    this.#money = new Money(maxCost).minus(billOf(earlier, target, prices).cost_info.total_cost ?? maxCost);
    const tokens = price ? affordableTokens(price, promptTokens(prompt), this.#money) : 0;
    this.isSpent = tokens === 0;
    this.tokenCap = tokens < (price?.maxOutput ?? MAX_USEFUL_CAP) ? tokens : undefined;
  }

  /** Whether the call has cost more than it may, with this chunk. */
  isPassedBy(call: ProviderCall, chunk: ChunkBody): boolean {
    // Stopping a finished answer would save nothing.
    if (!this.#price || call.finished || (chunk.type !== "usage" && call.outputLength < this.#nextCheckAt))
      return false;
    if (chunk.type === "usage" && !chunk.usage.estimated) return false;
    const usage = call.usage();
    const cost = costOf(this.#price, usage);
    const left = affordableTokens(this.#price, usage.input ?? 0, this.#money) - (usage.output ?? 0);
    this.#nextCheckAt = call.outputLength + left / MAX_TOKENS_PER_CHARACTER;
    return cost.input.plus(cost.output).greaterThan(this.#money);
  }
}
