import { callAccount, type Limits, type Report } from "../account/api.ts";
import { Refusal } from "../protocol/errors.ts";
import { Money } from "../protocol/money.ts";
import type { Run } from "../protocol/run.ts";
import type { CallRecord, Head, Job } from "./records.ts";
import type { Services } from "./services.ts";
import { unseenCost } from "./unseen-cost.ts";
import { worstCase } from "./worst-case.ts";

/** A reservation whose report has not come this long after the run's deadline no longer counts. */
const LAPSE_MS = 86_400_000;

/** Nobody knows when a run will end, and asking again is cheap. */
const RETRY_AFTER_SECONDS = "2";

/** Takes a place among the user's running runs, and reserves the run's worst case, which becomes its ceiling. */
export async function reserve(head: Head, limits: Limits, job: Job, services: Services): Promise<Head> {
  const { budget } = limits;
  const { settings } = head;
  const worst = budget && worstCase(head, job, services);
  const ceiling = worst ? Money.min(worst.run, settings.max_cost ?? worst.run) : new Money(0);
  const wanted = worst ? Money.min(worst.run, ceiling.plus(worst.input)) : ceiling;
  const needed = Money.min(worst?.least ?? 0, ceiling).toFixed();
  const claim = {
    ...limits,
    key: head.key,
    wanted: wanted.toFixed(),
    needed,
    lapsesAt: head.createdAt + settings.timeouts.total_ms + LAPSE_MS,
  };
  const decision = await callAccount(services.env, head.user, (account) => account.reserve(claim));

  if ("granted" in decision) {
    const max_cost = Money.min(ceiling, decision.granted).toFixed();
    return worst ? { ...head, settings: { ...settings, max_cost }, sizes: worst.sizes } : head;
  }
  if (decision.refused === "concurrency") {
    const message = `This user is at the limit of ${limits.max_concurrent_runs} runs at once (max_concurrent_runs). Wait for one, or cancel it.`;
    throw new Refusal("rate_limited", message, { "retry-after": RETRY_AFTER_SECONDS });
  }
  const period = budget?.period === "total" ? "in all" : `a ${budget?.period}`;
  throw new Refusal(
    "budget_exceeded",
    `The budget of $${budget?.limit} ${period} has $${decision.left} left, counting what running runs have reserved, and this run needs $${needed} to start.`,
  );
}

/** What the user's account is told about an ended run. */
export function reportOf(
  head: Head,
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
  return { key: head.key, revision, run: summary, unconfirmed: unconfirmed(head, run, calls, services) };
}

/** What the budget bears beyond the run's cost, until the true figure is known. */
function unconfirmed(head: Head, run: Run, calls: readonly CallRecord[], services: Services): string {
  if (!head.limits?.budget) return "0";
  const ceiling = new Money(head.settings.max_cost ?? 0);
  const cost = run.cost_info?.total_cost ?? null;
  // The price that the run started with is gone, and an unknown cost is not a free one.
  if (cost === null) return ceiling.toFixed();
  return Money.max(0, Money.min(ceiling.minus(cost), unseenCost(head, calls, services))).toFixed();
}
