import { billOf } from "../pricing/bill.ts";
import { affordableTokens, worstCost } from "../pricing/cost.ts";
import { promptTokens } from "../pricing/estimate.ts";
import type { PriceBook } from "../pricing/price-book.ts";
import type { ModelPrice } from "../pricing/table.ts";
import type { ChunkBody } from "../protocol/chunk.ts";
import { invalid } from "../protocol/errors.ts";
import { Money } from "../protocol/money.ts";
import type { Prompt, Target } from "../protocol/request.ts";
import { cautiousTokens, mostOutput, sizeOf } from "./call-size.ts";
import type { LiveRun } from "./live-run.ts";
import type { ProviderCall } from "./provider-call.ts";
import { unseenCost } from "./unseen-cost.ts";

/** A ceiling cannot do without prices, so it waits longer for them than a last chunk does. */
const PRICE_WAIT_MS = 10_000;

/** No model writes more in one answer, so a higher cap would only draw a 400. */
const MAX_USEFUL_CAP = 400_000;

/** A character is at most this many tokens, so most deltas need no counting. */
const MAX_TOKENS_PER_CHARACTER = 2;

/** The price can change under way, once the stream says who serves it, so the cost is never left unchecked for longer. */
const MAX_UNCHECKED_CHARACTERS = 256;

/** Waits for the Targets' prices; only briefly if an older table already has them. */
export async function loadPrices(prices: PriceBook, targets: readonly Target[]): Promise<void> {
  await prices.waitFor(targets, Promise.all(targets.map((target) => prices.prepare(target))), PRICE_WAIT_MS);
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
  const input = promptTokens(prompt, targets[0]?.model);
  if (!price || affordableTokens(price, input, new Money(maxCost)) > 0) return;
  const needed = worstCost(price, input, 1).toFixed();
  throw invalid(
    `max_cost is $${maxCost}, but the input of about ${input} tokens and one token of answer can cost $${needed}.`,
  );
}

/** What a run may spend on its next call; undefined if it has no ceiling. */
export function allowanceFor(live: LiveRun, target: Target, prompt: Prompt): Allowance | undefined {
  const { head, services } = live;
  const { prices } = services;
  const { max_cost } = head.settings;
  if (max_cost === undefined) return undefined;
  const earlier = live.calls();
  const spent = billOf(earlier, target, prices).cost_info.total_cost ?? max_cost;
  const money = new Money(max_cost).minus(spent).minus(unseenCost(head, earlier, services));
  if (!head.limits?.budget) return new Allowance(prices, money, target, promptTokens(prompt, target.model));

  // A budget is a promise to the operator, so it errs on the side of a shorter answer.
  const input = cautiousTokens(sizeOf(prompt, target.model).leastInput);
  // With no limit in the request, the one that was reserved for is sent: the rest of the money is for other calls.
  const price = prices.quote(target)?.price;
  const reserved = price && prompt.max_tokens === undefined ? mostOutput(undefined, price) : undefined;
  return new Allowance(prices, money, target, input, reserved);
}

/** What is left of `max_cost` for one call. */
class Allowance {
  /** The token limit to send; undefined if the model cannot write more than the money buys. */
  readonly tokenCap: number | undefined;
  readonly isSpent: boolean;

  readonly #prices: PriceBook;
  readonly #money: Money;
  #nextCheckAt = 0;
  #upstream: string | undefined;

  constructor(
    prices: PriceBook,
    money: Money,
    target: Target,
    inputTokens: number,
    maxTokens: number = Number.POSITIVE_INFINITY,
  ) {
    const price = prices.quote(target)?.price;
    this.#prices = prices;
    this.#money = money;
    const tokens = price ? Math.min(affordableTokens(price, inputTokens, money), maxTokens) : 0;
    this.isSpent = tokens === 0;
    this.tokenCap = tokens < (price?.maxOutput ?? MAX_USEFUL_CAP) ? tokens : undefined;
  }

  /** Whether the call has cost more than it may, with this chunk. */
  isPassedBy(call: ProviderCall, chunk: ChunkBody): boolean {
    // Stopping a finished answer would save nothing.
    if (call.finished) return false;
    if (chunk.type === "usage" ? !chunk.usage.estimated : call.outputLength < this.#nextCheckAt) return false;

    // Priced as the bill will be: a router may answer with a dearer model or endpoint than the limit was set for.
    const record = call.record();
    if (record.upstream !== this.#upstream) void this.#prices.prepare(record);
    this.#upstream = record.upstream;
    const price = this.#prices.quote(record)?.price;
    const { usage, cost_info } = billOf([record], record, this.#prices);
    const left = price ? affordableTokens(price, usage.input_tokens, this.#money) - usage.output_tokens : 0;
    this.#nextCheckAt = call.outputLength + Math.min(left / MAX_TOKENS_PER_CHARACTER, MAX_UNCHECKED_CHARACTERS);
    return this.#money.lessThan(cost_info.total_cost ?? 0);
  }
}
