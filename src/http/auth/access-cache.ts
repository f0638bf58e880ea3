import QuickLRU from "quick-lru";
import { readKeyId } from "../../account/access.ts";
import { openAccount, openKeysAccount } from "../../account/account-object.ts";
import { TRUSTED_MS } from "../../account/admission.ts";
import type { AccessStatus, KeyStatus } from "../../account/types.ts";
import type { WeirEnv } from "../../config/env.ts";
import { sha256, toHex } from "../../model/bytes.ts";
import { logFault } from "../../model/errors.ts";
import { unlessOlder } from "../../platform/objects.ts";
import type { Token } from "./tokens.ts";

/** An answer of this age is still used, and asked for again behind the request. */
const REFRESH_MS = 10_000;

/** What an isolate has lately been told by users' objects. */
class RecentAnswers<Value> {
  readonly #known: QuickLRU<string, Known<Value>>;
  /** An answer that was asked for before something was forgotten may be out of date, and is not kept. */
  #forgettings = 0;

  constructor(maxSize: number) {
    this.#known = new QuickLRU({ maxSize });
  }

  /** `hint` is used while this isolate knows nothing itself. */
  async get(c: AccessSource, name: string, ask: Ask<Value>, hint?: Known<Value>): Promise<Dated<Value> | undefined> {
    const known = [this.#known.get(name), hint].find((each) => each && Date.now() - each.askedAt < TRUSTED_MS);
    const askedAt = known?.askedAt ?? Date.now();
    const value = known ? known.value : await this.refresh(name, ask);
    if (known && !known.isRefreshing && Date.now() - known.askedAt >= REFRESH_MS) {
      known.isRefreshing = true;
      c.background(this.refresh(name, ask).catch((error) => logFault("a check of access", error)));
    }
    return value && { ...value, askedAt };
  }

  async refresh<Answer extends Value | undefined>(name: string, ask: () => Promise<Answer>): Promise<Answer> {
    const [askedAt, forgettings] = [Date.now(), this.#forgettings];
    const value = await ask();
    if (value === undefined) this.#known.delete(name);
    else if (forgettings === this.#forgettings) this.set(name, value, askedAt);
    return value;
  }

  set(name: string, value: Value, askedAt: number): void {
    this.#known.set(name, { value, askedAt });
  }

  forget(matches: (name: string, value: Value) => boolean): void {
    this.#forgettings++;
    for (const [name, { value }] of [...this.#known]) if (matches(name, value)) this.#known.delete(name);
  }
}

type Dated<Value> = Value & { askedAt: number };

type Ask<Value> = () => Promise<Value | undefined>;

export type AccessSource = { env: WeirEnv; background(work: Promise<unknown>): void };

type Known<Value> = { value: Value; askedAt: number; isRefreshing?: boolean };

const users = new RecentAnswers<AccessStatus>(5000);

/** By their hashes. Fewer, since each can have a system prompt. */
const keys = new RecentAnswers<KeyStatus>(250);

let servingSince: number | undefined;

export async function hashKey(key: string): Promise<string> {
  return toHex(await sha256(key));
}

/** Undefined if there is no such key. */
export async function lookUpKey(c: AccessSource, key: string): Promise<Dated<KeyStatus> | undefined> {
  const id = readKeyId(key);
  if (!id) return undefined;
  const hash = await hashKey(key);
  return keys.get(c, hash, async () => openKeysAccount(c.env, id)?.checkKey(id, hash));
}

/**
 * A new token vouches for itself, so its first requests wait for no object. Not in an isolate that is newer still, which
 * may have replaced the one that blocked or revoked it.
 */
export async function lookUpToken(
  c: AccessSource,
  { grant, generation, checkedAt }: Token,
): Promise<Dated<AccessStatus>> {
  servingSince ??= Date.now();
  const hint = checkedAt >= servingSince ? { value: { blocked: false, generation }, askedAt: checkedAt } : undefined;
  return (await users.get(c, grant.user, () => askAccess(c, grant.user), hint)) as Dated<AccessStatus>;
}

export function refreshAccess(c: AccessSource, user: string): Promise<AccessStatus> {
  return users.refresh(user, () => askAccess(c, user));
}

/** The isolate that makes a change obeys it at once. */
export function noteAccess(user: string, status: AccessStatus): void {
  keys.forget((_, { entry }) => entry.user === user);
  users.forget((name) => name === user);
  users.set(user, status, Date.now());
}

export function forgetKey(id: string): void {
  keys.forget((_, { entry }) => entry.id === id);
}

async function askAccess(c: AccessSource, user: string): Promise<AccessStatus> {
  const status = await openAccount(c.env, user).standing().catch(unlessOlder);
  return status ?? { blocked: false, generation: 0 };
}
