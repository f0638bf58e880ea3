import type { Admission } from "../account/types.ts";
import { getPlacement } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { AgentName } from "../model/agent.ts";
import type { FlatMessage } from "../model/api/message.ts";
import type { CancelReason, Run } from "../model/api/run.ts";
import { randomHex } from "../model/bytes.ts";
import type { ApiError } from "../model/errors.ts";
import { overloadedError } from "../model/errors.ts";
import { KIB } from "../model/limits.ts";
import { shortHash } from "../model/text.ts";
import type { Packed } from "../platform/json-bytes.ts";
import { unpack } from "../platform/json-bytes.ts";
import { type Address, callObject, getObjectId, newObjectId, openObject, unlessOlder } from "../platform/objects.ts";
import type { RunFacts } from "./plan.ts";
import type { Renderer } from "./stream/viewers.ts";

/** How a request to a run's object wants to be answered. */
export interface Reply {
  protocol?: string;
  /** The options of that protocol's `RunWriter`. */
  as: unknown;
  forToken: boolean;
  /** A stream ends when its credential is no longer good. */
  admission?: Admission;
  agent?: AgentName;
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
  /** Whether the user has a run here, or a cancel that waits for one. */
  has(user: string): Promise<boolean>;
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
  readonly #address: Address | Promise<Address>;
  readonly #object: RunApi;

  /** `near` is where a new object is made, unless the operator has chosen. */
  constructor(env: WeirEnv, user: string, id: string, near?: DurableObjectLocationHint) {
    const address = findRunAddress(env, user, id, near);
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

export function makeEmbeddingId(key: string): string {
  return `emb_${key.replaceAll("-", "")}`;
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
  error(error: ApiError, agent?: AgentName): Response;
}

export type FindWriter = (reply: Reply) => RunWriter;

const MADE = /^run_([\da-f]{64})_([\da-z]+)$/;

/** An unused id for a user, whose object starts without Cloudflare's worldwide check of a name. */
export function newRunId(env: WeirEnv, user: string): string {
  const salt = randomHex(8);
  return `run_${scramble(env, user, salt, newObjectId(env, "WEIR_RUNS", getPlacement(env)))}_${salt}`;
}

/** For any other user, an id that Weir has made unscrambles to no object's, and so is a name like any other. */
function findRunAddress(
  env: WeirEnv,
  user: string,
  id: string,
  near?: DurableObjectLocationHint,
): Address | Promise<Address> {
  const placement = getPlacement(env);
  const named = {
    ...placement,
    name: [user, id],
    locationHint: placement.locationHint ?? (placement.jurisdiction ? undefined : near),
  };
  const [, hex, salt = ""] = MADE.exec(id) ?? [];
  if (!hex) return named;
  if (salt !== shortHash(`${hex} ${user}`)) return { ...named, uniqueId: scramble(env, user, salt, hex) };
  // The last release's ids show their object's, with a tag that anyone can make. They only lead there to the user's own run.
  const older = { ...named, uniqueId: hex };
  const object = openObject(env, "WEIR_RUNS", older) as RunApi;
  const finding = object.has(user).catch((error) => unlessOlder(error) ?? object.get(user));
  return finding.then((isOwn) => (isOwn ? older : named));
}

/** Is its own inverse. A named object's id is a hash under the namespace's own secret, which no rotation of keys changes. */
function scramble(env: WeirEnv, user: string, salt: string, hex: string): string {
  const pad = getObjectId(env, "WEIR_RUNS", { name: ["pad", user, salt], ...getPlacement(env) });
  return (BigInt(`0x${hex}`) ^ BigInt(`0x${pad}`)).toString(16).padStart(64, "0");
}
