import type { Tables } from "../../platform/sql.ts";
import type { AccessStatus, Credential, KeyStatus } from "../api.ts";
import { Keys } from "./keys.ts";

export interface AccessState {
  /** Rises with every change. */
  version: number;
  generation: number;
  blockedAt?: number;
  /** Outlasts the block, which can be lifted before a run that it covers has told of its start. */
  lastBlockedAt?: number;
  /** The last erasure: when it began, the first generation of tokens after it, and the life that it ended. */
  erased?: { at: number; generation: number; life: string };
}

/** Which of a user's tokens and keys still work. */
export class Access {
  readonly keys: Keys;
  readonly #tables: Tables;

  constructor(tables: Tables) {
    this.#tables = tables;
    this.keys = new Keys(tables);
  }

  get state(): AccessState {
    return this.#tables.value<AccessState>("access") ?? { version: 0, generation: 0 };
  }

  get standing(): AccessStatus {
    const { blockedAt, generation } = this.state;
    return { blocked: blockedAt !== undefined, generation };
  }

  /** Only inside a change of the tables. */
  update(change: Partial<AccessState>): void {
    const { state } = this;
    this.#tables.setValue("access", { ...state, ...change, version: state.version + 1 });
  }

  /** The time that comparing hashes takes says nothing about a key. */
  checkKey(id: string, hash: string): KeyStatus | undefined {
    const found = this.keys.find(id);
    return found?.hash === hash ? { entry: found.entry, blocked: this.standing.blocked } : undefined;
  }

  admits(pass: Credential): boolean {
    const { blocked, generation } = this.standing;
    return !blocked && ("key" in pass ? this.keys.find(pass.key) !== undefined : pass.generation >= generation);
  }

  /** Whether a block covers a run. A server key may still start runs for a user who is blocked. */
  blocks(createdAt: string, pass: Credential | undefined): boolean {
    const { blockedAt, lastBlockedAt = blockedAt ?? 0 } = this.state;
    return (blockedAt !== undefined && pass !== undefined) || Date.parse(createdAt) <= lastBlockedAt;
  }

  /** The erased life that a run belongs to, if it does. Its token or key may have been remembered past the erasure. */
  erasedLifeOf(createdAt: string, pass: Credential | undefined): string | undefined {
    const { erased } = this.state;
    if (!erased) return undefined;
    if (!pass) return Date.parse(createdAt) <= erased.at ? erased.life : undefined;
    return ("key" in pass ? this.keys.wasMade(pass.key) : pass.generation >= erased.generation)
      ? undefined
      : erased.life;
  }
}
