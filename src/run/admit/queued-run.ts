import { runError } from "../../model/api/run.ts";
import { ApiError, messageOf } from "../../model/errors.ts";
import type { Store } from "../../platform/store.ts";
import { pause } from "../../platform/time.ts";
import type { LiveRun } from "../live-run.ts";
import type { RunInput } from "../records.ts";
import { type Admitted, admit } from "./admit.ts";
import { waitInQueue } from "./conversation-turn.ts";

const RETRY_MS = 1000;

/** The run before it may be about to give back what it holds, so the first tries for room come soon. */
const FIRST_ROOM_WAIT_MS = 100;
const MAX_ROOM_WAIT_MS = 5000;

/** Waits for a queued run's turn, and admits it then. Undefined if it has ended instead. */
export async function admitQueued(live: LiveRun, input: RunInput, store: Store): Promise<Admitted | undefined> {
  const { meta, services, signal } = live;
  let waitedMs = 0;
  while (!signal.aborted) {
    try {
      await waitInQueue(meta, meta.conversation?.id ?? "", services);
      if (signal.aborted) break;
      live.admission = admit(meta, input, services, store);
      const admitted = await (live.admission as Promise<Admitted>);
      if (!admitted.progress.isQueued) return signal.aborted ? undefined : admitted;
    } catch (error) {
      const code = error instanceof ApiError ? runError.shape.code.safeParse(error.code).data : undefined;
      if (code && passesWithOtherRuns(error) && waitedMs < meta.settings.timeouts.total_ms) {
        const ms = Math.min(FIRST_ROOM_WAIT_MS + waitedMs / 2, MAX_ROOM_WAIT_MS);
        waitedMs += ms;
        await pause(ms, signal);
      } else if (code) live.fail({ code, message: messageOf(error), retryable: code === "rate_limited" });
      // The conversation's object may be restarting, and the queue is still there when it is back.
      else await pause(RETRY_MS, signal);
    }
  }
  return undefined;
}

/** A caller that is refused so is told to try again. A queued run has no caller to do that. */
function passesWithOtherRuns(error: unknown): boolean {
  return error instanceof ApiError && "retry-after" in error.headers;
}
