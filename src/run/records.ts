import type { DecidedCall, PendingCall, Summary } from "../conversation/api.ts";
import type { Allowance } from "../cost/call-bound.ts";
import type { EndedCall } from "../cost/unconfirmed-cost.ts";
import type { ChunkPage } from "../model/api/chunk.ts";
import type { ToolCall } from "../model/api/message.ts";
import type { Prompt, Target } from "../model/api/request.ts";
import type { Run, RunError } from "../model/api/run.ts";
import type { ProviderRefusal } from "../model/forward.ts";
import { asObject, asString, reviveLongInteger } from "../model/json.ts";
import { wholeMessage } from "../model/transcript.ts";
import type { InputBias } from "../model/usage.ts";
import { decodeJson, encodeJson } from "../platform/json-bytes.ts";
import type { Store } from "../platform/store.ts";
import type { RunPlan } from "./plan.ts";

/** What never changes about a run. */
export interface RunMeta extends Omit<RunPlan, "prompt" | "served" | "request"> {
  /** Unlike the id, never used again. */
  key: string;
  createdAt: number;
}

/** What a run has to do, with its conversation's history filled in. */
export interface RunInput {
  prompt: Prompt;
  /** The conversation's summary as it stood. */
  summary?: string;
  summaryRequest?: SummaryRequest;
  /** About how large the request and its history are. */
  bytes?: number;
  /** The calls that were waiting for a person, each with the answer. */
  decided?: DecidedCall[];
}

type StoredInput = Omit<RunInput, "summaryRequest"> & { fold?: SummaryRequest };

/** A summary that is to be brought up to date before the answer. */
export interface SummaryRequest {
  target: Target;
  prompt: Prompt;
  through: number;
}

/** One provider call. */
export interface CallRecord extends EndedCall {
  generationId?: string;
  firstChunkMs: number | null;
  startedAt?: number;
}

/** What a restarted object needs to end the run truthfully, or to carry it on. */
export interface Progress {
  /** How often the object has restarted under this run. */
  restarts: number;
  /** The Targets still to try, as places in the plan; the first is in use. */
  queue: number[];
  /** Failed tries of the Target in use. */
  tries: number;
  /** The last error of the plan's first Target. */
  firstError?: RunError;
  /** It waits in its conversation's queue, and has not been admitted. */
  isQueued?: boolean;
  /** When its time began, if that was after a wait. */
  admittedAt?: number;
  /** What was reserved for the first call, until that is made, and how many reservations have followed. */
  first?: { target: number; allowance: Allowance };
  reservations?: number;
  inputBias?: InputBias;

  /** The calls that were decided on have been taken up. */
  tookDecided?: boolean;
  /** The calls that the run leaves waiting for a person. */
  approvals?: PendingCall[];
  /** Finished steps of a tool loop. */
  steps: number;
  /** The tool calls that have been started and have no result yet. */
  runningCalls?: ToolCall[];
  summary?: Summary;
  calls: CallRecord[];
  /** The call in flight, with its usage estimated as of the checkpoint. */
  open?: CallRecord;
  warnings: string[];
  outputBytes: number;
  fileBytes?: number;
  journalBytes: number;
  /** A forwarded call's events have gone out, with these items in them. */
  relayed?: { itemIds: string[] };
  /** What the provider answered to the forwarded request that the run fails for. */
  refusal?: ProviderRefusal;
  /** Whether anyone has streamed the run. */
  watched: boolean;
}

export interface EndedRun {
  run: Run;
  expiresAt: number;
}

/** The one value that a checkpoint rewrites. */
export type State = ({ progress: Progress } | EndedRun) & { tail: ChunkPage };

/** The values that a run's object stores, beside the journal's pages. */
export class Records {
  readonly store: Store;

  constructor(store: Store) {
    this.store = store;
  }

  meta(): Promise<RunMeta | undefined> {
    return this.#read("head");
  }

  saveMeta(meta: RunMeta): void {
    this.store.write("head", JSON.stringify(meta));
  }

  /** Only stored for a run that may have to carry on after a restart, and only while it runs. */
  async input(): Promise<RunInput | undefined> {
    const text = await this.store.read("job");
    if (!text) return undefined;
    // An earlier release kept long integers rounded, with their digits in a table.
    const digits = /"longNumbers":\{/.test(text) ? asObject(JSON.parse(text).prompt.longNumbers) : {};
    const stored: StoredInput = JSON.parse(text, (key, value: unknown, context?: { source?: string }) =>
      reviveLongInteger(key, value, {
        source: (typeof value === "number" && asString(digits[value])) || context?.source,
      }),
    );
    const { fold, ...input } = stored;
    return { ...input, summaryRequest: fold };
  }

  saveInput({ summaryRequest, ...input }: RunInput): void {
    this.store.write("job", JSON.stringify({ ...input, fold: summaryRequest } satisfies StoredInput));
  }

  dropInput(): void {
    this.store.remove("job");
  }

  /** What the run's protocol has asked to keep. */
  served(): Promise<unknown> {
    return this.#read("served");
  }

  /** The part of that which is large, and seldom read. */
  async servedBulk(): Promise<unknown> {
    const bytes = await this.store.readBytes("bulk");
    return bytes && decodeJson(bytes);
  }

  saveServed({ data, bulk }: NonNullable<RunPlan["served"]>): void {
    this.store.write("served", JSON.stringify(data));
    if (bulk !== undefined) this.store.write("bulk", encodeJson(bulk));
  }

  /** The JSON of the request's body, if it was to be kept. */
  request(): Promise<Uint8Array | undefined> {
    return this.store.readBytes("request");
  }

  saveRequest(body: unknown): void {
    this.store.write("request", encodeJson(body));
  }

  /** Until when a cancel that overtook its create still holds, and whose it is. */
  async cancel(): Promise<{ until: number; user?: string }> {
    const stored = (await this.#read<number | { until: number; user?: string }>("cancel")) ?? 0;
    return typeof stored === "number" ? { until: stored } : stored;
  }

  saveCancel(cancel: { until: number; user?: string }): void {
    this.store.write("cancel", JSON.stringify(cancel));
  }

  dropCancel(): void {
    this.store.remove("cancel");
  }

  async state(): Promise<State | undefined> {
    const [first, ...lines] = (await this.store.read("state"))?.split("\n") ?? [];
    if (first === undefined) return undefined;
    const state: State = JSON.parse(first);
    const tail = { ...state.tail, lines };
    if (!("run" in state)) return { ...state, tail };
    const { message, messages } = state.run;
    const earlier = messages.map((each) => (each.role === "assistant" ? wholeMessage(each) : each));
    return {
      ...state,
      run: { ...state.run, approvals: state.run.approvals ?? [], message: wholeMessage(message), messages: earlier },
      tail,
    };
  }

  /** The journal's lines follow the JSON as they are, rather than being escaped into it. */
  saveState(state: State, durable: boolean): void {
    const { first, lines } = state.tail;
    this.store.write("state", [JSON.stringify({ ...state, tail: { first } }), ...lines].join("\n"), durable);
  }

  async #read<Value>(key: string): Promise<Value | undefined> {
    const text = await this.store.read(key);
    return text === undefined ? undefined : JSON.parse(text);
  }
}
