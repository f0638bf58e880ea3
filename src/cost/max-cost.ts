import type { Catalog } from "../catalog/catalog.ts";
import type { ModelPrice } from "../catalog/table.ts";
import type { ChunkBody } from "../model/api/chunk.ts";
import { invalid } from "../model/errors.ts";
import { Money } from "../model/money.ts";
import type { Prompt, Target } from "../model/prompt.ts";
import { type Billable, priceCalls } from "./bill.ts";
import { promptTokens } from "./estimate/input.ts";
import { affordableTokens, worstCost } from "./token-cost.ts";

/** No model writes more in one answer, so a higher cap would only draw a 400. */
const MAX_USEFUL_CAP = 400_000;

/** A character is at most this many tokens, so most deltas need no counting. */
const MAX_TOKENS_PER_CHARACTER = 2;

/** The price can change under way, once the stream says who serves it, so the cost is never left unchecked for longer. */
const MAX_UNCHECKED_CHARACTERS = 256;

/** A Target's price, or the refusal of a run that needs it. */
export function requirePrice(catalog: Catalog, target: Target, neededFor: string): ModelPrice {
  const price = catalog.findPrice(target)?.price;
  if (price) return price;
  const why = catalog.isUnreachable(target.provider) ? "the price catalogue could not be loaded" : "none is known";
  throw invalid(
    `${neededFor} needs a price for ${target.provider}/${target.model}, and ${why}. Give the model explicit prices.`,
  );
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
interface MeteredCall {
  finished: boolean;
  outputLength: number;
  record(): Billable;
}

/** The token limit to send; undefined if the model cannot write more than that anyway. */
export function usefulCap(tokens: number, price: ModelPrice): number | undefined {
  return tokens < (price.maxOutput ?? MAX_USEFUL_CAP) ? tokens : undefined;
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
