import type { Budget, Spending } from "../model/api/account.ts";
import { Money } from "../model/money.ts";
import type { CountedPrefix } from "../model/usage.ts";
import { TablePart } from "../platform/sql.ts";
import { amountIn, type Totals, withAmount } from "../reports/figures.ts";
import { Rate } from "./rate.ts";
import { chooseShare } from "./share.ts";
import type { Decision, Reservation } from "./types.ts";

export const BUDGET_TABLES = "CREATE TABLE holds (key TEXT PRIMARY KEY, amount TEXT, lapses_at INTEGER) WITHOUT ROWID;";

/** A reservation knows its call, and what stopped runs hold is kept apart, so that it can be shown and cleared. */
export const CALL_HOLDS = `
  ALTER TABLE holds ADD COLUMN call INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE holds ADD COLUMN granted TEXT;
  CREATE TABLE held (key TEXT PRIMARY KEY, amount TEXT, ended_at TEXT) WITHOUT ROWID;
  CREATE INDEX held_by_time ON held (ended_at);
  INSERT INTO held SELECT report ->> '$.key', report ->> '$.unconfirmed', report ->> '$.run.ended_at' FROM runs
    WHERE report ->> '$.unconfirmed' != '0';`;

/** A run that was stopped this lately may soon give back what it holds. */
const RECENT_MS = 300_000;

/** Enough for the latest turns of a few dozen agents at once. They are one row. */
const MAX_PREFIXES = 128;

/** A row of the table `holds`: what a running run has reserved. What stopped runs hold is in `held`. */
type Reserved = { key: string; amount: string; call: number; granted: string | null };

type Held = { key: string; amount: string; ended_at: string };

/** What a user has spent in each period, and what their running runs may still spend. */
export class Budgets extends TablePart {
  readonly rate: Rate = new Rate(this.tables);
  /** The runs whose provider stops with its connection. Forgetting them in a restart only makes shares more careful. */
  readonly #stoppable = new Set<string>();

  /** Replaces what the run has reserved for its last call by what its next needs. */
  reserve(reservation: Reservation, now: Date): Decision {
    const { key, call = 0, spent = "0", max_concurrent_runs, requests_per_minute: perMinute, ifStopped } = reservation;
    const all = this.#listReserved(now);
    const own = all.find((each) => each.key === key);
    if (own?.call === call) return { granted: own.granted ?? own.amount };
    // The run has ended, or gone on, since this was sent.
    if (own ? own.call > call : call > 0) return { refused: "budget", left: "0" };
    const waitMs = own || !perMinute ? 0 : this.rate.waitMs(key, perMinute, now.getTime());
    if (waitMs > 0) return { refused: "rate", waitMs };
    const others = all.filter((each) => each !== own && each.key !== ifStopped?.key);
    if (!own && others.length >= (max_concurrent_runs ?? Number.POSITIVE_INFINITY)) return { refused: "concurrency" };
    const decision = this.#grant(reservation, others, now);
    if (ifStopped || "refused" in decision) return decision;

    this.#stoppable[reservation.billsOn ? "delete" : "add"](key);
    const amount = new Money(spent).plus(decision.granted).toFixed();
    this.tables.change(() => {
      if (!own && perMinute) this.rate.take(key, perMinute, now.getTime());
      this.tables.run("DELETE FROM holds WHERE lapses_at <= ?", now.getTime());
      this.tables.put("holds", key, amount, reservation.lapsesAt, call, decision.granted);
    });
    return decision;
  }

