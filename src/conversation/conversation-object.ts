import { DurableObject } from "cloudflare:workers";
import { type Packed, pack, unpack } from "../platform/rpc.ts";
import type {
  ConversationApi,
  ConversationPage,
  LoadedHistory,
  RunRef,
  TurnEnd,
  TurnStart,
  TurnStarted,
} from "./api.ts";
import { StoredConversation } from "./stored-conversation.ts";

/** One object for each conversation of each user. */
export class ConversationObject extends DurableObject<unknown> implements ConversationApi {
  readonly #conversation = new StoredConversation(this.ctx.storage);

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

  override alarm(): Promise<void> {
    return this.#conversation.expire();
  }
}
