import type { WeirEnv } from "../config/env.ts";
import type { CancelReason, Run } from "../model/run.ts";
import { callObject } from "../platform/objects.ts";
import type { ProtocolName } from "../protocols/protocols.ts";
import type { RunPlan } from "./plan.ts";

/** How a request to a run's object wants to be answered. */
export interface Reply {
  protocol?: ProtocolName;
  /** The protocol's own `Reply`. */
  as: unknown;
  forToken: boolean;
  /** The `seq` that a stream follows. */
  after?: number;
}

export const REPLY_HEADER = "weir-reply";

/** What a run's object offers. Streams go through `fetch`, whose body the Worker can hand on untouched. */
export interface RunApi {
  get(): Promise<Run | undefined>;
  cancel(reason: CancelReason): Promise<Run | undefined>;
  release(key: string, interrupt: boolean): Promise<boolean>;
  erase(key?: string): Promise<boolean>;
}

/** One user's run, wherever its object is. Every call is safe to repeat. */
export class RunHandle {
  readonly #call: <Result>(call: (object: RunApi & Pick<Fetcher, "fetch">) => Promise<Result>) => Promise<Result>;

  constructor(env: WeirEnv, user: string, id: string) {
    this.#call = (call) => callObject(env.WEIR_RUNS, [user, id], call);
  }

  /** `signal` tells the run of a caller who leaves while waiting for it. */
  create(plan: RunPlan, reply: Reply, signal?: AbortSignal): Promise<Response> {
    return this.#fetch(reply, { method: "POST", body: JSON.stringify(plan), signal });
  }

  /** A 404 with no body if there is no such run. */
  stream(reply: Reply): Promise<Response> {
    return this.#fetch(reply, {});
  }

  get(): Promise<Run | undefined> {
    return this.#call((run) => run.get());
  }

  /** Undefined if there is no such run yet. */
  cancel(reason: CancelReason): Promise<Run | undefined> {
    return this.#call((run) => run.cancel(reason));
  }

  /** Whether the run with this key has ended and given up its conversation. With `interrupt`, it is made to. */
  release(key: string, interrupt: boolean): Promise<boolean> {
    return this.#call((run) => run.release(key, interrupt));
  }

  /** With a key, only the run that has it. */
  erase(key?: string): Promise<boolean> {
    return this.#call((run) => run.erase(key));
  }

  #fetch(reply: Reply, init: RequestInit): Promise<Response> {
    const headers = { [REPLY_HEADER]: JSON.stringify(reply) };
    return this.#call((run) => run.fetch("https://run/", { ...init, headers }));
  }
}
