import { Money } from "../model/money.ts";
import type { Budget, RunList, RunSummary, Spending } from "../model/resources/account.ts";
import { Tables } from "../platform/sql.ts";
import type { Report } from "./api.ts";
import { BUDGET_TABLES, Budgets, CALL_HOLDS } from "./budget.ts";
import { CONVERSATION_LIST, ConversationIndex } from "./conversation-index.ts";
import { ITEM_TABLES, ItemIndex } from "./item-index.ts";

/**
 * Without row ids a table is one tree, and so one billed row for each write. `runs` keeps them all the same:
 * such a tree gives each row of over 1,000 bytes a further page of 4 KiB.
 */
const SCHEMA = `${BUDGET_TABLES}
  CREATE TABLE runs (position TEXT PRIMARY KEY, report TEXT);
  CREATE TABLE days (
    day TEXT, provider TEXT, model TEXT, runs INTEGER, unpriced_runs INTEGER, input_tokens INTEGER,
    output_tokens INTEGER, total_cost TEXT, PRIMARY KEY (day, provider, model)) WITHOUT ROWID;`;

/** At about 1.5 kB each, well inside an object's 10 GB, at which budgets would stop working. Totals keep every run. */
const MAX_LISTED_RUNS = 4_000_000;

type Day = Omit<Spending["data"][number], "total_cost"> & { total_cost: string };

/** A user's ended runs, with totals that are kept up as they come, so that no read grows with their number. */
export class Ledger {
  readonly budget: Budgets;
  readonly items: ItemIndex;
  readonly conversations: ConversationIndex;
  readonly #tables: Tables;

  readonly #maxListed: number;

  constructor(storage: DurableObjectStorage, maxListed: number = MAX_LISTED_RUNS) {
    this.#maxListed = maxListed;
    this.#tables = new Tables(storage, [SCHEMA, `${CALL_HOLDS}${ITEM_TABLES}${CONVERSATION_LIST}`]);
    this.budget = new Budgets(this.#tables);
    this.items = new ItemIndex(this.#tables);
    this.conversations = new ConversationIndex(this.#tables);
  }

  release(key: string): void {
    if (key && this.#tables.exists) this.#tables.change(() => this.budget.release(key));
  }

  /** Counts a run once, or replaces its figures by a later revision's. */
  record({ items, ...report }: Report): void {
    const position = `${Date.parse(report.run.ended_at)}-${report.key}`;
    const row = this.#tables.first<{ report: string }>("SELECT report FROM runs WHERE position = ?", position);
    const earlier: Report | undefined = row && JSON.parse(row.report);
    if (earlier && earlier.revision >= report.revision) return;
    this.#tables.change(() => {
      this.budget.release(report.key);
      if (earlier) this.#count(earlier, -1);
      this.#count(report, 1);
      this.budget.setHeld(report.key, report.unconfirmed, report.run.ended_at);
      if (items) this.items.add(report.run.id, items, Date.now());
      this.#tables.run("INSERT OR REPLACE INTO runs VALUES (?, ?)", position, JSON.stringify(report));
      this.#tables.run("DELETE FROM runs WHERE rowid <= last_insert_rowid() - ?", this.#maxListed);
    });
  }

  usage(from: string, to: string, budget?: Budget): Spending {
    const days = [
      ...this.#tables.query<Day>(
        "SELECT * FROM days WHERE day BETWEEN ? AND ? ORDER BY day, provider, model",
        from,
        to,
      ),
    ];
    return {
      total_cost: days.reduce((sum, day) => sum.plus(day.total_cost), new Money(0)).toFixed(),
      runs: days.reduce((sum, day) => sum + day.runs, 0),
      unpriced_runs: days.reduce((sum, day) => sum + day.unpriced_runs, 0),
      ...this.budget.standing(new Date(), budget),
      data: days.map((day) => (day.runs === day.unpriced_runs ? { ...day, total_cost: null } : day)),
    };
  }

  runs(cursor: string | undefined, limit: number): RunList {
    const sql = "SELECT position, report FROM runs WHERE position < ? ORDER BY position DESC LIMIT ?";
    // Every position begins with a digit, and so sorts before a colon.
    const rows = [...this.#tables.query<{ position: string; report: string }>(sql, cursor ?? ":", limit + 1)];
    const data = rows.slice(0, limit).map((row): RunSummary => JSON.parse(row.report).run);
    return { data, next_cursor: (rows.length > limit && rows[limit - 1]?.position) || null };
  }

  #count({ run }: Report, sign: 1 | -1): void {
    const cost = run.cost_info?.total_cost ?? null;
    const signed = new Money(cost ?? 0).times(sign);
    const names = [run.ended_at.slice(0, 10), run.provider, run.model];
    const was = this.#tables.first<Day>("SELECT * FROM days WHERE day = ? AND provider = ? AND model = ?", ...names);
    this.#tables.run(
      "INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
      ...names,
      (was?.runs ?? 0) + sign,
      (was?.unpriced_runs ?? 0) + (cost === null ? sign : 0),
      (was?.input_tokens ?? 0) + sign * run.usage.input_tokens,
      (was?.output_tokens ?? 0) + sign * run.usage.output_tokens,
      signed.plus(was?.total_cost ?? 0).toFixed(),
    );
    this.budget.spend(signed, run.ended_at);
  }
}
