import type { Tables } from "../../platform/sql.ts";
import type { Access } from "../access/access.ts";
import type { Report, Start } from "../api.ts";
import type { Budgets } from "../budget.ts";
import { type Days, type Share, shareOfRun } from "../days.ts";
import type { Running } from "../running.ts";
import { type Chores, choresFor } from "./chores.ts";

/** What erased runs have added to the totals, so that a repeated report is not counted again and a correction is. */
export const ERASURE_TABLES =
  "CREATE TABLE erased (key TEXT PRIMARY KEY, life TEXT, revision INTEGER, share TEXT) WITHOUT ROWID;";

/** Only the newest runs can still have a report on its way. */
const REMEMBERED_RUNS = 10_000;

/** A run's object keeps undelivered messages for about this long after the run has expired. */
const OUTBOX_MS = 8 * 86_400_000;

const ERASED_TABLES = ["runs", "running", "holds", "held", "items", "conversations", "keys"];
const ERASED_VALUES = ["totals", "held", "starts"];

/** What is left after an erasure. None of it has a name or any content. */
const KEPT_TABLES = ["days", "erased"];
const KEPT_VALUES = ["access", "feed"];

type Erased = { life: string; revision: number; share: string | null };

interface Parts {
  access: Access;
  budget: Budgets;
  chores: Chores;
  days: Days;
  running: Running;
}

/** Ends a user's life: what they did is erased, and its cost stays in the totals under no name. */
export class Erasure {
  readonly #tables: Tables;
  readonly #parts: Parts;

  constructor(tables: Tables, parts: Parts) {
    this.#tables = tables;
    this.#parts = parts;
  }

  get isUnderWay(): boolean {
    return this.#parts.chores.nextOwn("scrub") !== undefined;
  }

  /** Empties the account at once, and notes all that is to be erased elsewhere. Only inside a change of the tables. */
  begin(user: string, life: string, now: number): void {
    const { chores, access } = this.#parts;
    const running = this.#parts.running.all(now);
    chores.add(
      user,
      (["cancel", "erase"] as const).flatMap((action) => running.flatMap((run) => choresFor(action, run))),
    );
    this.#noteStored(now);
    chores.addOwn("scrub");

    for (const { key } of running) this.#remember(key, life, -1);
    const newest = "SELECT report FROM runs ORDER BY position DESC LIMIT ?";
    for (const row of this.#tables.query<{ report: string }>(newest, REMEMBERED_RUNS)) {
      const report: Report = JSON.parse(row.report);
      this.#remember(report.key, life, report.revision, shareOfRun(report));
    }
    this.#tables.run("UPDATE days SET life = ? WHERE life = ''", life);
    for (const table of ERASED_TABLES) this.#tables.run(`DELETE FROM ${table}`);
    for (const name of ERASED_VALUES) this.#tables.setValue(name, {});
    const generation = access.state.generation + 1;
    access.update({ generation, erased: { at: now, generation, life } });
  }

  /** Takes the start or the end of a run that belongs to an erased life. False if it does not. */
  takeLate(user: string, late: Start | Report): boolean {
    const { access, budget, chores, days } = this.#parts;
    if (!access.state.erased) return false;
    const known = this.#tables.first<Erased>("SELECT life, revision, share FROM erased WHERE key = ?", late.key);
    const life = known?.life ?? access.erasedLifeOf(late.run.created_at, late.pass);
    if (!life) return false;
    const report = "revision" in late ? late : undefined;
    if (known && known.revision >= (report?.revision ?? -1)) return true;
    this.#tables.change(() => {
      if (!known) {
        chores.add(user, choresFor("erase", late));
        chores.addOwn("scrub");
      }
      const share = report && shareOfRun(report);
      if (known?.share) days.count(JSON.parse(known.share), -1, life);
      if (share) days.count(share, 1, life);
      budget.release(late.key);
      this.#remember(late.key, life, report?.revision ?? -1, share);
    });
    return true;
  }

  /**
   * Deleted rows stay in SQLite's free pages, so the database is made anew with only what is kept. That is left out if
   * the name is in use again.
   */
  finish(isInUse: boolean): void {
    const hasRows = (table: string): boolean => this.#tables.first(`SELECT 1 FROM ${table} LIMIT 1`) !== undefined;
    if (isInUse || ERASED_TABLES.some(hasRows)) this.#parts.chores.remove("scrub");
    else this.#tables.rebuild(KEPT_TABLES, KEPT_VALUES);
  }

  /** In SQL, since there can be millions. The first format's runs do not say when they expire, and are all looked for. */
  #noteStored(now: number): void {
    const note = (select: string, ...values: number[]): void =>
      this.#tables.run(`INSERT OR IGNORE INTO chores ${select}`, ...values);
    const [id, conversation, thread] = ["run.id", "run.conversation", "thread"].map((path) => `report ->> '$.${path}'`);
    note(
      `SELECT 'run', ${id}, report ->> '$.key', coalesce(${conversation}, ${id}) FROM runs
       WHERE coalesce(report ->> '$.expiresAt' > ?, 1) ORDER BY position DESC`,
      now - OUTBOX_MS,
    );
    note("SELECT 'conversation', id, '', id FROM conversations");
    note(`SELECT 'conversation', ${conversation}, '', ${conversation} FROM runs WHERE ${conversation} IS NOT NULL`);
    note(`SELECT 'thread', ${thread}, '', ${thread} FROM runs WHERE ${thread} IS NOT NULL`);
  }

  #remember(key: string, life: string, revision: number, share?: Share): void {
    const json = share ? JSON.stringify(share) : null;
    this.#tables.run("INSERT OR REPLACE INTO erased VALUES (?, ?, ?, ?)", key, life, revision, json);
  }
}
