import { asObjects, type JsonObject, parseExactly } from "../model/json.ts";
import { MAX_BODY_BYTES } from "../model/limits.ts";
import { TablePart } from "../platform/sql.ts";
import { splitForRows } from "../platform/store.ts";

export const THREAD_TABLES = `
  CREATE TABLE responses (id TEXT PRIMARY KEY, previous TEXT, bytes INTEGER) WITHOUT ROWID;
  CREATE TABLE response_parts (id TEXT, part INTEGER, json TEXT, PRIMARY KEY (id, part));`;

/** One response of a chain: what it added to the history, as its protocol's items. */
export interface ThreadEntry {
  id: string;
  previous: string | undefined;
  items: JsonObject[];
}

export type ThreadHistory = { items: JsonObject[] } | { missing: string } | { tooLarge: true };

/** A tree of responses that follow one another. Each is stored once, and a branch is read in one call. */
export class Thread extends TablePart {
  get exists(): boolean {
    return this.tables.value("thread") !== undefined;
  }

  /** Adds a response that another is about to follow, and returns all that leads up to and includes it. */
  follow({ id, previous, items }: ThreadEntry, keepSeconds: number): ThreadHistory {
    const json = JSON.stringify(items);
    const expiresAt = Date.now() + keepSeconds * 1000;
    this.tables.change(() => {
      this.tables.setValue("thread", expiresAt);
      if (this.tables.first("SELECT 1 FROM responses WHERE id = ?", id)) return;
      this.tables.put("responses", id, previous ?? null, json.length);
      for (const [part, text] of splitForRows(json).entries()) this.tables.put("response_parts", id, part, text);
    });
    this.tables.setAlarm(expiresAt);
    return this.#readBranch(id);
  }

  forget(id: string): void {
    if (!this.exists) return;
    for (const table of ["responses", "response_parts"]) this.tables.run(`DELETE FROM ${table} WHERE id = ?`, id);
  }

  async expire(): Promise<void> {
    const expiresAt = this.tables.value<number>("thread") ?? 0;
    if (Date.now() < expiresAt) this.tables.setAlarm(expiresAt);
    else await this.tables.erase();
  }

  #readBranch(last: string): ThreadHistory {
    type Row = { previous: string | null; bytes: number };
    const ids = new Set<string>();
    let bytes = 0;
    for (let id: string | null = last; id !== null; ) {
      const [row]: Row[] = this.tables.all("SELECT previous, bytes FROM responses WHERE id = ?", id);
      // An id that was deleted and used again can lead back to itself.
      if (!row || ids.has(id)) return { missing: id };
      bytes += row.bytes;
      if (bytes > MAX_BODY_BYTES) return { tooLarge: true };
      ids.add(id);
      id = row.previous;
    }
    const sql = "SELECT json FROM response_parts WHERE id = ? ORDER BY part";
    return { items: [...ids].reverse().flatMap((id) => asObjects(parseExactly(this.tables.column(sql, id).join("")))) };
  }
}
