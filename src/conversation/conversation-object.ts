import { DurableObject } from "cloudflare:workers";
import { type Packed, pack, unpack } from "../protocol/rpc.ts";
import type { Closing, ConversationApi, ConversationPage, Opened, Opening, Recall, RunRef } from "./api.ts";
import { History } from "./history.ts";

/** One object for each conversation of each user. */
export class ConversationObject extends DurableObject<unknown> implements ConversationApi {
  readonly #history = new History(this.ctx.storage);

  async open(opening: Packed<Opening>): Promise<Opened<Packed<Recall>>> {
    const result = this.#history.open(unpack(opening));
    return "recall" in result ? { recall: pack(result.recall) } : result;
  }

  async close(closing: Packed<Closing>): Promise<void> {
    this.#history.close(unpack(closing));
  }

  withdraw(key: string): Promise<void> {
    return this.#history.withdraw(key);
  }

  async correctCost(key: string, cost: string | null): Promise<void> {
    this.#history.correctCost(key, cost);
  }

  async page(before: number | undefined, limit: number): Promise<Packed<ConversationPage> | undefined> {
    const page = this.#history.page(before, limit);
    return page && pack(page);
  }

  erase(gone: string[]): Promise<RunRef[] | undefined> {
    return this.#history.erase(gone);
  }

  override alarm(): Promise<void> {
    return this.#history.expire();
  }
}
