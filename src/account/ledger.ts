import type { Budget, ListedRuns, Spending, UserChange } from "../model/api/account.ts";
import { sumBy } from "../model/json.ts";
import { Money } from "../model/money.ts";
import { FIRST_PAGE, TablePart, Tables, toPage } from "../platform/sql.ts";
import type { Profile } from "../reports/users.ts";
import type { RunRow } from "../reports/write.ts";
import { Access, KEY_TABLES } from "./access.ts";
import { BUDGET_TABLES, Budgets, CALL_HOLDS } from "./budget.ts";
import { DAYS_BY_KEY, Days, toDayShare } from "./days.ts";
import { ERASURE_TABLES, Erasure } from "./erasure.ts";
import { ConversationIndex, INDEX_TABLES, ItemIndex, Running } from "./indexes.ts";
import { JOB_TABLES, Jobs, listJobs } from "./jobs.ts";
import type { Report, Start } from "./types.ts";

/**
 * Without row ids a table is one tree, and so one billed row for each write. `runs` keeps them all the same:
 * such a tree gives each row of over 1,000 bytes a further page of 4 KiB.
 */
const SCHEMA = `${BUDGET_TABLES}
  CREATE TABLE runs (position TEXT PRIMARY KEY, report TEXT);
  CREATE TABLE days (
    day TEXT, provider TEXT, model TEXT, runs INTEGER, unpriced_runs INTEGER, input_tokens INTEGER,
    output_tokens INTEGER, total_cost TEXT, PRIMARY KEY (day, provider, model)) WITHOUT ROWID;`;

const SECOND_STEP = CALL_HOLDS + INDEX_TABLES + DAYS_BY_KEY + KEY_TABLES + JOB_TABLES + ERASURE_TABLES;

/** At about 1.5 kB each, well inside an object's 10 GB, at which budgets would stop working. Totals keep every run. */
const MAX_LISTED_RUNS = 4_000_000;

/** How many runs one page looks through for those of a status. */
const MAX_SEARCHED_RUNS = 20_000;

/** All that a user's object stores. Totals are kept up as runs end, so that no read grows with their number. */
export class Ledger extends TablePart {
  readonly budget: Budgets = new Budgets(this.tables);
  readonly days: Days = new Days(this.tables);
  readonly running: Running = new Running(this.tables);
  readonly items: ItemIndex = new ItemIndex(this.tables);
  readonly conversations: ConversationIndex = new ConversationIndex(this.tables);
  readonly access: Access = new Access(this.tables);
  readonly jobs: Jobs = new Jobs(this.tables);
  readonly erasure: Erasure = new Erasure(this.tables, this);
  readonly #maxListed: number;

  constructor(storage: DurableObjectStorage, maxListed: number = MAX_LISTED_RUNS) {
    super(new Tables(storage, [SCHEMA, SECOND_STEP]));
    this.#maxListed = maxListed;
  }

  /** A report or a correction takes the next row id, so those order the changes. */
  get version(): number {
    return this.tables.first<number>("SELECT max(rowid) FROM runs") ?? 0;
  }

  /** False if the run belongs to a user who has been erased since. */
  start(start: Start): boolean {
    if (this.erasure.takeLate(start)) return false;
    this.running.add(start, Date.now());
    if (this.access.blocks(start)) this.jobs.add(start.user, listJobs("cancel", start));
    return true;
  }

  /** Counts a run once, or replaces its figures by a later revision's. False as for `start`. */
  record(given: Report): boolean {
    if (this.erasure.takeLate(given)) return false;
    const { items, prefix, user: _user, pass: _credential, ...report } = given;
    const position = `${Date.parse(report.run.ended_at)}-${report.key}`;
    const earlier: Report | null = JSON.parse(
      this.tables.first("SELECT report FROM runs WHERE position = ?", position) ?? "null",
    );
    if (earlier && earlier.revision >= report.revision) return true;
    this.tables.change(() => {
      this.budget.release(report.key);
      this.running.remove(report.key);
      if (earlier) this.#count(earlier, -1);
      this.#count(report, 1);
      this.budget.setHeld(report.key, report.unconfirmed, report.run.ended_at);
      if (prefix) this.budget.addPrefix(prefix);
      if (items) this.items.add(report.run.id, items, Date.now());
      this.tables.put("runs", position, JSON.stringify(report));
      this.tables.run("DELETE FROM runs WHERE rowid <= last_insert_rowid() - ?", this.#maxListed);
    });
    return true;
  }

  change(user: string, { blocked, revoke_tokens, clear_held }: UserChange): void {
    if (!this.tables.exists && !blocked && !revoke_tokens) return;
    const now = Date.now();
    const { blockedAt, lastBlockedAt, generation } = this.access.state;
    // The newest first, or a queued run would start as the one before it stops.
    const cancels = this.running.all(now).flatMap((run) => listJobs("cancel", run));
    this.tables.change(() => {
      if (clear_held) this.budget.clearHeld();
      if (blocked) this.jobs.add(user, cancels);
      this.access.update({
        blockedAt: blocked === undefined ? blockedAt : blocked ? now : undefined,
        lastBlockedAt: blocked ? now : lastBlockedAt,
        generation: generation + Number(revoke_tokens === true),
      });
    });
  }

  usage(from: string, to: string, budget?: Budget): Spending {
    const data = this.days.between(from, to);
    return {
      total_cost: data.reduce((sum, day) => sum.plus(day.total_cost ?? 0), new Money(0)).toFixed(),
      runs: sumBy(data, (day) => day.runs),
      unpriced_runs: sumBy(data, (day) => day.unpriced_runs),
      ...this.budget.describe(new Date(), budget),
      data,
    };
  }

  profile(): Profile {
    return { blocked: this.access.status.blocked, ...this.budget.costs() };
  }

  /** The ended runs, or those of one status. */
  runs(cursor: string = FIRST_PAGE, limit: number, status?: string): ListedRuns {
    if (status === "running") {
      const running = this.running.all(Date.now()).filter(({ position }) => position < cursor);
      return toPage(running, limit, (row) => row.run);
    }
    const edge = "SELECT position FROM runs WHERE position < ? ORDER BY position DESC LIMIT 1 OFFSET ?";
    const last = status && this.tables.first(edge, cursor, MAX_SEARCHED_RUNS);
    const filter = status ? "AND position >= ? AND report ->> '$.run.status' = ?" : "";
    const sql = `SELECT * FROM runs WHERE position < ? ${filter} ORDER BY position DESC LIMIT ?`;
    const values = [cursor, ...(status ? [last ?? "", status] : []), limit + 1];
    const rows = this.tables.all<{ position: string; report: string }>(sql, ...values);
    const page = toPage(rows, limit, (row) => ({ first_chunk_ms: null, key: null, ...JSON.parse(row.report).run }));
    return { ...page, next_cursor: page.next_cursor ?? last ?? null };
  }

  runsAfter(version: number, limit: number): (RunRow & { version: number })[] {
    const sql = "SELECT rowid AS version, report FROM runs WHERE rowid > ? ORDER BY rowid LIMIT ?";
    const rows = this.tables.all<{ version: number; report: string }>(sql, version, limit);
    return rows.map((row) => ({ ...JSON.parse(row.report), version: row.version }));
  }

  #count(report: Report, sign: 1 | -1): void {
    this.days.count(toDayShare(report), sign);
    this.budget.spend(new Money(report.run.cost_info?.total_cost ?? 0).times(sign), report.run.ended_at);
  }
}
