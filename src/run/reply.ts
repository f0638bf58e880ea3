import { ApiError, redacted, withoutAuthWording } from "../model/errors.ts";
import { type ChunkPage, splitLine } from "../model/journal-line.ts";
import { workMemory, workSize } from "../platform/memory.ts";
import { pause, within } from "../platform/time.ts";
import type { Renderer } from "../protocols/protocol.ts";
import { protocolForReply } from "../protocols/protocols.ts";
import { REPLY_HEADER, type Reply } from "./api.ts";
import type { RunHost } from "./host.ts";
import { unpackPlan } from "./records.ts";
import type { StoredRun } from "./stored-run.ts";

/** Proxies do not wait long for headers. */
const HOLD_HEADERS_MS = 10_000;

/** So that tokens' viewers, too, can share what a renderer writes. */
const redactingRenderers = new WeakMap<Renderer, Renderer>();

/**
 * Answers the requests that `RunHandle` makes through `fetch`, in the caller's protocol. That is written here, in the
 * object, because a Worker's CPU time would not last a long stream.
 */
export async function reply(host: RunHost, request: Request): Promise<Response> {
  const {
    protocol: name,
    as,
    forToken,
    after = 0,
    user,
    watching,
  }: Reply = JSON.parse(request.headers.get(REPLY_HEADER) ?? "");
  const protocol = protocolForReply(name, as);
  try {
    const run =
      request.method === "POST" ? await create(host, request) : await host.find(user && decodeURIComponent(user));
    // A run can only be read back in a protocol that keeps something with it if it was made there.
    if (!run || (protocol.keepsData && run.meta.protocol !== name) || (watching && watching !== run.meta.key))
      return new Response(null, { status: 404 });
    const facts = await run.facts();
    const mode = protocol.mode(as);
    if (mode === "stream") {
      const renderer = protocol.events(as, facts);
      return await stream(
        run,
        after,
        forToken ? redacting(renderer) : renderer,
        request.signal,
        watching !== undefined,
      );
    }
    const result = await (mode === "background" ? run.current() : run.waitFor(request.signal));
    return await protocol.answer(as, forToken ? redacted(result) : result, facts, linesOf(run, forToken));
  } catch (error) {
    if (error instanceof ApiError) return protocol.error(error);
    throw error;
  }
}

/** Apart, so that nothing holds the plan while the run is waited for. */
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

async function stream(
  run: StoredRun,
  after: number,
  renderer: Renderer,
  signal: AbortSignal,
  isPassive: boolean,
): Promise<Response> {
  const response = run.stream(after, renderer, signal, isPassive);
  const failure = renderer.earlyFailure && (await within(HOLD_HEADERS_MS, renderer.earlyFailure));
  if (!failure) return response;
  await response.body?.cancel();
  return failure;
}

function redacting(renderer: Renderer): Renderer {
  const render = ({ first, lines }: ChunkPage): string => renderer.render({ first, lines: lines.map(redactedLine) });
  const shared = redactingRenderers.get(renderer) ?? { ...renderer, render };
  redactingRenderers.set(renderer, shared);
  return shared;
}

async function* linesOf(run: StoredRun, forToken: boolean): AsyncGenerator<string[]> {
  for await (const { lines } of run.pages()) yield forToken ? lines.map(redactedLine) : lines;
}

function redactedLine(line: string): string {
  const [chunk, events] = splitLine(line);
  return events === undefined ? withoutAuthWording(chunk) : `${withoutAuthWording(chunk)}\t${events}`;
}
