import { getPlacement } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { FlatMessage } from "../model/api/message.ts";
import type { CancelReason, Run } from "../model/api/run.ts";
import type { ApiError } from "../model/errors.ts";
import { overloadedError } from "../model/errors.ts";
import { KIB } from "../model/limits.ts";
import { shortHash } from "../model/text.ts";
import type { Packed } from "../platform/json-bytes.ts";
import { unpack } from "../platform/json-bytes.ts";
import { type Address, callObject, newObjectId, openObject, unlessOlder } from "../platform/objects.ts";
import type { RunFacts } from "./plan.ts";
import type { Renderer } from "./stream/viewers.ts";

/** How a request to a run's object wants to be answered. */
export interface Reply {
  protocol?: string;
  /** The options of that protocol's `RunWriter`. */
  as: unknown;
  forToken: boolean;
  /** The `seq` that a stream follows. */
  after?: number;
  user?: string;
  /** A conversation's watcher: it follows only the run with this key, and does not keep it from being cancelled. */
  watching?: string;
}

/** What stopping a run would leave. */
export interface StopPreview {
  messages: FlatMessage[];
  /** The most that it would have cost. */
  cost: string;
}

export const REPLY_HEADER = "weir-reply";

/** What a run's object offers. Streams go through `fetch`, whose body the Worker can hand on untouched. */
export interface RunApi {
  get(user?: string): Promise<Run | undefined>;
  cancel(reason: CancelReason, user?: string): Promise<Run | undefined>;
  preview(key: string): Promise<Packed<StopPreview> | undefined>;
  release(key: string, interrupt: boolean): Promise<boolean>;
  erase(key?: string, user?: string): Promise<boolean>;
  request(user: string): Promise<Uint8Array | undefined>;
  stop(key: string): Promise<void>;
  forget(key: string): Promise<void>;
}

/** A larger plan is sent once and let go, rather than kept for another try. */
const MAX_KEPT_BYTES = 256 * KIB;

/** One user's run, wherever its object is. Every call is safe to repeat. */
export class RunHandle {
  readonly #user: string;
  readonly #env: WeirEnv;
  readonly #address: Address;
  readonly #object: RunApi;

  /** `near` is where a new object is made, unless the operator has chosen. */
  constructor(env: WeirEnv, user: string, id: string, near?: DurableObjectLocationHint) {
    const address = findRunAddress(env, user, id);
    address.locationHint ??= address.jurisdiction ? undefined : near;
    this.#user = user;
    this.#env = env;
    this.#address = address;
    this.#object = openObject(env, "WEIR_RUNS", address) as RunApi;
  }

  /** `signal` tells the run of a caller who leaves while waiting for it. `onSent` is called once a large plan is let go. */
  create(plan: Uint8Array, reply: Reply, signal: AbortSignal | undefined, onSent: () => void): Promise<Response> {
    if (plan.length <= MAX_KEPT_BYTES) return this.#fetch(reply, { method: "POST", body: plan, signal });
    const { readable, writable } = new FixedLengthStream(plan.length);
    const writer = writable.getWriter();
    void Promise.allSettled([writer.write(plan), writer.close()]).then(onSent);
    return this.#fetch(reply, { method: "POST", body: readable, signal });
  }

  /** A 404 with no body if there is no such run. */
  stream(reply: Reply): Promise<Response> {
    return this.#fetch(reply, {});
  }

  get(): Promise<Run | undefined> {
    return this.#object.get(this.#user);
  }

  /** Undefined if there is no such run yet. */
  cancel(reason: CancelReason): Promise<Run | undefined> {
    return this.#object.cancel(reason, this.#user);
  }

  /** Undefined unless the run with this key is running. */
  async preview(key: string): Promise<StopPreview | undefined> {
    const packed = await this.#object.preview(key).catch(unlessOlder);
    return packed && unpack(packed);
  }

  /** Whether the run with this key has ended and given up its conversation. With `interrupt`, it is made to. */
  release(key: string, interrupt: boolean): Promise<boolean> {
    return this.#object.release(key, interrupt);
  }

  /** With a key, only the run that has it. */
  erase(key?: string): Promise<boolean> {
    return this.#object.erase(key, this.#user);
  }

  /** The JSON of the request, if it was kept. */
  request(): Promise<Uint8Array | undefined> {
    return this.#object.request(this.#user).catch(unlessOlder);
  }

  /** Cancels only the run that has this key. */
  stop(key: string): Promise<void> {
    return this.#object.stop(key).catch(async (error) => void (unlessOlder(error) ?? (await this.release(key, true))));
  }

  /** Erases the run that has this key, for a user who is being erased. */
  forget(key: string): Promise<void> {
    return this.#object.forget(key).catch(async (error) => void (unlessOlder(error) ?? (await this.erase(key))));
  }

  #fetch(reply: Reply, init: RequestInit): Promise<Response> {
    // A header takes only Latin-1.
    const headers = { [REPLY_HEADER]: JSON.stringify({ ...reply, user: encodeURIComponent(this.#user) }) };
    return callObject(this.#env, "WEIR_RUNS", this.#address, (run: Fetcher) => {
      if (init.body instanceof ReadableStream && init.body.locked)
        throw overloadedError("The run's object was restarting.");
      return run.fetch("https://run/", { ...init, headers });
    });
  }
}

const MADE = /^run_([\da-f]{64})_([\da-z]+)$/;

/** An unused id for a user, whose object starts without Cloudflare's worldwide check of a name. */
export function newRunId(env: WeirEnv, user: string): string {
  const uniqueId = newObjectId(env, "WEIR_RUNS", getPlacement(env));
  return `run_${uniqueId}_${makeOwnerTag(user, uniqueId)}`;
}

/** To any other user such an id is a name like any other, as two users' ids never meet. The object checks its owner too. */
export function findRunAddress(env: WeirEnv, user: string, id: string): Address {
  const [, uniqueId = "", tag] = MADE.exec(id) ?? [];
  return {
    name: [user, id],
    uniqueId: tag === makeOwnerTag(user, uniqueId) ? uniqueId : undefined,
    ...getPlacement(env),
  };
}

export function makeEmbeddingId(key: string): string {
  return `emb_${key.replaceAll("-", "")}`;
}

function makeOwnerTag(user: string, uniqueId: string): string {
  return shortHash(`${uniqueId} ${user}`);
}

/** How a protocol shows a run. `Options` is how one request wants its answer, as JSON. */
export interface RunWriter<Options = unknown> {
  /** Stored with runs, and sent between objects, so it never changes. */
  name: string;
  /** Whether to stream, to wait for the run's end, or to answer with the run as it stands. */
  mode(options: Options): "stream" | "final" | "background";
  /** Writes one viewer's chunks as events. */
  events(options: Options, facts: RunFacts): Renderer;
  /** Writes a Run as one answer. `lines` replays its journal. */
  answer(options: Options, run: Run, facts: RunFacts, lines: AsyncIterable<string[]>): Response | Promise<Response>;
  error(error: ApiError): Response;
}

export type FindWriter = (reply: Reply) => RunWriter;
