import { DurableObject } from "cloudflare:workers";
import type { Budget, RunList, Spending } from "../model/resources/account.ts";
import type { ConversationList, ConversationListing } from "../model/resources/conversation.ts";
import type { AccountApi, Decision, Report, Reservation } from "./api.ts";
import { Ledger } from "./ledger.ts";

/** One object for each user. No method awaits, so each sees all that the one before it did. */
export class AccountObject extends DurableObject<unknown> implements AccountApi {
  readonly #ledger = new Ledger(this.ctx.storage);

  async reserve(reservation: Reservation): Promise<Decision> {
    return this.#ledger.budget.reserve(reservation, new Date());
  }

  async release(key: string): Promise<void> {
    this.#ledger.release(key);
  }

  async report(report: Report): Promise<void> {
    this.#ledger.record(report);
  }

  async runsOfItems(ids: string[]): Promise<(string | undefined)[]> {
    return this.#ledger.items.runsOf(ids);
  }

  async listConversation(id: string, listing: ConversationListing | undefined): Promise<void> {
    this.#ledger.conversations.set(id, listing, Date.now());
  }

  async conversations(cursor: string | undefined, limit: number): Promise<ConversationList> {
    return this.#ledger.conversations.page(cursor, limit, Date.now());
  }

  async usage(from: string, to: string, budget?: Budget): Promise<Spending> {
    return this.#ledger.usage(from, to, budget);
  }

  async runs(cursor: string | undefined, limit: number): Promise<RunList> {
    return this.#ledger.runs(cursor, limit);
  }
}
