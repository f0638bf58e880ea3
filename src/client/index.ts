import type * as z from "zod/mini";
import type { runRequest } from "../model/request.ts";
import type { RunList, Spending, tokenRequest, tokenResponse } from "../model/resources/account.ts";
import type { Conversation } from "../model/resources/conversation.ts";
import type { Run } from "../model/run.ts";
import { type ClientOptions, Connection } from "./connection.ts";
import { RunStream } from "./run-stream.ts";

export type { Chunk, LastChunk } from "../model/chunk.ts";
export type { AssistantMessage, Message, ToolCall, ToolMessage } from "../model/message.ts";
export type { RunList, RunSummary, Spending } from "../model/resources/account.ts";
export type { Conversation } from "../model/resources/conversation.ts";
export type { CostInfo, Run, RunError, Usage } from "../model/run.ts";
export { isLastChunk, Transcript } from "../model/transcript.ts";
export type { ClientOptions } from "./connection.ts";
export { WeirError, type WeirErrorCode } from "./errors.ts";
export type { RunStream };

export type RunRequest = Omit<z.input<typeof runRequest>, "stream" | "background">;
export type TokenRequest = z.input<typeof tokenRequest>;

type Page = { limit?: number; cursor?: string };

/** A client for Weir's own API. It needs nothing but `fetch`. */
export class WeirClient {
  readonly #connection: Connection;

  constructor(options: ClientOptions) {
    this.#connection = new Connection(options);
  }

  /** Starts a run at once. Aborting `signal` cancels it. */
  run(request: RunRequest, { signal }: { signal?: AbortSignal } = {}): RunStream {
    signal?.throwIfAborted();
    // With the id chosen here, a create is safe to repeat, and a cancel need not wait for its answer.
    const id = request.id ?? newId("run");
    const body = JSON.stringify({ ...request, id, stream: true, background: false });
    return new RunStream(this.#connection, id, { body, signal });
  }

  /** A run that was started elsewhere, from its start or after a `seq`. */
  attach(id: string, { after = 0 }: { after?: number } = {}): RunStream {
    return new RunStream(this.#connection, id, { after });
  }

  getRun(id: string): Promise<Run> {
    return this.#get(`/runs/${encodeURIComponent(id)}`);
  }

  deleteRun(id: string): Promise<void> {
    return this.#connection.json({ method: "DELETE", path: `/runs/${encodeURIComponent(id)}` });
  }

  listRuns(page?: Page): Promise<RunList> {
    return this.#get("/runs", page);
  }

  getConversation(id: string, page?: Page): Promise<Conversation> {
    return this.#get(`/conversations/${encodeURIComponent(id)}`, page);
  }

  deleteConversation(id: string): Promise<void> {
    return this.#connection.json({ method: "DELETE", path: `/conversations/${encodeURIComponent(id)}` });
  }

  /** Needs a server key. */
  createToken(request: TokenRequest): Promise<z.output<typeof tokenResponse>> {
    return this.#connection.json({ method: "POST", path: "/tokens", body: JSON.stringify(request) });
  }

  getUsage(days?: { from?: string; to?: string }): Promise<Spending> {
    return this.#get("/usage", days);
  }

  async listModels(): Promise<string[]> {
    return (await this.#get<{ data: { id: string }[] }>("/models")).data.map((model) => model.id);
  }

  #get<Result>(path: string, query: Record<string, string | number | undefined> = {}): Promise<Result> {
    const given = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
    );
    return this.#connection.json({ method: "GET", path: given.length > 0 ? `${path}?${given.join("&")}` : path });
  }
}

/** A random id for a run or a conversation. `crypto.randomUUID` is missing on pages without HTTPS. */
export function newId(prefix: string): string {
  return `${prefix}_${Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}
