import QuickLRU from "quick-lru";
import type { RunError } from "../../model/api/run.ts";
import type { Target } from "../../model/prompt.ts";
import type { Failure } from "../../providers/response/failure.ts";
import type { RunSettings } from "../plan.ts";

/** A longer wait is not worth it while another target could answer. */
const MAX_WAIT_WITH_FALLBACK_MS = 10_000;
const MAX_WAIT_MS = 60_000;

const FIRST_BACKOFF_MS = 400;
const MAX_BACKOFF_MS = 8000;

export interface FailedAttempt extends Pick<RunSettings, "retries" | "recovery"> {
  failure: Failure;
  /** Earlier failed tries of this target. */
  tries: number;
  hasNext: boolean;
  afterContent: boolean;
}

/** Another try: of the same target, of the same with a mended request, which uses up none, or of the next. */
export type Retry = { to: "same" | "mended" | "next"; delayMs: number };

/** What to do about a failed attempt: `fail` for its own reason, or give up because every target is `exhausted`. */
export function decideRetry(attempt: FailedAttempt): Retry | "fail" | "exhausted" {
  const { failure, tries, retries, hasNext, afterContent, recovery } = attempt;
  const { code, retryAfterMs } = failure;
  if (code === "content_filter" || code === "output_limit") return "fail";
  if (recovery === "fail" && (afterContent || code === "interrupted")) return "fail";

  const isSoon = (retryAfterMs ?? 0) <= (hasNext ? MAX_WAIT_WITH_FALLBACK_MS : MAX_WAIT_MS);
  const wouldTakeLong = code === "timeout" || (failure.wasSilent && hasNext);
  if (failure.retryable && tries < retries && isSoon && !wouldTakeLong) {
    // Jitter keeps the runs that failed together from coming back together.
    const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** tries, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2);
    return { to: "same", delayMs: code === "interrupted" ? 0 : (retryAfterMs ?? Math.round(backoff)) };
  }
  return hasNext ? { to: "next", delayMs: 0 } : "exhausted";
}

/** More than one run's default three tries, so that one unlucky run is not an outage. */
const FAILURES_TO_SKIP = 5;

/** A bad request can draw a 500, so only this many of one user's failures count for the others. */
const FAILURES_FROM_ANOTHER_USER = 3;

const PROBE_EVERY_MS = 15_000;
const FORGET_AFTER_MS = 300_000;
const MAX_TARGETS = 1000;
const MAX_FAILURES = 20;

type Caller = { user: string; settings: Pick<RunSettings, "timeouts"> };

/** One failure since the target last answered. */
interface RecentFailure {
  user: string;
  at: number;
  /** For a timeout, the limits that it was measured with. */
  timeouts?: RunSettings["timeouts"];
}

/** The last run that was let through to a failing target. */
interface Probe {
  user: string;
  at: number;
  /** The one before was this user's too, so it may be their requests that fail. */
  again: boolean;
}

type TargetState = { failures: RecentFailure[]; probe?: Probe };

/** Which targets keep failing. One is kept for each isolate, so no shared object is on a run's path. */
export class Health {
  readonly #targets = new QuickLRU<string, TargetState>({ maxSize: MAX_TARGETS });

  /** The order in which to try targets, as their indexes: those that keep failing go last. */
  order(targets: readonly Target[], caller: Caller, now: number): number[] {
    const well: number[] = [];
    const down: number[] = [];
    for (const [index, target] of targets.entries()) {
      const skip = targets.length > 1 && this.#skips(target, caller, now, well.length === 0);
      (skip ? down : well).push(index);
    }
    return [...well, ...down];
  }

  /** Notes how a call went: without an error, the target is well. */
  note(target: Target, caller: Caller, error: RunError | undefined, now: number): void {
    const key = nameTarget(target);
    if (!error) this.#targets.delete(key);
    if (!error || !isTargetsFault(error)) return;
    const timeouts = error.code === "timeout" ? caller.settings.timeouts : undefined;
    const failure = { user: caller.user, at: now, timeouts };
    const { failures = [], probe } = this.#targets.get(key) ?? {};
    this.#targets.set(key, { failures: [...failures, failure].slice(-MAX_FAILURES), probe });
  }

  #skips(target: Target, caller: Caller, now: number, isFirst: boolean): boolean {
    const state = this.#targets.get(nameTarget(target));
    if (!state) return false;
    const failures = failuresFor(caller, state.failures, now);
    // The wait counts from the failure that marked it down, or one caller's further failures could put the probe off.
    const marking = failures[FAILURES_TO_SKIP - 1];
    if (!marking) return false;
    // A fallback may never be called, so it cannot be the probe.
    if (!isFirst) return failures.some(({ at }) => now < at + PROBE_EVERY_MS);
    if (now < marking.at + PROBE_EVERY_MS) return true;
    const { probe } = state;
    const again = probe?.user === caller.user;
    if (probe && now < probe.at + PROBE_EVERY_MS && (again || !probe.again)) return true;
    // This run is the probe; the others go on skipping the target.
    state.probe = { user: caller.user, at: now, again };
    return false;
  }
}

/** The failures that say something about this caller's chances. */
function failuresFor(caller: Caller, all: readonly RecentFailure[], now: number): RecentFailure[] {
  const { first_chunk_ms, idle_ms } = caller.settings.timeouts;
  // A timeout says nothing to a caller who would wait longer.
  const applies = ({ timeouts }: RecentFailure): boolean =>
    !timeouts || (first_chunk_ms <= timeouts.first_chunk_ms && idle_ms <= timeouts.idle_ms);
  const failures = all.filter((failure) => now - failure.at < FORGET_AFTER_MS && applies(failure));
  const byUser = Map.groupBy(failures, (failure) => failure.user);
  const rank = (failure: RecentFailure): number => byUser.get(failure.user)?.indexOf(failure) ?? 0;
  return failures.filter((failure) => failure.user === caller.user || rank(failure) < FAILURES_FROM_ANOTHER_USER);
}

function nameTarget({ provider, model }: Target): string {
  return `${provider}/${model}`;
}

function isTargetsFault({ code, retryable, provider_status }: RunError): boolean {
  const isAccountsFault = code === "provider_rate_limited" || provider_status === 401 || provider_status === 402;
  return code !== "interrupted" && (retryable || isAccountsFault);
}

export const health: Health = new Health();
