import type { Target } from "../protocol/request.ts";
import type { RunError } from "../protocol/run.ts";
import type { RunSettings } from "./plan.ts";

/** More than one run's default three tries, so that one unlucky run is not an outage. */
const FAILURES_TO_SKIP = 5;

/** A bad request can draw a 500, so only this many of one user's failures count for the others. */
const STRIKES_OF_ANOTHER = 3;

const PROBE_EVERY_MS = 15_000;
const FORGET_AFTER_MS = 300_000;
const MAX_TARGETS = 1000;
const MAX_STRIKES = 20;

export interface Caller {
  user: string;
  settings: Pick<RunSettings, "timeouts">;
}

/** One failure since the Target last answered. */
interface Strike {
  user: string;
  at: number;
  /** For a timeout, the limits that it was measured with. */
  timeouts?: RunSettings["timeouts"];
}

/** The last run that was let through to a failing Target. */
interface Probe {
  user: string;
  at: number;
  /** The one before was this user's too, so it may be their requests that fail. */
  again: boolean;
}

interface Trouble {
  strikes: Strike[];
  probe?: Probe;
}

/** Which Targets keep failing. One is kept for each isolate, so no shared object is on a run's path. */
export class Health {
  readonly #targets = new Map<string, Trouble>();

  /** The order in which to try Targets, as their places: those that keep failing go last. */
  order(targets: readonly Target[], caller: Caller, now: number): number[] {
    const well: number[] = [];
    const down: number[] = [];
    for (const [place, target] of targets.entries()) {
      const skip = targets.length > 1 && this.#skips(target, caller, now, well.length === 0);
      (skip ? down : well).push(place);
    }
    return [...well, ...down];
  }

  /** Notes how a call went: without an error, the Target is well. */
  note(target: Target, caller: Caller, error: RunError | undefined, now: number): void {
    const key = keyOf(target);
    if (!error) this.#targets.delete(key);
    if (!error || !isTargetsFault(error)) return;
    const strike = {
      user: caller.user,
      at: now,
      timeouts: error.code === "timeout" ? caller.settings.timeouts : undefined,
    };
    const { strikes = [], probe } = this.#targets.get(key) ?? {};
    this.#targets.delete(key);
    this.#targets.set(key, { strikes: [...strikes, strike].slice(-MAX_STRIKES), probe });
    const [oldest] = this.#targets.keys();
    if (this.#targets.size > MAX_TARGETS && oldest) this.#targets.delete(oldest);
  }

  #skips(target: Target, caller: Caller, now: number, isFirst: boolean): boolean {
    const trouble = this.#targets.get(keyOf(target));
    if (!trouble) return false;
    const strikes = strikesFor(caller, trouble.strikes, now);
    // The wait counts from the strike that marked it down, or one caller's further failures could put the probe off.
    const marking = strikes[FAILURES_TO_SKIP - 1];
    if (!marking) return false;
    // A fallback may never be called, so it cannot be the probe.
    if (!isFirst) return strikes.some(({ at }) => now < at + PROBE_EVERY_MS);
    if (now < marking.at + PROBE_EVERY_MS) return true;
    const { probe } = trouble;
    const again = probe?.user === caller.user;
    if (probe && now < probe.at + PROBE_EVERY_MS && (again || !probe.again)) return true;
    // This run is the probe; the others go on skipping the Target.
    trouble.probe = { user: caller.user, at: now, again };
    return false;
  }
}

/** The failures that say something about this caller's chances. */
function strikesFor(caller: Caller, all: readonly Strike[], now: number): Strike[] {
  const { first_chunk_ms, idle_ms } = caller.settings.timeouts;
  // A timeout says nothing to a caller who would wait longer.
  const strikes = all.filter(
    ({ at, timeouts }) =>
      now - at < FORGET_AFTER_MS &&
      (!timeouts || (first_chunk_ms <= timeouts.first_chunk_ms && idle_ms <= timeouts.idle_ms)),
  );
  const byUser = Map.groupBy(strikes, (strike) => strike.user);
  return strikes.filter(
    (strike) => strike.user === caller.user || (byUser.get(strike.user) ?? []).indexOf(strike) < STRIKES_OF_ANOTHER,
  );
}

function keyOf({ provider, model }: Target): string {
  return `${provider}/${model}`;
}

function isTargetsFault({ code, retryable, provider_status }: RunError): boolean {
  return (
    code !== "interrupted" &&
    (retryable || code === "provider_rate_limited" || provider_status === 401 || provider_status === 402)
  );
}

export const health: Health = new Health();
