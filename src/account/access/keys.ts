import type { KeyEntry, KeyList } from "../../model/api/operator.ts";
import type { Tables } from "../../platform/sql.ts";
import { pageOf } from "../../reports/database.ts";
import type { KeyRow } from "../../reports/write.ts";
import { partsOfKeyId } from "./key-ids.ts";

/** A revoked key keeps its row without its hash, so that reports can still name it. */
export const KEY_TABLES = `
  CREATE TABLE keys (short TEXT PRIMARY KEY, position TEXT, version INTEGER, hash TEXT, entry TEXT);
  CREATE INDEX keys_by_version ON keys (version);`;

const NEXT_VERSION = "(SELECT coalesce(max(version), 0) + 1 FROM keys)";

/** A user's lasting keys. */
export class Keys {
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  get version(): number {
    return this.#tables.first<{ last: number | null }>("SELECT max(version) AS last FROM keys")?.last ?? 0;
  }

  add(entry: KeyEntry, hash: string): void {
    const { short } = partsOfKeyId(entry.id);
    const position = `${Date.parse(entry.created_at)}-${short}`;
    const sql = `INSERT OR IGNORE INTO keys VALUES (?, ?, ${NEXT_VERSION}, ?, ?)`;
    this.#tables.change(() => this.#tables.run(sql, short, position, hash, JSON.stringify(entry)));
  }

  /** A key that is not revoked, with its hash. */
  find(id: string): { entry: KeyEntry; hash: string } | undefined {
    const sql = "SELECT entry, hash FROM keys WHERE short = ? AND hash IS NOT NULL";
    const row = this.#tables.first<{ entry: string; hash: string }>(sql, partsOfKeyId(id).short);
    return row && { entry: JSON.parse(row.entry), hash: row.hash };
  }

  /** Whether the key was made for this user, since they were last erased. */
  wasMade(id: string): boolean {
    return this.#tables.first("SELECT 1 FROM keys WHERE short = ?", partsOfKeyId(id).short) !== undefined;
  }

  /** False if there is no such key. */
  revoke(id: string): boolean {
    if (!this.find(id)) return false;
    const sql = `UPDATE keys SET hash = NULL, entry = json_remove(entry, '$.system'), version = ${NEXT_VERSION} WHERE short = ?`;
    this.#tables.change(() => this.#tables.run(sql, partsOfKeyId(id).short));
    return true;
  }

  page(cursor: string | undefined, limit: number): KeyList {
    const sql =
      "SELECT position, entry FROM keys WHERE hash IS NOT NULL AND position < ? ORDER BY position DESC LIMIT ?";
    const rows = [...this.#tables.query<{ position: string; entry: string }>(sql, cursor ?? ":", limit + 1)];
    return pageOf(rows, limit, (row) => JSON.parse(row.entry));
  }

  changedAfter(version: number, limit: number): (KeyRow & { version: number })[] {
    const sql = "SELECT short, version, hash, entry FROM keys WHERE version > ? ORDER BY version LIMIT ?";
    type Row = { short: string; version: number; hash: string | null; entry: string };
    return [...this.#tables.query<Row>(sql, version, limit)].map(({ hash, entry, ...row }) => ({
      ...row,
      revoked: hash === null,
      entry: JSON.parse(entry),
    }));
  }
}
