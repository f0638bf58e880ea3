import type { Budget } from "../model/account.ts";
import { Money } from "../model/money.ts";
import type { Tables } from "../platform/sql.ts";
import type { Decision, Reservation } from "./api.ts";

export const BUDGET_TABLES = "CREATE TABLE holds (key TEXT PRIMARY KEY, amount TEXT, lapses_at INTEGER) WITHOUT ROWID;";

/** How much of an ISO time names each period. */
const PERIOD_LENGTH: Record<Budget["period"], number> = { day: 10, month: 7, total: 0 };

/** Only the latest day and month are kept: no budget is held against an earlier one. */
type Totals = Partial<Record<Budget["period"], { name: string; spent: string }>>;

/** What a user has spent in each period, and what their running runs may still spend. */
export class Budgets {
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  reserve({ key, wanted, needed, lapsesAt, budget, max_concurrent_runs }: Reservation, now: Date): Decision {
    const holds = [
      ...this.#tables.query<{ key: string; amount: string }>(
        "SELECT key, amount FROM holds WHERE lapses_at > ?",
        now.getTime(),
      ),
    ];
    const repeated = holds.find((hold) => hold.key === key);
    if (repeated) return { granted: repeated.amount };

    if (holds.length >= (max_concurrent_runs ?? Number.POSITIVE_INFINITY)) return { refused: "concurrency" };
    let granted = wanted;
    if (budget) {
      const left = holds.reduce(
        (rest, hold) => rest.minus(hold.amount),
        new Money(budget.limit).minus(this.#spent(budget.period, now)),
      );
      if (left.lessThanOrEqualTo(0) || left.lessThan(needed))
        return { refused: "budget", left: Money.max(left, 0).toFixed() };
      granted = Money.min(wanted, left).toFixed();
    }
    this.#tables.change(() => {
      this.#tables.run("DELETE FROM holds WHERE lapses_at <= ?", now.getTime());
      this.#tables.run("INSERT INTO holds VALUES (?, ?, ?)", key, granted, lapsesAt);
    });
    return { granted };
  }

  /** Only inside a change of the tables, as is `spend`. */
  release(key: string): void {
    this.#tables.run("DELETE FROM holds WHERE key = ?", key);
  }

  /** Adds an amount, which for a correction may be negative, to the periods of an ISO time. */
  spend(amount: Money, time: string): void {
    if (amount.isZero()) return;
    const totals = this.#tables.value<Totals>("totals") ?? {};
    for (const period of ["day", "month", "total"] as const) {
      const name = time.slice(0, PERIOD_LENGTH[period]);
      const kept = totals[period];
      if (kept && kept.name > name) continue;
      totals[period] = { name, spent: amount.plus(kept?.name === name ? kept.spent : 0).toFixed() };
    }
    this.#tables.setValue("totals", totals);
  }

  #spent(period: Budget["period"], now: Date): string {
    const kept = this.#tables.value<Totals>("totals")?.[period];
    // Another machine's clock may have begun the next period a moment earlier.
    return kept && kept.name >= now.toISOString().slice(0, PERIOD_LENGTH[period]) ? kept.spent : "0";
  }
}
