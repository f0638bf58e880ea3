import type { Report } from "../../account/api.ts";
import { unconfirmedCost } from "../../cost/unconfirmed-cost.ts";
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
  const { message, messages, output, attempts, warnings, last_seq, metadata, ...figures } = run;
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
  const ceiling = new Money(meta.settings.max_cost ?? 0);
  const cost = run.cost_info?.total_cost ?? null;
  // The price that the run started with is gone, and an unknown cost is not a free one.
  if (cost === null) return ceiling.toFixed();
  return Money.max(0, Money.min(ceiling.minus(cost), unconfirmedCost(meta.sizes, calls, services))).toFixed();
}
