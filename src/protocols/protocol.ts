import type { Config } from "../config/config.ts";
import type { RunRequest } from "../model/api/request.ts";
import type { Run } from "../model/api/run.ts";
import type { ApiError } from "../model/errors.ts";
import type { ChunkPage } from "../model/journal-line.ts";
import type { JsonObject } from "../model/json.ts";
import type { Forward, Prompt } from "../model/prompt.ts";

/** An API that Weir serves: pure functions and data. `Reply` is how one request wants its answer, as JSON. */
export interface Protocol<Reply = unknown> {
  /** The paths under `/v1` that start a run. */
  createPaths: readonly string[];
  /** Matches the paths whose errors take this protocol's shape. */
  errorPaths?: RegExp;
  /** It stores data with a run, and so can only read back the runs that were made on it. */
  keepsData?: boolean;
  read(incoming: Incoming): ReadRequest<Reply>;
  mode(reply: Reply): "stream" | "final" | "background";
  /** Writes one viewer's chunks as events. */
  events(reply: Reply, run: RunFacts): Renderer;
  /** Writes a Run as one answer. `lines` replays its journal. */
  answer(reply: Reply, run: Run, facts: RunFacts, lines: AsyncIterable<string[]>): Response | Promise<Response>;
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
  /** What the request refers to in earlier runs. Only Responses has such references. */
  earlier?: Earlier;
}

export interface Earlier {
  /** The chain that the request joins, and the items that lead up to it. */
  thread?: string;
  history: JsonObject[];
  /** The response at the provider that the chain began from, if it did. */
  root?: string;
  /** The items that it names by id, as far as they are known. */
  items: Map<string, JsonObject>;
}

/** What a request asks of the model, in Weir's terms. */
export interface Translation extends Pick<Prompt, "extras" | "looseSchema" | "optionalSearch"> {
  /** Fields of `POST /v1/runs`, not yet validated. */
  fields: JsonObject;
  /** It holds reasoning that Weir has packed, which only the translation can unpack. */
  hasSealed?: boolean;
}

export interface ReadRequest<Reply> {
  /** The model and Weir's own fields, not yet validated. */
  fields: JsonObject;
  /** Reads the protocol's own fields. Throws an ApiError that names what cannot be carried. */
  translate?(): Translation;
  /** The request as it is to go to a provider of this protocol. */
  forward?: Pick<Forward, "api" | "body" | "headers">;
  /** What to store with the run, and the chain that it belongs to. */
  protocolData?: ProtocolData;
  thread?: string;
  /** See `RunSettings`. */
  appendOnly?: boolean;
  heartbeatMs?: number;
  /** The client cannot take text back, and hanging up is its only way to stop. */
  plainStream?: boolean;
  /** Given the request with the operator's defaults filled in. */
  reply(request: RunRequest): Reply;
}

/** What a protocol stores with a run. `large` is seldom read, and so kept apart. */
export interface ProtocolData {
  data: unknown;
  large?: unknown;
}

/** What a protocol may need to know about a run beyond its chunks. */
export interface RunFacts {
  id: string;
  /** What the protocol has stored with the run. */
  data?: unknown;
  readLarge?(): Promise<unknown>;
  createdAt: number;
  serverTools: boolean;
}

/** Writes chunks in the shape that a viewer asked for. Viewers that get the same object share what it renders. */
export interface Renderer {
  contentType: string;
  heartbeat: string | (() => string);
  render(page: ChunkPage): string;
  /** Holds back the headers: settles at the first content, or with the response for a run that fails before it. */
  earlyFailure?: Promise<Response | undefined>;
}

export const SSE = { contentType: "text/event-stream; charset=utf-8", heartbeat: ": keep-alive\n\n" };
export const NDJSON = { contentType: "application/x-ndjson", heartbeat: "\n" };
