import type { KeyEntry, KeyList } from "../model/api/operator.ts";
import { randomHex } from "../model/bytes.ts";
import { FIRST_PAGE, TablePart, toPage } from "../platform/sql.ts";
import type { KeyRow } from "../reports/write.ts";
import type { AccessStatus, Credential, KeyStatus, Report, Start } from "./types.ts";

export interface AccessState {
  /** Rises with every change. */
  version: number;
  generation: number;
  blockedAt?: number;
  /** Outlasts the block, which can be lifted before a run that it covers has told of its start. */
  lastBlockedAt?: number;
  /** The last erasure: when it began, the first generation of tokens after it, and as `life` the user id that it ended. */
  erased?: { at: number; generation: number; life: string };
}

/** Which of a user's tokens and keys still work. */
export class Access extends TablePart {
  readonly keys: Keys = new Keys(this.tables);

  get state(): AccessState {
    return this.tables.value<AccessState>("access") ?? { version: 0, generation: 0 };
  }

  get status(): AccessStatus {
    const { blockedAt, generation } = this.state;
    return { blocked: blockedAt !== undefined, generation };
  }

  update(change: Partial<AccessState>): void {
    const { state } = this;
    this.tables.setValue("access", { ...state, ...change, version: state.version + 1 });
  }

  /** The time that comparing hashes takes says nothing about a key. */
  checkKey(id: string, hash: string): KeyStatus | undefined {
    const found = this.keys.find(id);
    return found?.hash === hash ? { entry: JSON.parse(found.entry), blocked: this.status.blocked } : undefined;
  }

  admits(credential: Credential): boolean {
    const { blocked, generation } = this.status;
    return (
      !blocked &&
      ("key" in credential ? Boolean(this.keys.find(credential.key)?.hash) : credential.generation >= generation)
    );
  }

  /** Whether a block covers a run. A server key may still start runs for a user who is blocked. */
  blocks({ run, pass: credential }: Start): boolean {
    const { blockedAt, lastBlockedAt = blockedAt ?? 0 } = this.state;
    return (blockedAt !== undefined && credential !== undefined) || Date.parse(run.created_at) <= lastBlockedAt;
  }

  /** Isolates remember a token or key for a while, so a run can start after its user's erasure. Returns that user's id. */
  findErasedOwner({ run, pass: credential }: Start | Report): string | undefined {
    const { erased } = this.state;
    if (!erased || !credential) return erased && Date.parse(run.created_at) <= erased.at ? erased.life : undefined;
    const isNew = "key" in credential ? this.keys.find(credential.key) : credential.generation >= erased.generation;
    return isNew ? undefined : erased.life;
  }
}

/** A revoked key keeps its row without its hash, so that reports can still name it. */
export const KEY_TABLES = `
  CREATE TABLE keys (short TEXT PRIMARY KEY, position TEXT, version INTEGER, hash TEXT, entry TEXT);
  CREATE INDEX keys_by_version ON keys (version);`;

type Row = { short: string; position: string; version: number; hash: string | null; entry: string };

/** A key and its id both begin with the key's short name and the id of its user's object, which has the key's hash. */
export function makeKey(accountId: string): { id: string; key: string } {
  const opening = randomHex(8) + accountId;
  return { id: `key_${opening}`, key: `wk_${opening}${randomHex(24)}` };
}

/** Undefined if the text does not have the shape of a key. */
export function readKeyId(key: string): string | undefined {
  const opening = /^wk_([\da-f]{80})[\da-f]{48}$/.exec(key)?.[1];
  return opening && `key_${opening}`;
}

/** Both are empty if the text is no key's id. */
export function splitKeyId(id: string | null | undefined): { short: string; accountId: string } {
  const [, short = "", accountId = ""] = /^key_([\da-f]{16})([\da-f]{64})$/.exec(id ?? "") ?? [];
  return { short, accountId };
}

/** A user's lasting keys. */
export class Keys extends TablePart {
  get version(): number {
    return this.tables.first<number>("SELECT max(version) FROM keys") ?? 0;
  }

  add(entry: KeyEntry, hash: string): void {
    const { short } = splitKeyId(entry.id);
    const position = `${Date.parse(entry.created_at)}-${short}`;
    if (!this.find(entry.id)) this.tables.put("keys", short, position, this.version + 1, hash, JSON.stringify(entry));
  }

  /** A key that was made for this user since they were last erased, revoked or not. */
  find(id: string): Row | undefined {
    return this.tables.all<Row>("SELECT * FROM keys WHERE short = ?", splitKeyId(id).short)[0];
  }

  /** False if there is no such key. */
  revoke(id: string): boolean {
    const found = this.find(id);
    const sql = "UPDATE keys SET hash = NULL, entry = json_remove(entry, '$.system'), version = ? WHERE short = ?";
    if (found?.hash) this.tables.run(sql, this.version + 1, found.short);
    return Boolean(found?.hash);
  }

  page(cursor: string = FIRST_PAGE, limit: number): KeyList {
    const sql = "SELECT * FROM keys WHERE hash IS NOT NULL AND position < ? ORDER BY position DESC LIMIT ?";
    return toPage(this.tables.all<Row>(sql, cursor, limit + 1), limit, (row) => JSON.parse(row.entry));
  }

  changedAfter(version: number, limit: number): (KeyRow & { version: number })[] {
    const rows = this.tables.all<Row>("SELECT * FROM keys WHERE version > ? ORDER BY version LIMIT ?", version, limit);
    return rows.map(({ hash, entry, ...row }) => ({ ...row, revoked: hash === null, entry: JSON.parse(entry) }));
  }
}
