import type { Catalog } from "../catalog/catalog.ts";
import type { Config } from "../config/config.ts";
import type { Provider } from "../config/schema.ts";
import { findProvider } from "../config/targets.ts";
import type { RunError } from "../model/api/run.ts";
import { Money } from "../model/money.ts";
import { type Billable, priceCalls, priceTokens } from "./bill.ts";
import type { CallBound } from "./call-bound.ts";
import { TOKENS_PER_SEARCH } from "./call-bound.ts";
import { worstCosts } from "./max-cost.ts";

/** The errors with which Weir, and not the provider, ends a call. */
const STOPPED_BY_WEIR = ["timeout", "interrupted", "output_limit"];

/** Faster than any model that hides its reasoning. */
const HIDDEN_TOKENS_PER_SECOND = 250;

/** What was on its way when the connection closed, and what a crash can lose since the last checkpoint. */
const IN_FLIGHT_TOKENS = 64;
export const LOST_TOKENS = 2048;

export interface EndedCall extends Billable {
  purpose?: "summary";
  /** The provider had finished its answer when the call ended. */
  finished: boolean;
  error: RunError | null;
  durationMs: number | null;
  /** Under a budget: the most that the call could use, and how much it was seen to write. */
  bound?: CallBound;
  outputBytes?: number;
  /** The provider's own count of the input, if it gave one before the end. */
  countedInput?: number;
  /** The time in which it was not writing its answer. */
  silentMs?: number;
  /** The tools that the provider has begun, if it shows each at once. */
  searches?: number;
  /** In a checkpoint: the most that the call writes, and waits, before the next one. */
  unsaved?: { bytes: number; ms: number };
}

/** The most that these calls can have cost: exact for those with a final count, and otherwise an upper bound. */
export function mostCost(calls: EndedCall[], { config, catalog }: { config: Config; catalog: Catalog }): Money {
  const amounts = calls.map((call) => {
    const { bound, report, error } = call;
    const billed = priceCalls([call], call, catalog).cost_info.total_cost;
    const price = catalog.findPrice(call)?.price;
    if (!bound || !report || (!call.estimated && billed !== null)) return billed ?? 0;
    // The price that the call started with is gone, and an unknown cost is not a free one.
    if (!price) return bound.cost;

    const stopped = !call.finished && (!error || STOPPED_BY_WEIR.includes(error.code));
    const provider = findProvider(config, call.provider);
    const billsOn = provider && (provider.on_cancel === "drain" || billsAfterCancel(provider, call.upstream) !== false);
    // A proxy's timeout does not stop the server behind it.
    const goesOn = billsOn && (stopped || error?.provider_status === 524);
    const output = goesOn ? bound.output : Math.min(mostOutput(call, bound.thinks), bound.output);
    const searches =
      goesOn || call.searches === undefined
        ? bound.searches
        : Math.min(call.searches + Number(error?.code === "interrupted"), bound.searches ?? 0);
    const unread = ((bound.searches ?? 0) - (searches ?? 0)) * TOKENS_PER_SEARCH;
    const isCounted = !searches && call.countedInput;
    const input = isCounted || bound.input - unread;
    const most = worstCosts(price, { input, output, cached: bound.cached }, { ...bound, searches });
    // A provider that has counted the input has also said how much of it was cached.
    const inputCost = isCounted ? priceTokens(price, report).input : most.input;
    return Money.max(inputCost.plus(most.output), billed ?? 0);
  });
  return Money.sum(0, ...amounts);
}

function mostOutput(
  { error, unsaved, outputBytes = 0, report, silentMs, durationMs }: EndedCall,
  thinks: boolean,
): number {
  const wasLost = error?.code === "interrupted";
  // An earlier release's checkpoints do not say when the next was due.
  const waitedMs = silentMs === undefined ? (durationMs ?? 0) : silentMs + (wasLost ? (unsaved?.ms ?? 0) : 0);
  const hidden = thinks ? Math.ceil((waitedMs * HIDDEN_TOKENS_PER_SECOND) / 1000) : 0;
  const lost = wasLost ? (unsaved?.bytes ?? LOST_TOKENS) : 0;
  return Math.max(outputBytes, report?.output ?? 0) + hidden + lost + IN_FLIGHT_TOKENS;
}

/** Who goes on generating and billing when the connection closes, by OpenRouter's streaming guide. */
const BILLS_ON =
  /^(?:(?:amazon)?bedrock|google(?:aistudio|vertex)?|ai21|aionlabs|alibaba|featherless|groq|huggingface|inferencenet|inflection|kluster|lambda|lynn|minimax|mistral|modal|nebius|perplexity|reflection|replicate|sambanova|targon|zerooneai|01ai)/;

/** Whether the bill runs on after a cancel. Undefined for a router that has not yet said who serves the call. */
export function billsAfterCancel(provider: Provider, upstream: string | undefined): boolean | undefined {
  if (provider.bills_after_cancel !== undefined) return provider.bills_after_cancel;
  const routed = provider.format === "openrouter";
  if (routed && !upstream) return undefined;
  const names = routed ? [upstream] : [provider.format, provider.catalog, provider.name];
  return names.some((name) => BILLS_ON.test(name?.toLowerCase().replace(/[^a-z0-9]/g, "") ?? ""));
}
