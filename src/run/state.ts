import type { PendingCall, Summary } from "../conversation/types.ts";
import type { ToolCall } from "../model/api/message.ts";
import type { CancelReason, FinishReason, RunError } from "../model/api/run.ts";
import type { InputBias } from "../model/usage.ts";
import type { ProviderRefusal } from "../providers/response/reader.ts";
import type { CallRecord, ProviderCall } from "./generate/provider-call.ts";
import type { OutputSizes } from "./stream/output.ts";

/** After a restart, `seq` goes on from a multiple of this: above whatever was sent and lost. */
export const SEQ_JUMP = 10_000_000;

export type RunOutcome =
  | {
      status: "completed";
      finishReason: FinishReason;
      output?: unknown;
      refused?: boolean;
      approvals?: PendingCall[];
      stopSequence?: string | null;
    }
  | { status: "cancelled"; reason: CancelReason }
  | { status: "failed"; error: RunError };

/** What a run is doing. `LiveRun` alone moves it on. */
export type Phase =
  | { name: "queued" }
  /** `call` is absent while the next request is being made and reserved. */
  | { name: "calling"; call?: ProviderCall }
  /** `calls` have been started, and have no result yet. */
  | { name: "running tools"; calls: ToolCall[] }
  | { name: "waiting to retry" }
  | { name: "ended"; outcome: RunOutcome; from: Phase };

export const NEXT_PHASES: Record<Phase["name"], Phase["name"][]> = {
  queued: ["calling", "ended"],
  calling: ["calling", "running tools", "waiting to retry", "ended"],
  "running tools": ["running tools", "calling", "ended"],
  "waiting to retry": ["calling", "ended"],
  ended: [],
};

/** Where a run is among its targets. */
export interface Tries {
  /** The targets still to try, as indexes in the plan; the first is in use. */
  queue: number[];
  /** Failed tries of the target in use. */
  tries: number;
  /** The last error of the plan's first target. */
  firstError?: RunError;
  /** The provider's own answer, if the caller can read it and the run fails for it. */
  refusal?: ProviderRefusal;
}

/** What a run has gathered so far, in any phase. */
export interface Progress {
  retry: Tries;
  sizes: OutputSizes;
  calls: CallRecord[];
  /** Finished steps of a tool loop, and pauses of a provider's turn. */
  steps: number;
  warnings: string[];
  /** How often the object has restarted under this run. */
  restarts: number;
  /** When its time began, if that was after a wait in a queue. */
  admittedAt?: number;
  summary?: Summary;
  inputBias?: InputBias;
  /** Set once a provider's own events have gone out, with the ids of the items in them. */
  relayed?: { itemIds: string[] };
  /** Whether anyone has streamed the run. */
  watched: boolean;
}

/** A phase and the progress as they are stored, with the call in flight estimated as of that moment. */
export type Checkpoint = Omit<Progress, "retry" | "sizes"> &
  Tries &
  OutputSizes & { isQueued?: boolean; runningCalls?: ToolCall[]; open?: CallRecord };

export function firstCheckpoint(admitted: Pick<Checkpoint, "queue" | "warnings"> & Partial<Checkpoint>): Checkpoint {
  return { restarts: 0, tries: 0, steps: 0, calls: [], outputBytes: 0, journalBytes: 0, watched: false, ...admitted };
}

export function toCheckpoint(phase: Phase, { retry, sizes, ...progress }: Progress): Checkpoint {
  const last = phase.name === "ended" ? phase.from : phase;
  const runningCalls = last.name === "running tools" ? last.calls : undefined;
  const open = phase.name === "calling" ? phase.call?.record() : undefined;
  return { ...progress, ...retry, ...sizes, isQueued: last.name === "queued", runningCalls, open };
}

export function fromCheckpoint(checkpoint: Checkpoint): { phase: Phase; progress: Progress } {
  const { isQueued, runningCalls, open: _, queue, tries, firstError, refusal, ...rest } = checkpoint;
  const { outputBytes, fileBytes, journalBytes, ...progress } = rest;
  const running: Phase = runningCalls ? { name: "running tools", calls: runningCalls } : { name: "calling" };
  const retry = { queue, tries, firstError, refusal };
  const sizes = { outputBytes, fileBytes, journalBytes };
  return { phase: isQueued ? { name: "queued" } : running, progress: { ...progress, retry, sizes } };
}
