import type { Catalog } from "../catalog/catalog.ts";
import type { Config } from "../config/config.ts";
import { findProvider } from "../config/targets.ts";
import { Money } from "../model/money.ts";
import type { RunError } from "../model/run.ts";
import type { Billable } from "./bill.ts";
import { billsAfterCancel } from "./bills-after-cancel.ts";
import { type CallSizes, mostOutput } from "./call-size.ts";
import { worstCost } from "./token-cost.ts";

/** The errors with which Weir, and not the provider, ends a call. */
const STOPPED_BY_WEIR = ["timeout", "interrupted", "output_limit"];

export interface EndedCall extends Billable {
  purpose?: "summary";
  /** The provider had finished its answer when the call ended. */
  finished: boolean;
  error: RunError | null;
}

/** Whether a call that Weir stops may still be billed in full: because the provider bills on, or because it is drained. */
export function mayKeepBilling(config: Config, name: string, upstream?: string): boolean {
  const provider = findProvider(config, name);
  return provider !== undefined && (provider.on_cancel === "drain" || billsAfterCancel(provider, upstream) !== false);
}

/** What a budget takes these calls to have cost beyond their estimates. Zero with no budget. */
export function unconfirmedCost(
  sizes: CallSizes | undefined,
  calls: readonly EndedCall[],
  { config, catalog }: { config: Config; catalog: Catalog },
): Money {
  const amounts = calls.map((call) => {
    const size = sizes?.[call.purpose ?? "answer"];
    const price = size && call.estimated && catalog.priceOf(call)?.price;
    if (!price) return 0;
    const { input = 0, output = 0 } = call.report ?? {};
    const stopped = !call.finished && (!call.error || STOPPED_BY_WEIR.includes(call.error.code));
    const assumed =
      stopped && mayKeepBilling(config, call.provider, call.upstream)
        ? worstCost(price, Math.max(input, size.mostInput), mostOutput(size.maxTokens, price))
        : worstCost(price, Math.max(input, size.leastInput), output);
    return Money.max(0, assumed.minus(worstCost(price, input, output)));
  });
  return Money.sum(0, ...amounts);
}
