import { DurableObject } from "cloudflare:workers";
import type { RunList, Spending } from "../model/account.ts";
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

  async usage(from: string, to: string): Promise<Spending> {
    return this.#ledger.usage(from, to);
  }

  async runs(cursor: string | undefined, limit: number): Promise<RunList> {
    return this.#ledger.runs(cursor, limit);
  }
}
