import type { ConversationList, ConversationListing } from "../model/api/conversation.ts";
import { FIRST_PAGE, TablePart, toPage } from "../platform/sql.ts";
import type { Report, Start } from "./types.ts";
// What a user's object lists of things whose own objects are the truth.

export const INDEX_TABLES = `
  CREATE TABLE items (id TEXT PRIMARY KEY, run_id TEXT, expires_at INTEGER) WITHOUT ROWID;
  CREATE TABLE conversations (id TEXT PRIMARY KEY, position TEXT, version INTEGER, expires_at INTEGER, entry TEXT) WITHOUT ROWID;
  CREATE INDEX conversations_by_time ON conversations (position);
  CREATE TABLE running (key TEXT PRIMARY KEY, lapses_at INTEGER, start TEXT) WITHOUT ROWID;`;

/** Finding the expired items reads them all, so it is done now and then. */
const SWEEP_EVERY_MS = 6 * 3_600_000;

/** A run that restarts on another machine ends by that machine's clock. */
const CLOCK_SLACK_MS = 1000;

/** Which of a user's runs made each item that a provider has named. It also shows that the item is this user's. */
export class ItemIndex extends TablePart {
  add(runId: string, { ids, expiresAt }: NonNullable<Report["items"]>, now: number): void {
    for (const id of ids) this.tables.put("items", id, runId, expiresAt);
    if (now < (this.tables.value<number>("sweep") ?? 0)) return;
    this.tables.run("DELETE FROM items WHERE expires_at < ?", now);
    this.tables.setValue("sweep", now + SWEEP_EVERY_MS);
  }

  findRuns(ids: readonly string[]): (string | undefined)[] {
    return ids.map((id) => this.tables.first("SELECT run_id FROM items WHERE id = ?", id));
  }
}

/** A user's conversations, the latest first. */
export class ConversationIndex extends TablePart {
  /** True if that adds or removes an entry. */
  set(id: string, listing: ConversationListing | undefined, now: number): boolean {
    const listed = this.tables.first<number>("SELECT version FROM conversations WHERE id = ?", id);
    if (!listing && listed !== undefined) this.tables.run("DELETE FROM conversations WHERE id = ?", id);
    if (!listing) return listed !== undefined;
    const { version, expiresAt, ...entry } = listing;
    if (expiresAt < now || version <= (listed ?? -1)) return false;
    const position = `${Date.parse(entry.updated_at)}-${id}`;
    this.tables.put("conversations", id, position, version, expiresAt, JSON.stringify({ id, ...entry }));
    // A title is a user's words, and goes when its conversation has expired.
    const oldest = "SELECT id FROM conversations ORDER BY position LIMIT 3";
    this.tables.run(`DELETE FROM conversations WHERE id IN (${oldest}) AND expires_at < ?`, now);
    return listed === undefined;
  }

  page(cursor: string = FIRST_PAGE, limit: number, now: number): ConversationList {
    const sql = "SELECT * FROM conversations WHERE position < ? AND expires_at > ? ORDER BY position DESC LIMIT ?";
    const rows = this.tables.all<{ position: string; entry: string }>(sql, cursor, now, limit + 1);
    return toPage(rows, limit, (row) => JSON.parse(row.entry));
  }
}

type RunningRun = Omit<Start, "user" | "pass">;

/** The runs of a user that have told of their start, and not yet of their end. */
export class Running extends TablePart {
  add({ key, lapsesAt, run, thread }: Start, now: number): void {
    // A start can be overtaken by its end, which is among the few that have come since the run began.
    const sql = "SELECT 1 FROM runs WHERE position >= ? AND substr(position, 15) = ?";
    if (this.tables.first(sql, String(Date.parse(run.created_at) - CLOCK_SLACK_MS), key)) return;
    this.tables.run("DELETE FROM running WHERE lapses_at <= ?", now);
    this.tables.put("running", key, lapsesAt, JSON.stringify({ key, lapsesAt, run, thread } satisfies RunningRun));
  }

  remove(key: string): void {
    this.tables.run("DELETE FROM running WHERE key = ?", key);
  }

  keys(now: number): string[] {
    return this.tables.column("SELECT key FROM running WHERE lapses_at > ?", now);
  }

  /** The newest first. */
  all(now: number): (RunningRun & { position: string })[] {
    return this.tables
      .column("SELECT start FROM running WHERE lapses_at > ?", now)
      .map((json): RunningRun => JSON.parse(json))
      .map((start) => ({ ...start, position: `${Date.parse(start.run.created_at)}-${start.key}` }))
      .sort((a, b) => (a.position < b.position ? 1 : -1));
  }
}
