import type { Config } from "../config/config.ts";
import { findProvider } from "../config/targets.ts";
import { worstCost } from "../pricing/cost.ts";
import { Money } from "../protocol/money.ts";
import { billsAfterCancel } from "../providers/billing.ts";
import { mostOutput } from "./call-size.ts";
import type { CallRecord, Head } from "./records.ts";
import type { Services } from "./services.ts";

/** The errors with which Weir, and not the provider, ends a call. */
const STOPPED_BY_WEIR = ["timeout", "interrupted", "output_limit"];

/** Whether a call that Weir stops may still be billed in full: because the provider bills on, or because it is drained. */
export function mayRunOn(config: Config, name: string, upstream?: string): boolean {
  const provider = findProvider(config, name);
  return provider !== undefined && (provider.on_cancel === "drain" || billsAfterCancel(provider, upstream) !== false);
}

/** What a budget takes these calls to have cost beyond their estimates. Zero with no budget. */
export function unseenCost({ sizes }: Head, calls: readonly CallRecord[], { config, prices }: Services): Money {
  const amounts = calls.map((call) => {
    const size = sizes?.[call.purpose ?? "answer"];
    const price = size && call.estimated && prices.quote(call)?.price;
    if (!price) return 0;
    const { input = 0, output = 0 } = call.report ?? {};
    const stopped = !call.finished && (!call.error || STOPPED_BY_WEIR.includes(call.error.code));
    const assumed =
      stopped && mayRunOn(config, call.provider, call.upstream)
        ? worstCost(price, Math.max(input, size.mostInput), mostOutput(size.maxTokens, price))
        : worstCost(price, Math.max(input, size.leastInput), output);
    return Money.max(0, assumed.minus(worstCost(price, input, output)));
  });
  return Money.sum(0, ...amounts);
}
