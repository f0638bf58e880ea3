import type { Credential, Report, Start } from "../../account/api.ts";
import { cacheSavings } from "../../cost/bill.ts";
import { mostCost } from "../../cost/unconfirmed-cost.ts";
import type { ListedRun } from "../../model/api/account.ts";
import type { Run } from "../../model/api/run.ts";
import { Money } from "../../model/money.ts";
import type { Target } from "../../model/prompt.ts";
import { LAPSE_MS } from "../admit/budget.ts";
import type { CallRecord } from "../generate/provider-call.ts";
import type { RunMeta, Services } from "../plan.ts";

/** A run that is over sooner is only told of once, at its end. */
export const ANNOUNCE_MS = 250;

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
  const { key, user, credential: pass, thread } = meta;
  const ended_at = run.ended_at ?? run.created_at;
  return {
    key,
    user,
    pass,
    thread,
    revision,
    run: { ...figures, error, ended_at, first_chunk_ms: firstChunkMs(calls), key: keyIdOf(pass) },
    unconfirmed: unconfirmed(meta, run, calls, services),
    saved: meta.settings.track_costs ? cacheSavings(calls, services.catalog) : undefined,
    expiresAt: Date.parse(ended_at) + services.config.retention.run_seconds * 1000,
  };
}

/** What the user's account is told about a run that is under way. */
export function startOf(meta: RunMeta, { provider, model }: Target, calls: readonly CallRecord[]): Start {
  const { key, user, credential: pass, thread, id, createdAt } = meta;
  const run = {
    ...runningRun(id, provider, model, createdAt, pass),
    conversation: meta.conversation?.id ?? null,
    first_chunk_ms: firstChunkMs(calls),
  };
  return { key, user, pass, thread, run, lapsesAt: Date.now() + meta.settings.timeouts.total_ms + LAPSE_MS };
}

export function runningRun(
  id: string,
  provider: string,
  model: string,
  createdAt: number,
  pass?: Credential,
): ListedRun {
  return {
    id,
    status: "running",
    provider,
    model,
    response_model: null,
    conversation: null,
    finish_reason: null,
    cancel_reason: null,
    error: null,
    usage: null,
    cost_info: null,
    created_at: new Date(createdAt).toISOString(),
    ended_at: null,
    first_chunk_ms: null,
    key: keyIdOf(pass),
  };
}

export function firstChunkMs(calls: readonly CallRecord[]): number | null {
  return calls.find((call) => !call.purpose && call.firstChunkMs !== null)?.firstChunkMs ?? null;
}

function keyIdOf(pass: Credential | undefined): string | null {
  return pass && "key" in pass ? pass.key : null;
}

/** What counts against the budget beyond the run's cost, until the true figure is known. */
function unconfirmed(meta: RunMeta, run: Run, calls: readonly CallRecord[], services: Services): string {
  if (!meta.limits?.budget) return "0";
  // A call that the first release began has no bound of its own, and is taken at its run's ceiling.
  const isUnbounded = calls.some((call) => call.estimated && !call.bound);
  const most = isUnbounded ? new Money(meta.settings.max_cost ?? 0) : mostCost(calls, services);
  return Money.max(0, most.minus(run.cost_info?.total_cost ?? 0)).toFixed();
}
