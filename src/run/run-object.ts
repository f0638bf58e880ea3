import { DurableObject } from "cloudflare:workers";
import { watchAdmission } from "../account/admission.ts";
import { Catalog } from "../catalog/catalog.ts";
import { loadConfigOrDefaults } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { CancelReason, Run } from "../model/api/run.ts";
import { ApiError, logFault, redacted, withoutAuthWording } from "../model/errors.ts";
import { type Packed, pack } from "../platform/json-bytes.ts";
import { workMemory, workSize } from "../platform/memory.ts";
import { keepTrying } from "../platform/objects.ts";
import { Store } from "../platform/store.ts";
import { pause, within } from "../platform/time.ts";
import { LIMIT_HEADERS } from "../providers/response/headers.ts";
import type { FindWriter, RunApi, StopPreview } from "./api.ts";
import { REPLY_HEADER, type Reply } from "./api.ts";
import { RunHost } from "./host.ts";
import type { Extensions } from "./plan.ts";
import { unpackPlan } from "./records.ts";
import type { StoredRun } from "./stored-run.ts";
import type { ChunkPage } from "./stream/journal.ts";
import { splitLine } from "./stream/journal.ts";
import type { Renderer } from "./stream/viewers.ts";

/** One object for each run. It owns the provider's connection, which is why a cancel from anywhere reaches it. */
export class RunObject extends DurableObject<WeirEnv> implements RunApi {
  readonly #host: RunHost;
  readonly #findWriter: FindWriter;

  constructor(ctx: DurableObjectState, env: WeirEnv, extensions: Extensions, findWriter: FindWriter) {
    super(ctx, env);
    this.#findWriter = findWriter;
    const config = loadConfigOrDefaults(env);
    const background = (work: Promise<unknown>): void => ctx.waitUntil(work.catch((error) => logFault("run", error)));
    const services = { ...extensions, env, config, catalog: new Catalog(env, config), background };
    this.#host = new RunHost(new Store(ctx.storage), services);
  }

  override fetch(request: Request): Promise<Response> {
    return reply(this.#host, this.env, request, this.#findWriter);
  }

  override alarm(): Promise<void> {
    return keepTrying(this.ctx.storage, () => this.#host.settle());
  }

  async get(user?: string): Promise<Run | undefined> {
    return (await this.#host.find(user))?.current();
  }

  has(user: string): Promise<boolean> {
    return this.#host.has(user);
  }

  async cancel(reason: CancelReason, user?: string): Promise<Run | undefined> {
    return (await this.#host.cancel(reason, user))?.final();
  }

  async preview(key: string): Promise<Packed<StopPreview> | undefined> {
    const preview = await this.#host.preview(key);
    return preview && pack(preview);
  }

  release(key: string, interrupt: boolean): Promise<boolean> {
    return this.#host.release(key, interrupt);
  }

  request(user: string): Promise<Uint8Array | undefined> {
    return this.#host.request(user);
  }

  stop(key: string): Promise<void> {
    return this.#host.stop(key);
  }

  forget(key: string): Promise<void> {
    return this.#host.forget(key);
  }

  erase(key?: string, user?: string): Promise<boolean> {
    return this.#host.erase(key, user);
  }
}

/** Proxies do not wait long for headers. */
const HEADERS_WAIT_MS = 10_000;

/** So that tokens' viewers, too, can share what a renderer writes. */
const redactingRenderers = new WeakMap<Renderer, Renderer>();

/**
 * Answers the requests that `RunHandle` makes through `fetch`, in the caller's protocol. That is written here, in the
 * object, because a Worker's CPU time would not last a long stream.
 */
async function reply(host: RunHost, env: WeirEnv, request: Request, findWriter: FindWriter): Promise<Response> {
  const wanted: Reply = JSON.parse(request.headers.get(REPLY_HEADER) ?? "");
  const { as, forToken, admission, agent, after = 0, watching } = wanted;
  const user = wanted.user && decodeURIComponent(wanted.user);
  const writer = findWriter(wanted);
  try {
    const run = await (request.method === "POST"
      ? create(host, request, forToken ? user : undefined)
      : host.find(user));
    if (!run || (watching && watching !== run.meta.key)) return new Response(null, { status: 404 });
    const facts = { ...(await run.facts(writer.name)), agent };
    const mode = writer.mode(as);
    if (mode !== "stream") {
      const result = await (mode === "background" ? run.current() : run.waitFor(request.signal));
      const answer = await writer.answer(as, forToken ? redacted(result) : result, facts, readLines(run, forToken));
      return withProviderHeaders(answer, run, forToken);
    }
    const renderer = writer.events(as, facts);
    const guard = admission && watchAdmission.bind(undefined, env, run.meta.user, admission);
    const options = { signal: request.signal, isPassive: Boolean(watching), guard };
    const response = run.stream(after, forToken ? redacting(renderer) : renderer, options);
    const failure = renderer.earlyFailure && (await within(HEADERS_WAIT_MS, renderer.earlyFailure));
    if (failure) await response.body?.cancel();
    return withProviderHeaders(failure ?? response, run, forToken);
  } catch (error) {
    if (error instanceof ApiError) return writer.error(error, agent);
    throw error;
  }
}

/** A provider's rate limits describe the operator's account, so only a server key sees them. */
function withProviderHeaders(response: Response, run: StoredRun, forToken: boolean): Response {
  for (const [name, value] of run.providerHeaders)
    if (!forToken || !LIMIT_HEADERS.test(name)) response.headers.set(name, value);
  return response;
}

/** A function of its own, so that the plan can be freed while the run is waited for. */
async function create(host: RunHost, request: Request, user: string | undefined): Promise<StoredRun> {
  const bytes = Number(request.headers.get("content-length"));
  await workMemory.take(host.memoryOwner, workSize(bytes), user);
  try {
    const run = await host.create(unpackPlan(await request.bytes()), bytes);
    // The provider's request leaves first, and the answer to the client is made while that is under way.
    await pause(0);
    return run;
  } finally {
    workMemory.give(host.memoryOwner);
  }
}

function redacting(renderer: Renderer): Renderer {
  const render = ({ first, lines }: ChunkPage): string => renderer.render({ first, lines: lines.map(redactLine) });
  const shared = redactingRenderers.get(renderer) ?? { ...renderer, render };
  redactingRenderers.set(renderer, shared);
  return shared;
}

async function* readLines(run: StoredRun, forToken: boolean): AsyncGenerator<string[]> {
  for await (const { lines } of run.pages()) yield forToken ? lines.map(redactLine) : lines;
}

function redactLine(line: string): string {
  const [chunk, events] = splitLine(line);
  return events === undefined ? withoutAuthWording(chunk) : `${withoutAuthWording(chunk)}\t${events}`;
}
