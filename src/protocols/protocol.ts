import type { Config } from "../config/config.ts";
import type { ChunkPage } from "../model/chunk.ts";
import type { ApiError } from "../model/errors.ts";
import type { JsonObject } from "../model/helpers/json.ts";
import type { RunRequest } from "../model/request.ts";
import type { Run } from "../model/run.ts";

/** An API that Weir serves: pure functions and data. `Reply` is how one request wants its answer, as JSON. */
export interface Protocol<Reply = unknown> {
  /** The paths under `/v1` that start a run. */
  createPaths: readonly string[];
  /** Matches the paths whose errors take this protocol's shape. */
  errorPaths?: RegExp;
  read(incoming: Incoming): ReadRequest<Reply>;
  mode(reply: Reply): "stream" | "final" | "background";
  /** Writes one viewer's chunks as events. */
  events(reply: Reply, run: RunFacts): Renderer;
  /** Writes a Run as one answer. */
  answer(reply: Reply, run: Run, facts: RunFacts): Response;
  error(error: ApiError): Response;
}

export interface Incoming {
  /** One of `createPaths`. */
  path: string;
  body: JsonObject;
  headers: Headers;
  config: Config;
  /** Whether a provider has its key. */
  isUsable(provider: string): boolean;
}

export interface ReadRequest<Reply> {
  /** A body for `POST /v1/runs`, not yet validated. */
  fields: JsonObject;
  /** The fields that Weir has no twin for. */
  extras?: JsonObject;
  /** See `Prompt.looseSchema`. */
  looseSchema?: boolean;
  /** The client cannot take text back, and hanging up is its only way to stop. */
  plainStream?: boolean;
  /** Given the request with the operator's defaults filled in. */
  reply(request: RunRequest): Reply;
}

/** What a protocol may need to know about a run beyond its chunks. */
export interface RunFacts {
  createdAt: number;
  serverTools: boolean;
}

/** Writes chunks in the shape that a viewer asked for. Viewers that get the same object share what it renders. */
export interface Renderer {
  contentType: string;
  heartbeat: string;
  render(page: ChunkPage): string;
  /** Holds back the headers: settles at the first content, or with the response for a run that fails before it. */
  earlyFailure?: Promise<Response | undefined>;
}

export const SSE = { contentType: "text/event-stream; charset=utf-8", heartbeat: ": keep-alive\n\n" };
