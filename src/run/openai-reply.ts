import type { Chunk } from "../protocol/chunk.ts";
import { isLastChunk } from "../protocol/fold.ts";
import { CompletionEvents } from "../protocol/openai/events.ts";
import { type CompletionKind, completionOf, failureResponse } from "../protocol/openai/shapes.ts";
import { withoutAuthWording } from "../protocol/redact.ts";
import type { RunError } from "../protocol/run.ts";
import { within } from "../protocol/time.ts";
import type { Page } from "./journal.ts";
import type { KeptRun } from "./kept-run.ts";
import { guarded, rendererFor } from "./renderers.ts";

/** OpenAI's clients expect an early failure as an HTTP status, but proxies do not wait long for headers. */
const HOLD_HEADERS_MS = 10_000;

export interface CompletionReply {
  kind: CompletionKind;
  stream: boolean;
  json: boolean;
  includeUsage: boolean;
}

/** Answers in OpenAI's protocol. It is written here, in the object, because a Worker's CPU time would not last a long stream. */
export async function replyAsOpenai(
  run: KeptRun,
  wanted: CompletionReply,
  forToken: boolean,
  signal: AbortSignal,
): Promise<Response> {
  const options = { ...wanted, serverTools: run.head.settings.server_tools.length > 0 };
  if (!wanted.stream) {
    const final = await run.final();
    if (!final.error) return Response.json(completionOf(final, options));
    return failureResponse(forToken ? JSON.parse(withoutAuthWording(JSON.stringify(final.error))) : final.error);
  }

  const events = new CompletionEvents({ ...options, createdAt: run.head.createdAt });
  const opening = Promise.withResolvers<RunError | undefined>();
  const eventsOf = (line: string): string => {
    const chunk: Chunk = JSON.parse(line);
    const text = events.add(chunk);
    if (events.begun || isLastChunk(chunk)) opening.resolve(chunk.type === "error" ? chunk.error : undefined);
    return text;
  };
  const renderer = { ...rendererFor("sse", false), render: ({ lines }: Page): string => lines.map(eventsOf).join("") };
  const response = run.stream(0, forToken ? guarded(renderer) : renderer, signal);
  const early = await within(HOLD_HEADERS_MS, opening.promise);
  if (!early) return response;
  await response.body?.cancel();
  return failureResponse(early);
}
