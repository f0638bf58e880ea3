import { DurableObject } from "cloudflare:workers";
import type { WeirEnv } from "../config/env.ts";
import type { Budget, ListedRuns, Spending, UserChange } from "../model/api/account.ts";
import type { ConversationList, ConversationListing } from "../model/api/conversation.ts";
import type { KeyEntry, KeyList, UserDetail } from "../model/api/operator.ts";
import { keepTrying } from "../platform/objects.ts";
import { Account } from "./account.ts";
import type { AccessStatus, AccountApi, Credential, Decision, KeyStatus, Report, Reservation, Start } from "./api.ts";
import type { ChoreWorker } from "./upkeep/chores.ts";

/** One object for each user. No method awaits before it has made its change, so each sees all that the one before did. */
export class AccountObject extends DurableObject<WeirEnv> implements AccountApi {
  readonly #account: Account;

  constructor(ctx: DurableObjectState, env: WeirEnv, worker: ChoreWorker) {
    super(ctx, env);
    this.#account = new Account(ctx, env, worker);
  }

  override alarm(): Promise<void> {
    return keepTrying(this.ctx.storage, () => this.#account.upkeep.alarm());
  }

  async reserve(reservation: Reservation): Promise<Decision> {
    return this.#account.ledger.budget.reserve(reservation, new Date());
  }

  async release(key: string): Promise<void> {
    this.#account.ledger.release(key);
  }

  async countStart(key: string, perMinute: number): Promise<number> {
    return this.#account.ledger.budget.rate.take(key, perMinute, Date.now());
  }

  async started(start: Start): Promise<void> {
    this.#account.started(start);
  }

  async report(report: Report): Promise<void> {
    this.#account.report(report);
  }

  async runsOfItems(ids: string[]): Promise<(string | undefined)[]> {
    return this.#account.ledger.items.runsOf(ids);
  }

  async listConversation(id: string, listing: ConversationListing | undefined): Promise<boolean> {
    const { conversations, chores } = this.#account.ledger;
    const wasListed = conversations.has(id);
    conversations.set(id, chores.isErasing(id) ? undefined : listing, Date.now());
    return conversations.has(id) !== wasListed;
  }

  async conversations(cursor: string | undefined, limit: number): Promise<ConversationList> {
    return this.#account.ledger.conversations.page(cursor, limit, Date.now());
  }

  async usage(from: string, to: string, budget?: Budget): Promise<Spending> {
    return this.#account.ledger.usage(from, to, budget);
  }

  async runs(cursor: string | undefined, limit: number, status?: string): Promise<ListedRuns> {
    return this.#account.ledger.runs(cursor, limit, status);
  }

  async standing(): Promise<AccessStatus> {
    return this.#account.ledger.access.standing;
  }

  async checkKey(id: string, hash: string): Promise<KeyStatus | undefined> {
    return this.#account.ledger.access.checkKey(id, hash);
  }

  async admits(pass: Credential): Promise<boolean> {
    return this.#account.ledger.access.admits(pass);
  }

  addKey(entry: KeyEntry, hash: string): Promise<void> {
    return this.#account.addKey(entry, hash);
  }

  revokeKey(id: string): Promise<boolean> {
    return this.#account.revokeKey(id);
  }

  async keys(cursor: string | undefined, limit: number): Promise<KeyList> {
    return this.#account.ledger.access.keys.page(cursor, limit);
  }

  async describe(user: string): Promise<UserDetail> {
    return this.#account.describe(user);
  }

  async change(user: string, change: UserChange): Promise<{ detail: UserDetail; standing: AccessStatus }> {
    await this.#account.change(user, change);
    return { detail: this.#account.describe(user), standing: this.#account.ledger.access.standing };
  }

  async erase(user: string): Promise<{ detail: UserDetail; standing: AccessStatus }> {
    this.#account.erase(user);
    return { detail: this.#account.describe(user), standing: this.#account.ledger.access.standing };
  }
}
