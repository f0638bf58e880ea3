import type { Target } from "../protocol/request.ts";
import type { RunError } from "../protocol/run.ts";
import type { RunSettings } from "./plan.ts";

/** More than one run's default three tries, so that one unlucky run is not an outage. */
const FAILURES_TO_SKIP = 5;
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

/** Which Targets keep failing. One is kept for each isolate, so no shared object is on a run's path. */
export class Health {
  readonly #targets = new Map<string, { strikes: Strike[]; probeAt: number }>();

  /** The order in which to try Targets, as their places: those that keep failing go last. */
  order(targets: readonly Target[], caller: Caller, now: number): number[] {
    const down = targets.map((target) => targets.length > 1 && this.#isDown(target, caller, now));
    const places = [...targets.keys()];
    return [...places.filter((place) => !down[place]), ...places.filter((place) => down[place])];
  }

  /** Notes how a call ended: without an error, the Target is well. */
  note(target: Target, caller: Caller, error: RunError | undefined, now: number): void {
    const key = keyOf(target);
    if (!error) this.#targets.delete(key);
    if (!error || !isTargetsFault(error)) return;
    const strike = {
      user: caller.user,
      at: now,
      timeouts: error.code === "timeout" ? caller.settings.timeouts : undefined,
    };
    const strikes = [...(this.#targets.get(key)?.strikes ?? []), strike].slice(-MAX_STRIKES);
    this.#targets.delete(key);
    this.#targets.set(key, { strikes, probeAt: now + PROBE_EVERY_MS });
    const [oldest] = this.#targets.keys();
    if (this.#targets.size > MAX_TARGETS && oldest) this.#targets.delete(oldest);
  }

  #isDown(target: Target, caller: Caller, now: number): boolean {
    const state = this.#targets.get(keyOf(target));
    if (!state) return false;
    const { first_chunk_ms, idle_ms } = caller.settings.timeouts;
    // A timeout says nothing to a caller who would wait longer.
    const strikes = state.strikes.filter(
      ({ at, timeouts }) =>
        now - at < FORGET_AFTER_MS &&
        (!timeouts || (first_chunk_ms <= timeouts.first_chunk_ms && idle_ms <= timeouts.idle_ms)),
    );
    // A bad request can draw a 500, so one user's failures count for that user alone.
    const users = new Set(strikes.map((strike) => strike.user));
    if (strikes.length < FAILURES_TO_SKIP || (users.size === 1 && !users.has(caller.user))) return false;
    if (now < state.probeAt) return true;
    // This run is the probe; the others go on skipping the Target.
    state.probeAt = now + PROBE_EVERY_MS;
    return false;
  }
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
