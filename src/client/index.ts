import type * as z from "zod/mini";
import type { RunList, Spending, tokenRequest, tokenResponse } from "../model/api/account.ts";
import type { Conversation, ConversationEntry, ConversationList } from "../model/api/conversation.ts";
import type { runRequest } from "../model/api/request.ts";
import type { Run } from "../model/api/run.ts";
import { type ClientOptions, Connection } from "./connection.ts";
import { ConversationStream, type WatchOptions } from "./conversation-stream.ts";
import { RunStream } from "./run-stream.ts";

export type { RunList, RunSummary, Spending } from "../model/api/account.ts";
export type {
  Conversation,
  ConversationChunk,
  ConversationEntry,
  ConversationList,
} from "../model/api/conversation.ts";
export type {
  Approval,
  AssistantMessage,
  FlatMessage as Message,
  FlatPart as Part,
  GeneratedFile,
  ProviderTool,
  Source,
  ToolCall,
  ToolMessage,
} from "../model/api/message.ts";
export type { Chunk, CostInfo, LastChunk, Run, RunError, Usage } from "../model/api/run.ts";
export { isLastChunk, Transcript } from "../model/transcript.ts";
export type { ClientOptions } from "./connection.ts";
export type { Key } from "./credentials.ts";
export { WeirError, type WeirErrorCode } from "./errors.ts";
export { newId } from "./ids.ts";
export type { ConversationStream, RunStream, WatchOptions };

export type RunRequest = Omit<z.input<typeof runRequest>, "stream" | "background">;
export type TokenRequest = z.input<typeof tokenRequest>;

/** `next_run_id` is for one run of the token's user, which then starts sooner. A `key` function can return all of this. */
export type Token = z.output<typeof tokenResponse> & { next_run_id?: string };

type Page = { limit?: number; cursor?: string };

/** A client for Weir's own API. It needs nothing but `fetch`. */
export class WeirClient {
  readonly #connection: Connection;

  constructor(options: ClientOptions | Connection) {
    this.#connection = options instanceof Connection ? options : new Connection(options);
  }

  /** Starts a run at once. Aborting `signal` cancels it. */
  run(request: RunRequest, { signal }: { signal?: AbortSignal } = {}): RunStream {
    signal?.throwIfAborted();
    // With the id chosen on this side, a create is safe to repeat, and a cancel need not wait for its answer.
    const body = JSON.stringify({ ...request, id: undefined, stream: true, background: false });
    return new RunStream(this.#connection, request.id, { body, signal });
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

  /** The user's conversations, the latest first. */
  listConversations(page?: Page): Promise<ConversationList> {
    return this.#get("/conversations", page);
  }

  renameConversation(id: string, title: string): Promise<ConversationEntry> {
    const path = `/conversations/${encodeURIComponent(id)}`;
    return this.#connection.json({ method: "PATCH", path, body: JSON.stringify({ title }) });
  }

  /** Follows all of a conversation's runs, even before it has had one. */
  watchConversation(id: string, options: WatchOptions = {}): ConversationStream {
    return new ConversationStream(this.#connection, id, options);
  }

  getConversation(id: string, page?: Page): Promise<Conversation> {
    return this.#get(`/conversations/${encodeURIComponent(id)}`, page);
  }

  deleteConversation(id: string): Promise<void> {
    return this.#connection.json({ method: "DELETE", path: `/conversations/${encodeURIComponent(id)}` });
  }

  /** Needs a server key. */
  async createToken(request: TokenRequest): Promise<Token> {
    let more = {};
    const onRunId = (id: string | null): void => {
      more = id ? { next_run_id: id } : {};
    };
    const body = JSON.stringify(request);
    return { ...(await this.#connection.json<Token>({ method: "POST", path: "/tokens", body, onRunId })), ...more };
  }

  /** Drops the token that is kept, so that `key` is asked again. Call it when the user signs out. */
  forgetToken(): void {
    this.#connection.credentials.forget();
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