  /** What stopped runs hold beyond their cost, what running runs have reserved, and what that leaves of a budget. */
  describe(now: Date, budget?: Budget): Pick<Spending, "held" | "reserved" | "budget"> {
    const held = amountIn(this.#heldTotals(), budget?.period ?? "total", now);
    const reserved = addUp(this.#listReserved(now));
    const left = Money.max(0, budget ? this.#unspent(budget, now).minus(reserved) : 0).toFixed();
    return { held, reserved: reserved.toFixed(), budget: budget && { ...budget, left } };
  }

  /** What the user's runs have cost, and apart from that what the stopped ones hold. */
  costs(): { spent: Totals; held: string } {
    const held = this.#heldTotals();
    const spent = Object.entries(this.tables.value<Totals>("totals") ?? {}).map(([period, { name, spent }]) => {
      const extra = held[period as Budget["period"]];
      return [period, { name, spent: new Money(spent).minus(extra?.name === name ? extra.spent : 0).toFixed() }];
    });
    return { spent: Object.fromEntries(spent), held: held.total?.spent ?? "0" };
  }

  /** Replaces what a stopped run holds. */
  setHeld(key: string, amount: string, endedAt: string): void {
    const change = new Money(amount).minus(this.tables.first("SELECT amount FROM held WHERE key = ?", key) ?? 0);
    if (change.isZero()) return;
    this.tables.setValue("held", withAmount(this.#heldTotals(), change, endedAt));
    if (amount === "0") this.tables.run("DELETE FROM held WHERE key = ?", key);
    else this.tables.put("held", key, amount, endedAt);
    this.spend(change, endedAt);
  }

  /** The first of these hashes that a provider has counted. */
  findPrefix(hashes: string[]): CountedPrefix | undefined {
    const known = new Map(this.#listPrefixes().map((prefix) => [prefix.hash, prefix]));
    return hashes.map((hash) => known.get(hash)).find(Boolean);
  }

  addPrefix(prefix: CountedPrefix): void {
    const others = this.#listPrefixes().filter(({ hash }) => hash !== prefix.hash);
    this.tables.setValue("prefixes", { list: [...others, prefix].slice(-MAX_PREFIXES) });
  }

  clearHeld(): void {
    for (const row of this.tables.all<Held>("SELECT * FROM held")) this.setHeld(row.key, "0", row.ended_at);
  }

  release(key: string): void {
    this.#stoppable.delete(key);
    this.tables.run("DELETE FROM holds WHERE key = ?", key);
  }

  /** Adds an amount, which for a correction may be negative, to the periods of an ISO time. */
  spend(amount: Money, time: string): void {
    if (!amount.isZero()) this.tables.setValue("totals", withAmount(this.tables.value("totals") ?? {}, amount, time));
  }

  #grant(reservation: Reservation, others: Reserved[], now: Date): Decision {
    const { budget, wanted, needed, spent = "0", ifStopped } = reservation;
    if (!budget || new Money(wanted).isZero()) return { granted: wanted };
    const unspent = this.#unspent(budget, now).minus(Money.sum(spent, ifStopped?.cost ?? 0));
    const left = unspent.minus(addUp(others));
    const passes = left.lessThan(unspent) && unspent.greaterThanOrEqualTo(needed);
    if (left.lessThanOrEqualTo(0) || left.lessThan(needed))
      return { refused: "budget", left: Money.max(left, 0).toFixed(), passes };
    const lately = new Date(now.getTime() - RECENT_MS).toISOString();
    const isShared =
      others.length > 0 || Boolean(this.tables.first("SELECT 1 FROM held WHERE ended_at > ? LIMIT 1", lately));
    const held = new Money(amountIn(this.#heldTotals(), budget.period, now));
    const atRisk = held.plus(addUp(others.filter(({ key }) => !this.#stoppable.has(key))));
    return { granted: chooseShare(reservation, left, { isShared, held, atRisk }).toFixed() };
  }

  /** The first format kept no such totals, so until the first change they are added up from the rows. */
  #heldTotals(): Totals {
    const add = (totals: Totals, row: Held): Totals => withAmount(totals, new Money(row.amount), row.ended_at);
    return this.tables.value<Totals>("held") ?? this.tables.all<Held>("SELECT * FROM held").reduce(add, {});
  }

  #listPrefixes(): CountedPrefix[] {
    return this.tables.value<{ list?: CountedPrefix[] }>("prefixes")?.list ?? [];
  }

  #listReserved(now: Date): Reserved[] {
    return this.tables.all<Reserved>("SELECT * FROM holds WHERE lapses_at > ?", now.getTime());
  }

  #unspent({ limit, period }: Budget, now: Date): Money {
    return new Money(limit).minus(amountIn(this.tables.value("totals") ?? {}, period, now));
  }
}

function addUp(reserved: Reserved[]): Money {
  return Money.sum(0, ...reserved.map(({ amount }) => amount));
}
