import type { ListedRuns } from "../model/api/account.ts";
import type { Tables } from "../platform/sql.ts";
import { pageOf } from "../reports/database.ts";
import type { Start } from "./api.ts";

export const RUNNING_TABLES =
  "CREATE TABLE running (key TEXT PRIMARY KEY, lapses_at INTEGER, start TEXT) WITHOUT ROWID;";

/** A run that restarts on another machine ends by that machine's clock. */
const CLOCK_SLACK_MS = 1000;

export type RunningRun = Omit<Start, "user" | "pass">;

/** The runs of a user that have told of their start, and not yet of their end. */
export class Running {
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  add({ key, lapsesAt, run, thread }: Start, now: number): void {
    // A start can be overtaken by its end, which is among the few that have come since the run began.
    const sql = "SELECT 1 FROM runs WHERE position >= ? AND substr(position, 15) = ?";
    if (this.#tables.first(sql, String(Date.parse(run.created_at) - CLOCK_SLACK_MS), key)) return;
    const start: RunningRun = { key, lapsesAt, run, thread };
    this.#tables.change(() => {
      this.#tables.run("DELETE FROM running WHERE lapses_at <= ?", now);
      this.#tables.run("INSERT OR IGNORE INTO running VALUES (?, ?, ?)", key, lapsesAt, JSON.stringify(start));
    });
  }

  /** Only inside a change of the tables. */
  remove(key: string): void {
    this.#tables.run("DELETE FROM running WHERE key = ?", key);
  }

  keys(now: number): string[] {
    return [...this.#tables.query<{ key: string }>("SELECT key FROM running WHERE lapses_at > ?", now)].map(
      (row) => row.key,
    );
  }

  /** The newest first. */
  all(now: number): (RunningRun & { position: string })[] {
    return [...this.#tables.query<{ start: string }>("SELECT start FROM running WHERE lapses_at > ?", now)]
      .map((row): RunningRun => JSON.parse(row.start))
      .map((start) => ({ ...start, position: `${Date.parse(start.run.created_at)}-${start.key}` }))
      .sort((a, b) => (a.position < b.position ? 1 : -1));
  }

  page(cursor: string | undefined, limit: number, now: number): ListedRuns {
    const rows = this.all(now).filter(({ position }) => cursor === undefined || position < cursor);
    return pageOf(rows, limit, (row) => row.run);
  }
}
