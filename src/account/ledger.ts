import type { Budget, ListedRuns, RunSummary, Spending } from "../model/api/account.ts";
import { Money } from "../model/money.ts";
import { Tables } from "../platform/sql.ts";
import { pageOf } from "../reports/database.ts";
import type { Profile } from "../reports/users.ts";
import type { RunRow } from "../reports/write.ts";
import { Access } from "./access/access.ts";
import { KEY_TABLES } from "./access/keys.ts";
import type { Report } from "./api.ts";
import { BUDGET_TABLES, Budgets, CALL_HOLDS } from "./budget.ts";
import { CONVERSATION_LIST, ConversationIndex } from "./conversation-index.ts";
import { DAYS_BY_KEY, Days, shareOfRun } from "./days.ts";
import { ITEM_TABLES, ItemIndex } from "./item-index.ts";
import { RUNNING_TABLES, Running } from "./running.ts";
import { CHORE_TABLES, Chores } from "./upkeep/chores.ts";
import { ERASURE_TABLES, Erasure } from "./upkeep/erasure.ts";

/**
 * Without row ids a table is one tree, and so one billed row for each write. `runs` keeps them all the same:
 * such a tree gives each row of over 1,000 bytes a further page of 4 KiB.
 */
const SCHEMA = `${BUDGET_TABLES}
  CREATE TABLE runs (position TEXT PRIMARY KEY, report TEXT);
  CREATE TABLE days (
    day TEXT, provider TEXT, model TEXT, runs INTEGER, unpriced_runs INTEGER, input_tokens INTEGER,
    output_tokens INTEGER, total_cost TEXT, PRIMARY KEY (day, provider, model)) WITHOUT ROWID;`;

const SECOND_STEP = [
  CALL_HOLDS,
  ITEM_TABLES,
  CONVERSATION_LIST,
  DAYS_BY_KEY,
  RUNNING_TABLES,
  KEY_TABLES,
  CHORE_TABLES,
  ERASURE_TABLES,
].join("");

/** At about 1.5 kB each, well inside an object's 10 GB, at which budgets would stop working. Totals keep every run. */
const MAX_LISTED_RUNS = 4_000_000;

/** How many runs one page looks through for those of a status. */
const MAX_SEARCHED_RUNS = 20_000;

/** A user's ended runs, with totals that are kept up as they come, so that no read grows with their number. */
export class Ledger {
  readonly tables: Tables;
  readonly budget: Budgets;
  readonly days: Days;
  readonly running: Running;
  readonly items: ItemIndex;
  readonly conversations: ConversationIndex;
  readonly access: Access;
  readonly chores: Chores;
  readonly erasure: Erasure;

  readonly #maxListed: number;

  constructor(storage: DurableObjectStorage, maxListed: number = MAX_LISTED_RUNS) {
    this.#maxListed = maxListed;
    this.tables = new Tables(storage, [SCHEMA, SECOND_STEP]);
    this.budget = new Budgets(this.tables);
    this.days = new Days(this.tables);
    this.running = new Running(this.tables);
    this.items = new ItemIndex(this.tables);
    this.conversations = new ConversationIndex(this.tables);
    this.access = new Access(this.tables);
    this.chores = new Chores(this.tables);
    this.erasure = new Erasure(this.tables, this);
  }

  /** A report or a correction takes the next row id, so those order the changes. */
  get version(): number {
    return this.tables.first<{ last: number | null }>("SELECT max(rowid) AS last FROM runs")?.last ?? 0;
  }

  release(key: string): void {
    if (key && this.tables.exists) this.tables.change(() => this.budget.release(key));
  }

  /** Counts a run once, or replaces its figures by a later revision's. */
  record({ items, user: _user, pass: _pass, ...report }: Report): void {
    const position = `${Date.parse(report.run.ended_at)}-${report.key}`;
    const row = this.tables.first<{ report: string }>("SELECT report FROM runs WHERE position = ?", position);
    const earlier: Report | undefined = row && JSON.parse(row.report);
    if (earlier && earlier.revision >= report.revision) return;
    this.tables.change(() => {
      this.budget.release(report.key);
      this.running.remove(report.key);
      if (earlier) this.#count(earlier, -1);
      this.#count(report, 1);
      this.budget.setHeld(report.key, report.unconfirmed, report.run.ended_at);
      if (items) this.items.add(report.run.id, items, Date.now());
      this.tables.run("INSERT OR REPLACE INTO runs VALUES (?, ?)", position, JSON.stringify(report));
      this.tables.run("DELETE FROM runs WHERE rowid <= last_insert_rowid() - ?", this.#maxListed);
    });
  }

  usage(from: string, to: string, budget?: Budget): Spending {
    const data = this.days.between(from, to);
    return {
      total_cost: data.reduce((sum, day) => sum.plus(day.total_cost ?? 0), new Money(0)).toFixed(),
      runs: data.reduce((sum, day) => sum + day.runs, 0),
      unpriced_runs: data.reduce((sum, day) => sum + day.unpriced_runs, 0),
      ...this.budget.standing(new Date(), budget),
      data,
    };
  }

  profile(): Profile {
    return { blocked: this.access.standing.blocked, ...this.budget.costs() };
  }

  /** The ended runs, or those of one status. */
  runs(cursor: string | undefined, limit: number, status?: string): ListedRuns {
    if (status === "running") return this.running.page(cursor, limit, Date.now());
    // Every position begins with a digit, and so sorts before a colon.
    const before = cursor ?? ":";
    const edge = "SELECT position FROM runs WHERE position < ? ORDER BY position DESC LIMIT 1 OFFSET ?";
    const last = status && this.tables.first<{ position: string }>(edge, before, MAX_SEARCHED_RUNS)?.position;
    const [filter, values] = status
      ? ["AND position >= ? AND report ->> '$.run.status' = ?", [last ?? "", status]]
      : ["", []];
    const sql = `SELECT position, report FROM runs WHERE position < ? ${filter} ORDER BY position DESC LIMIT ?`;
    const rows = [...this.tables.query<{ position: string; report: string }>(sql, before, ...values, limit + 1)];
    const page = pageOf(
      rows,
      limit,
      (row): RunSummary => ({ first_chunk_ms: null, key: null, ...JSON.parse(row.report).run }),
    );
    return { ...page, next_cursor: page.next_cursor ?? last ?? null };
  }

  runsAfter(version: number, limit: number): (RunRow & { version: number })[] {
    const sql = "SELECT rowid AS version, report FROM runs WHERE rowid > ? ORDER BY rowid LIMIT ?";
    return [...this.tables.query<{ version: number; report: string }>(sql, version, limit)].map((row) => {
      const { key, revision, run }: Report = JSON.parse(row.report);
      return { key, revision, run, version: row.version };
    });
  }

  #count(report: Report, sign: 1 | -1): void {
    this.days.count(shareOfRun(report), sign);
    this.budget.spend(new Money(report.run.cost_info?.total_cost ?? 0).times(sign), report.run.ended_at);
  }
}
