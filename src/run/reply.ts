import type { Run } from "../model/api/run.ts";
import { ApiError, redacted, withoutAuthWording } from "../model/errors.ts";
import { type ChunkPage, splitLine } from "../model/journal-line.ts";
import { workMemory, workSize } from "../platform/memory.ts";
import { pause, within } from "../platform/time.ts";
import { REPLY_HEADER, type Reply } from "./api.ts";
import type { RunHost } from "./host.ts";
import type { RunFacts } from "./plan.ts";
import { unpackPlan } from "./records.ts";
import type { StoredRun } from "./stored-run.ts";
import type { Renderer } from "./stream/viewers.ts";

/** Proxies do not wait long for headers. */
const HEADERS_WAIT_MS = 10_000;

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

/** So that tokens' viewers, too, can share what a renderer writes. */
const redactingRenderers = new WeakMap<Renderer, Renderer>();

/**
 * Answers the requests that `RunHandle` makes through `fetch`, in the caller's protocol. That is written here, in the
 * object, because a Worker's CPU time would not last a long stream.
 */
export async function reply(host: RunHost, request: Request, findWriter: FindWriter): Promise<Response> {
  const wanted: Reply = JSON.parse(request.headers.get(REPLY_HEADER) ?? "");
  const { as, forToken, after = 0, user, watching } = wanted;
  const writer = findWriter(wanted);
  try {
    const run = await (request.method === "POST" ? create(host, request) : host.find(user && decodeURIComponent(user)));
    if (!run || (watching && watching !== run.meta.key)) return new Response(null, { status: 404 });
    const facts = await run.facts(writer.name);
    const mode = writer.mode(as);
    if (mode !== "stream") {
      const result = await (mode === "background" ? run.current() : run.waitFor(request.signal));
      return await writer.answer(as, forToken ? redacted(result) : result, facts, readLines(run, forToken));
    }
    const renderer = writer.events(as, facts);
    const response = run.stream(after, forToken ? redacting(renderer) : renderer, request.signal, Boolean(watching));
    const failure = renderer.earlyFailure && (await within(HEADERS_WAIT_MS, renderer.earlyFailure));
    if (failure) await response.body?.cancel();
    return failure ?? response;
  } catch (error) {
    if (error instanceof ApiError) return writer.error(error);
    throw error;
  }
}

/** A function of its own, so that the plan can be freed while the run is waited for. */
async function create(host: RunHost, request: Request): Promise<StoredRun> {
  const bytes = Number(request.headers.get("content-length"));
  await workMemory.take(host.memoryOwner, workSize(bytes));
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
