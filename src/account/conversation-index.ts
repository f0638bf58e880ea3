import type { ConversationList, ConversationListing } from "../model/api/conversation.ts";
import type { Tables } from "../platform/sql.ts";
import { pageOf } from "../reports/database.ts";

export const CONVERSATION_LIST = `
  CREATE TABLE conversations (id TEXT PRIMARY KEY, position TEXT, version INTEGER, expires_at INTEGER, entry TEXT) WITHOUT ROWID;
  CREATE INDEX conversations_by_time ON conversations (position);`;

/** A user's conversations, the latest first. Each one's own object stays the truth. */
export class ConversationIndex {
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  has(id: string): boolean {
    return this.#tables.first("SELECT 1 FROM conversations WHERE id = ?", id) !== undefined;
  }

  set(id: string, listing: ConversationListing | undefined, now: number): void {
    if (!listing && !this.#tables.exists) return;
    this.#tables.change(() => {
      if (!listing) return this.#tables.run("DELETE FROM conversations WHERE id = ?", id);
      const { version, expiresAt, ...entry } = listing;
      this.#tables.run(
        `INSERT INTO conversations VALUES (?1, ?2, ?3, ?4, ?5)
         ON CONFLICT DO UPDATE SET position = ?2, version = ?3, expires_at = ?4, entry = ?5 WHERE version < ?3`,
        id,
        `${Date.parse(entry.updated_at)}-${id}`,
        version,
        expiresAt,
        JSON.stringify({ id, ...entry }),
      );
      // A title is a user's words, and goes when its conversation has expired.
      this.#tables.run(
        "DELETE FROM conversations WHERE id IN (SELECT id FROM conversations ORDER BY position LIMIT 3) AND expires_at < ?",
        now,
      );
    });
  }

  page(cursor: string | undefined, limit: number, now: number): ConversationList {
    const sql =
      "SELECT position, entry FROM conversations WHERE position < ? AND expires_at > ? ORDER BY position DESC LIMIT ?";
    // Every position begins with a digit, and so sorts before a colon.
    const rows = [...this.#tables.query<{ position: string; entry: string }>(sql, cursor ?? ":", now, limit + 1)];
    return pageOf(rows, limit, (row) => JSON.parse(row.entry));
  }
}
