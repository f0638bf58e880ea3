import type { Tables } from "../platform/sql.ts";
import { TablePart } from "../platform/sql.ts";
import type { Access } from "./access.ts";
import type { Budgets } from "./budget.ts";
import { type Days, toDayShare } from "./days.ts";
import type { Running } from "./indexes.ts";
import type { Jobs } from "./jobs.ts";
import { listJobs } from "./jobs.ts";
import type { Report, Start } from "./types.ts";

/** What erased runs have added to the totals, so that a repeated report is not counted again and a correction is. */
export const ERASURE_TABLES =
  "CREATE TABLE erased (key TEXT PRIMARY KEY, life TEXT, revision INTEGER, share TEXT) WITHOUT ROWID;";

/** Only the newest runs can still have a report on its way. */
const REMEMBERED_RUNS = 10_000;

/** A run's object keeps undelivered messages for about this long after the run has expired. */
const OUTBOX_MS = 8 * 86_400_000;

const ERASED_TABLES = ["runs", "running", "holds", "held", "items", "conversations", "keys"];
const ERASED_VALUES = ["totals", "held", "starts", "prefixes"];

/** What is left after an erasure. None of it has a name or any content. */
const KEPT_TABLES = ["days", "erased"];
const KEPT_VALUES = ["access", "feed"];

type Parts = { access: Access; budget: Budgets; jobs: Jobs; days: Days; running: Running };

/** Erases what a user did. Its cost stays in the totals, under their random id and no name. */
export class Erasure extends TablePart {
  readonly #parts: Parts;

  constructor(tables: Tables, parts: Parts) {
    super(tables);
    this.#parts = parts;
  }

  get isUnderWay(): boolean {
    return this.#parts.jobs.nextOwn("scrub") !== undefined;
  }

  /** Empties the account at once, and notes all that is to be erased elsewhere. */
  begin(user: string, userId: string, now: number): void {
    const { jobs, access } = this.#parts;
    const running = this.#parts.running.all(now);
    for (const action of ["cancel", "erase"] as const) for (const run of running) jobs.add(user, listJobs(action, run));
    this.#addStoredJobs(user, now);
    jobs.addOwn("scrub");
    for (const { key } of running) this.tables.put("erased", key, userId, -1, null);
    const newest = "SELECT report FROM runs ORDER BY position DESC LIMIT ?";
    for (const { report: json } of this.tables.query<{ report: string }>(newest, REMEMBERED_RUNS)) {
      const report: Report = JSON.parse(json);
      this.tables.put("erased", report.key, userId, report.revision, JSON.stringify(toDayShare(report)));
    }
    this.tables.run("UPDATE days SET life = ? WHERE life = ''", userId);
    for (const table of ERASED_TABLES) this.tables.run(`DELETE FROM ${table}`);
    for (const name of ERASED_VALUES) this.tables.setValue(name, {});
    const generation = access.state.generation + 1;
    access.update({ generation, erased: { at: now, generation, life: userId } });
  }

  /** Takes the start or the end of a run whose user has been erased since. False for any other run. */
  takeLate(late: Start | Report): boolean {
    const { access, budget, jobs, days } = this.#parts;
    if (!access.state.erased) return false;
    type Erased = { life: string; revision: number; share: string | null };
    const [known] = this.tables.all<Erased>("SELECT * FROM erased WHERE key = ?", late.key);
    const userId = known?.life ?? access.findErasedOwner(late);
    if (!userId) return false;
    const [revision, share] = "revision" in late ? [late.revision, toDayShare(late)] : [-1, undefined];
    if (known && known.revision >= revision) return true;
    this.tables.change(() => {
      if (!known) jobs.add(late.user ?? "", listJobs("erase", late));
      if (!known) jobs.addOwn("scrub");
      if (known?.share) days.count(JSON.parse(known.share), -1, userId);
      if (share) days.count(share, 1, userId);
      budget.release(late.key);
      this.tables.put("erased", late.key, userId, revision, share ? JSON.stringify(share) : null);
    });
    return true;
  }

  /** Deleted rows stay in SQLite's free pages, so the database is made anew, unless the name is in use again. */
  finish(isInUse: boolean): void {
    const hasRows = ERASED_TABLES.some((table) => this.tables.first(`SELECT 1 FROM ${table} LIMIT 1`));
    if (isInUse || hasRows) this.#parts.jobs.remove("scrub");
    else this.tables.rebuild(KEPT_TABLES, KEPT_VALUES);
  }

  /** In SQL, since there can be millions. The first format's runs do not say when they expire, and are all looked for. */
  #addStoredJobs(user: string, now: number): void {
    this.#parts.jobs.add(user, []);
    const [id, conversation, thread] = ["run.id", "run.conversation", "thread"].map((path) => `report ->> '$.${path}'`);
    const selections = [
      `'run', ${id}, report ->> '$.key', coalesce(${conversation}, ${id}) FROM runs
         WHERE coalesce(report ->> '$.expiresAt' > ${now - OUTBOX_MS}, 1) ORDER BY position DESC`,
      "'conversation', id, '', id FROM conversations",
      `'conversation', ${conversation}, '', ${conversation} FROM runs WHERE ${conversation} IS NOT NULL`,
      `'thread', ${thread}, '', ${thread} FROM runs WHERE ${thread} IS NOT NULL`,
    ];
    for (const selection of selections) this.tables.run(`INSERT OR IGNORE INTO chores SELECT ${selection}`);
  }
}
