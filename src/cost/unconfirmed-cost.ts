import type { Catalog } from "../catalog/catalog.ts";
import type { Config } from "../config/config.ts";
import { findProvider } from "../config/targets.ts";
import type { RunError } from "../model/api/run.ts";
import { Money } from "../model/money.ts";
import { type Billable, billOf } from "./bill.ts";
import { billsAfterCancel } from "./bills-after-cancel.ts";
import type { CallBound } from "./call-bound.ts";
import { worstCost } from "./token-cost.ts";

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
}

/** Whether a call that Weir stops may still be billed in full: because the provider bills on, or because it is drained. */
export function mayKeepBilling(config: Config, name: string, upstream?: string): boolean {
  const provider = findProvider(config, name);
  return provider !== undefined && (provider.on_cancel === "drain" || billsAfterCancel(provider, upstream) !== false);
}

/** The most that these calls can have cost: exact for those with a final count, and otherwise an upper bound. */
export function mostCost(
  calls: readonly EndedCall[],
  { config, catalog }: { config: Config; catalog: Catalog },
): Money {
  const amounts = calls.map((call) => {
    const { bound, report, error } = call;
    const billed = billOf([call], call, catalog).cost_info.total_cost;
    const price = catalog.priceOf(call)?.price;
    if (!bound || !report || (!call.estimated && billed !== null)) return billed ?? 0;
    // The price that the call started with is gone, and an unknown cost is not a free one.
    if (!price) return bound.cost;

    const stopped = !call.finished && (!error || STOPPED_BY_WEIR.includes(error.code));
    // A proxy's timeout does not stop the server behind it.
    const goesOn = (stopped || error?.provider_status === 524) && mayKeepBilling(config, call.provider, call.upstream);
    const hidden = bound.thinks ? Math.ceil(((call.durationMs ?? 0) * HIDDEN_TOKENS_PER_SECOND) / 1000) : 0;
    const seen =
      Math.max(call.outputBytes ?? 0, report.output ?? 0) +
      hidden +
      (error?.code === "interrupted" ? LOST_TOKENS : IN_FLIGHT_TOKENS);
    const input = (!bound.searches && call.countedInput) || bound.input;
    return Money.max(worstCost(price, input, goesOn ? bound.output : Math.min(seen, bound.output), bound), billed ?? 0);
  });
  return Money.sum(0, ...amounts);
}
