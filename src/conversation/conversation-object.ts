import { DurableObject } from "cloudflare:workers";
import { type Packed, pack, unpack } from "../platform/rpc.ts";
import { Tables } from "../platform/sql.ts";
import type {
  ConversationApi,
  ConversationPage,
  LoadedHistory,
  RunRef,
  ThreadApi,
  TurnEnd,
  TurnStart,
  TurnStarted,
} from "./api.ts";
import { CONVERSATION_SCHEMA } from "./schema.ts";
import { StoredConversation } from "./stored-conversation.ts";
import type { ThreadEntry, ThreadHistory } from "./thread.ts";
import { Thread } from "./thread.ts";

/** One object for each conversation of each user, and for each chain of responses. */
export class ConversationObject extends DurableObject<unknown> implements ConversationApi, ThreadApi {
  readonly #tables = new Tables(this.ctx.storage, CONVERSATION_SCHEMA);
  readonly #conversation = new StoredConversation(this.ctx.storage, this.#tables);
  readonly #thread = new Thread(this.ctx.storage, this.#tables);

  async open(turn: Packed<TurnStart>): Promise<TurnStarted<Packed<LoadedHistory>>> {
    const result = this.#conversation.open(unpack(turn));
    return "recall" in result ? { recall: pack(result.recall) } : result;
  }

  async close(turn: Packed<TurnEnd>): Promise<void> {
    this.#conversation.close(unpack(turn));
  }

  withdraw(key: string): Promise<void> {
    return this.#conversation.withdraw(key);
  }

  async correctCost(key: string, cost: string | null): Promise<void> {
    this.#conversation.correctCost(key, cost);
  }

  async page(before: number | undefined, limit: number): Promise<Packed<ConversationPage> | undefined> {
    const page = this.#conversation.page(before, limit);
    return page && pack(page);
  }

  erase(gone: string[]): Promise<RunRef[] | undefined> {
    return this.#conversation.erase(gone);
  }

  async followResponse(entry: Packed<ThreadEntry>, keepSeconds: number): Promise<Packed<ThreadHistory>> {
    return pack(this.#thread.follow(unpack(entry), keepSeconds));
  }

  async forgetResponse(id: string): Promise<void> {
    this.#thread.forget(id);
  }

  override alarm(): Promise<void> {
    return this.#thread.exists ? this.#thread.expire() : this.#conversation.expire();
  }
}
