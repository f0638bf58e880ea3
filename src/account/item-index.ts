import type { Tables } from "../platform/sql.ts";
import type { Report } from "./api.ts";

export const ITEM_TABLES = "CREATE TABLE items (id TEXT PRIMARY KEY, run_id TEXT, expires_at INTEGER) WITHOUT ROWID;";

/** Finding the expired rows reads them all, so it is done now and then. */
const SWEEP_EVERY_MS = 6 * 3_600_000;

/** Which of a user's runs made each item that a provider has named. It also shows that the item is this user's. */
export class ItemIndex {
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  /** Only inside a change of the tables. */
  add(runId: string, { ids, expiresAt }: NonNullable<Report["items"]>, now: number): void {
    for (const id of ids) this.#tables.run("INSERT OR REPLACE INTO items VALUES (?, ?, ?)", id, runId, expiresAt);
    if (now < (this.#tables.value<number>("sweep") ?? 0)) return;
    this.#tables.run("DELETE FROM items WHERE expires_at < ?", now);
    this.#tables.setValue("sweep", now + SWEEP_EVERY_MS);
  }

  runsOf(ids: readonly string[]): (string | undefined)[] {
    return ids.map((id) => this.#tables.first<{ run_id: string }>("SELECT run_id FROM items WHERE id = ?", id)?.run_id);
  }
}
