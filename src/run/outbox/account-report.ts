import type { Report } from "../../account/api.ts";
import { mostCost } from "../../cost/unconfirmed-cost.ts";
import { Money } from "../../model/money.ts";
import type { Run } from "../../model/run.ts";
import type { CallRecord, RunMeta } from "../records.ts";
import type { Services } from "../services.ts";

/** What the user's account is told about an ended run. */
export function reportOf(
  meta: RunMeta,
  run: Run,
  calls: readonly CallRecord[],
  revision: number,
  services: Services,
): Report {
  const { message, messages, output, approvals, attempts, warnings, last_seq, metadata, ...figures } = run;
  const error = run.error && {
    code: run.error.code,
    retryable: run.error.retryable,
    provider_status: run.error.provider_status,
  };
  const summary = { ...figures, error, ended_at: run.ended_at ?? run.created_at };
  return { key: meta.key, revision, run: summary, unconfirmed: unconfirmed(meta, run, calls, services) };
}

/** What counts against the budget beyond the run's cost, until the true figure is known. */
function unconfirmed(meta: RunMeta, run: Run, calls: readonly CallRecord[], services: Services): string {
  if (!meta.limits?.budget) return "0";
  // A call that the first release began has no bound of its own, and is taken at its run's ceiling.
  const isUnbounded = calls.some((call) => call.estimated && !call.bound);
  const most = isUnbounded ? new Money(meta.settings.max_cost ?? 0) : mostCost(calls, services);
  return Money.max(0, most.minus(run.cost_info?.total_cost ?? 0)).toFixed();
}
