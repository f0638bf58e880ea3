import type { Budget, Spending } from "../model/api/account.ts";
import { Money } from "../model/money.ts";
import type { Tables } from "../platform/sql.ts";
import { amountIn, type Totals, withAmount } from "../reports/periods.ts";
import { Rate } from "./access/rate.ts";
import type { Decision, Reservation } from "./api.ts";
import { shareOf } from "./share.ts";

export const BUDGET_TABLES = "CREATE TABLE holds (key TEXT PRIMARY KEY, amount TEXT, lapses_at INTEGER) WITHOUT ROWID;";

/** A hold knows its call, and what stopped runs hold is kept apart, so that it can be shown and cleared. */
export const CALL_HOLDS = `
  ALTER TABLE holds ADD COLUMN call INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE holds ADD COLUMN granted TEXT;
  CREATE TABLE held (key TEXT PRIMARY KEY, amount TEXT, ended_at TEXT) WITHOUT ROWID;
  CREATE INDEX held_by_time ON held (ended_at);
  INSERT INTO held SELECT report ->> '$.key', report ->> '$.unconfirmed', report ->> '$.run.ended_at' FROM runs
    WHERE report ->> '$.unconfirmed' != '0';`;

/** A run that was stopped this lately may soon give back what it holds. */
const RECENT_MS = 300_000;

type Hold = { key: string; amount: string; call: number; granted: string | null };

/** What a user has spent in each period, and what their running runs may still spend. */
export class Budgets {
  readonly rate: Rate;
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
    this.rate = new Rate(tables);
  }

  /** Puts the run's next call in place of its last. */
  reserve(reservation: Reservation, now: Date): Decision {
    const {
      key,
      call = 0,
      spent = "0",
      wanted,
      needed,
      lapsesAt,
      budget,
      max_concurrent_runs,
      requests_per_minute,
      ifStopped,
    } = reservation;
    const holds = this.#holds(now);
    const own = holds.find((hold) => hold.key === key);
    if (own?.call === call) return { granted: own.granted ?? own.amount };
    // The run has ended, or gone on, since this was sent.
    if (own ? own.call > call : call > 0) return { refused: "budget", left: "0" };

    const waitMs = own || !requests_per_minute ? 0 : this.rate.waitMs(key, requests_per_minute, now.getTime());
    if (waitMs > 0) return { refused: "rate", waitMs };

    const others = holds.filter((hold) => hold !== own && hold.key !== ifStopped?.key);
    if (!own && others.length >= (max_concurrent_runs ?? Number.POSITIVE_INFINITY)) return { refused: "concurrency" };
    let granted = wanted;
    if (budget && !new Money(wanted).isZero()) {
      const reserved = Money.sum(0, ...others.map((hold) => hold.amount));
      const unspent = new Money(budget.limit)
        .minus(this.#spent(budget.period, now))
        .minus(spent)
        .minus(ifStopped?.cost ?? 0);
      const left = unspent.minus(reserved);
      if (left.lessThanOrEqualTo(0) || left.lessThan(needed))
        return {
          refused: "budget",
          left: Money.max(left, 0).toFixed(),
          passes: reserved.greaterThan(0) && unspent.greaterThanOrEqualTo(needed),
        };
      const isShared =
        others.length > 0 ||
        this.#tables.first(
          "SELECT 1 FROM held WHERE ended_at > ? LIMIT 1",
          new Date(now.getTime() - RECENT_MS).toISOString(),
        ) !== undefined;
      granted = shareOf(reservation, left, isShared).toFixed();
    }
    if (ifStopped) return { granted };
    this.#tables.change(() => {
      if (!own && requests_per_minute) this.rate.count(key, now.getTime());
      this.#tables.run("DELETE FROM holds WHERE lapses_at <= ?", now.getTime());
      this.#tables.run(
        "INSERT OR REPLACE INTO holds VALUES (?, ?, ?, ?, ?)",
        key,
        new Money(spent).plus(granted).toFixed(),
        lapsesAt,
        call,
        granted,
      );
    });
    return { granted };
  }

  /** What stopped runs hold beyond their cost, what running runs have reserved, and what that leaves of a budget. */
  standing(now: Date, budget?: Budget): Pick<Spending, "held" | "reserved" | "budget"> {
    const held = amountIn(this.#heldTotals(), budget?.period ?? "total", now);
    const reserved = Money.sum(0, ...this.#holds(now).map((hold) => hold.amount));
    const left =
      budget && Money.max(0, new Money(budget.limit).minus(this.#spent(budget.period, now)).minus(reserved)).toFixed();
    return {
      held,
      reserved: reserved.toFixed(),
      budget: budget && left ? { ...budget, left } : undefined,
    };
  }

  /** What the user's runs have cost, and apart from that what the stopped ones hold. */
  costs(): { spent: Totals; held: string } {
    const held = this.#heldTotals();
    const spent = Object.entries(this.#tables.value<Totals>("totals") ?? {}).map(([period, { name, spent }]) => {
      const extra = held[period as Budget["period"]];
      return [period, { name, spent: new Money(spent).minus(extra?.name === name ? extra.spent : 0).toFixed() }];
    });
    return { spent: Object.fromEntries(spent), held: held.total?.spent ?? "0" };
  }

  /** Puts an amount in place of what a stopped run has held. Only inside a change of the tables. */
  setHeld(key: string, amount: string, endedAt: string): void {
    const was = this.#tables.first<{ amount: string }>("SELECT amount FROM held WHERE key = ?", key);
    const change = new Money(amount).minus(was?.amount ?? 0);
    if (change.isZero()) return;
    this.#tables.setValue("held", withAmount(this.#heldTotals(), change, endedAt));
    if (amount === "0") this.#tables.run("DELETE FROM held WHERE key = ?", key);
    else this.#tables.run("INSERT OR REPLACE INTO held VALUES (?, ?, ?)", key, amount, endedAt);
    this.spend(change, endedAt);
  }

  clearHeld(): void {
    const rows = [...this.#tables.query<{ key: string; ended_at: string }>("SELECT key, ended_at FROM held")];
    if (rows.length > 0) this.#tables.change(() => rows.map((row) => this.setHeld(row.key, "0", row.ended_at)));
  }

  /** Only inside a change of the tables, as is `spend`. */
  release(key: string): void {
    this.#tables.run("DELETE FROM holds WHERE key = ?", key);
  }

  /** Adds an amount, which for a correction may be negative, to the periods of an ISO time. */
  spend(amount: Money, time: string): void {
    if (!amount.isZero()) this.#tables.setValue("totals", withAmount(this.#tables.value("totals") ?? {}, amount, time));
  }

  /** The first format kept no such totals, so until the first change they are added up from the rows. */
  #heldTotals(): Totals {
    return (
      this.#tables.value<Totals>("held") ??
      [...this.#tables.query<{ amount: string; ended_at: string }>("SELECT amount, ended_at FROM held")].reduce(
        (totals, row) => withAmount(totals, new Money(row.amount), row.ended_at),
        {},
      )
    );
  }

  #holds(now: Date): Hold[] {
    return [
      ...this.#tables.query<Hold>("SELECT key, amount, call, granted FROM holds WHERE lapses_at > ?", now.getTime()),
    ];
  }

  #spent(period: Budget["period"], now: Date): string {
    return amountIn(this.#tables.value("totals") ?? {}, period, now);
  }
}
