import type { Reservation } from "../../account/api.ts";
import { callAccount, type Limits } from "../../account/api.ts";
import type { WeirEnv } from "../../config/env.ts";
import { worstCase } from "../../cost/worst-case.ts";
import { ApiError } from "../../model/errors.ts";
import { Money } from "../../model/money.ts";
import { withSummary } from "../generate/summary.ts";
import type { RunInput, RunMeta } from "../records.ts";
import type { Services } from "../services.ts";

/** A reservation whose report has not come this long after the run's deadline no longer counts. */
const LAPSE_MS = 86_400_000;

/** Nobody knows when a run will end, and asking again is cheap. */
const RETRY_AFTER_SECONDS = "2";

/** Takes a place among the user's running runs, and reserves the run's worst case, which becomes its ceiling. */
export async function reserve(meta: RunMeta, limits: Limits, input: RunInput, services: Services): Promise<RunMeta> {
  const { budget } = limits;
  const { settings } = meta;
  const worst = budget && worstCase({ ...meta, ...input, prompt: withSummary(input.prompt, input.summary) }, services);
  const ceiling = worst ? Money.min(worst.run, settings.max_cost ?? worst.run) : new Money(0);
  const wanted = worst ? Money.min(worst.run, ceiling.plus(worst.input)) : ceiling;
  const needed = Money.min(worst?.least ?? 0, ceiling).toFixed();
  const reservation = {
    ...limits,
    key: meta.key,
    wanted: wanted.toFixed(),
    needed,
    lapsesAt: meta.createdAt + settings.timeouts.total_ms + LAPSE_MS,
  };
  const max_cost = Money.min(ceiling, await holdOrRefuse(services.env, meta.user, reservation)).toFixed();
  return worst ? { ...meta, settings: { ...settings, max_cost }, sizes: worst.sizes } : meta;
}

export async function holdOrRefuse(env: WeirEnv, user: string, limits: Reservation): Promise<string> {
  const { budget, needed } = limits;
  const decision = await callAccount(env, user, (account) => account.reserve(limits));
  if ("granted" in decision) return decision.granted;
  if (decision.refused === "concurrency") {
    const message = `This user is at the limit of ${limits.max_concurrent_runs} runs at once (max_concurrent_runs). Wait for one, or cancel it.`;
    throw new ApiError("rate_limited", message, { "retry-after": RETRY_AFTER_SECONDS });
  }
  const period = budget?.period === "total" ? "in all" : `a ${budget?.period}`;
  throw new ApiError(
    "budget_exceeded",
    `The budget of $${budget?.limit} ${period} has $${decision.left} left, counting what running runs have reserved, and this run needs $${needed} to start.`,
  );
}
