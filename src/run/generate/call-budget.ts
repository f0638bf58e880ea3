import { callAccount } from "../../account/api.ts";
import { billOf } from "../../cost/bill.ts";
import type { Allowance, CallBound } from "../../cost/call-bound.ts";
import { promptTokens } from "../../cost/estimate/input.ts";
import { CallBudget, usefulCap } from "../../cost/max-cost.ts";
import { affordableTokens } from "../../cost/token-cost.ts";
import type { Prompt, Target } from "../../model/api/request.ts";
import { ApiError } from "../../model/errors.ts";
import { Money } from "../../model/money.ts";
import { reservationOf, reserveCall } from "../admit/reserve-budget.ts";
import { type LiveRun, SEQ_JUMP } from "../live-run.ts";

/** What one call may spend. */
export interface CallLimits {
  /** The token limit to send. */
  tokenCap?: number;
  watch?: CallBudget;
  bound?: CallBound;
}

/** Holds the next call to `max_cost`, and reserves it against the user's budget. Undefined if there is no money for it. */
export function limitsFor(
  live: LiveRun,
  target: Target,
  prompt: Prompt,
): CallLimits | undefined | Promise<CallLimits | undefined> {
  const { meta, progress, services } = live;
  if (meta.settings.max_cost === undefined && !meta.limits?.budget) return {};
  // The first call was reserved when the run was admitted, and must not wait: it shares that moment's write.
  const { first } = progress;
  progress.first = undefined;
  if (first && first.target === progress.queue[0] && target === live.target)
    return withCeiling(live, target, prompt, first.allowance);
  return (async (): Promise<CallLimits | undefined> => {
    await services.catalog.require([...progress.calls, target]);
    if (live.signal.aborted) return undefined;
    try {
      const allowance =
        meta.limits?.budget &&
        (await reserveCall(meta, { target, prompt, earlier: progress.calls, call: nextCall(live) }, services));
      return withCeiling(live, target, prompt, allowance);
    } catch (error) {
      if (!(error instanceof ApiError) || error.code === "overloaded") throw error;
      live.warn(error.message);
      return undefined;
    }
  })();
}

/** Gives back what the last call has not used, before a wait in which other runs may need it. */
export function settleCalls(live: LiveRun): void {
  const { meta, progress, services } = live;
  if (!meta.limits?.budget) return;
  const reservation = { ...reservationOf(meta, progress.calls, services), call: nextCall(live) };
  services.background(callAccount(services.env, meta.user, (account) => account.reserve(reservation)));
}

/** A restart may have lost the count, so each goes on from far above it. */
function nextCall({ progress }: LiveRun): number {
  progress.reservations = (progress.reservations ?? 0) + 1;
  return progress.restarts * SEQ_JUMP + progress.reservations;
}

function withCeiling(
  live: LiveRun,
  target: Target,
  prompt: Prompt,
  allowance: Allowance | undefined,
): CallLimits | undefined {
  const { catalog } = live.services;
  const { max_cost } = live.meta.settings;
  const price = catalog.priceOf(target)?.price;
  if (!price) return undefined;
  const spent = billOf(live.progress.calls, target, catalog).cost_info.total_cost;
  const ceiling = max_cost === undefined ? undefined : new Money(max_cost).minus(spent ?? max_cost);
  const affordable = ceiling
    ? affordableTokens(price, promptTokens(prompt, target.model), ceiling)
    : Number.POSITIVE_INFINITY;
  const tokens = Math.min(affordable, allowance?.bound.output ?? Number.POSITIVE_INFINITY);
  if (tokens <= 0) return undefined;
  const money = Money.min(...[ceiling ?? [], allowance?.money ?? []].flat());
  return {
    tokenCap: usefulCap(tokens, price),
    watch: new CallBudget(catalog, money),
    bound: allowance && { ...allowance.bound, output: tokens },
  };
}
