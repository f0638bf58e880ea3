import { DurableObject } from "cloudflare:workers";
import { getPlacement } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Budget, ListedRuns, Spending, UserChange } from "../model/api/account.ts";
import type { ConversationList, ConversationListing } from "../model/api/conversation.ts";
import type { KeyEntry, KeyList, UserDetail } from "../model/api/operator.ts";
import type { CountedPrefix } from "../model/usage.ts";
import type { Remote } from "../platform/objects.ts";
import { getObjectId, isObjectId, keepTrying, openObject } from "../platform/objects.ts";
import { within } from "../platform/time.ts";
import { toUserEntry } from "../reports/users.ts";
import { splitKeyId } from "./access.ts";
import type { JobWorker } from "./jobs.ts";
import { Ledger } from "./ledger.ts";
import { Sync, Upkeep } from "./sync.ts";
import type { AccessStatus, Credential, Decision, KeyStatus, Report, Reservation, Start } from "./types.ts";

/** An operator's change waits this long to show in the lists, and for runs to stop. The alarm does what is left. */
const OPERATOR_WAIT_MS = 2000;

/** `standing` is the access state, by the name that Workers of the last release read. */
type ChangedUser = { detail: UserDetail; standing: AccessStatus };

export function openAccount(env: WeirEnv, user: string): Remote<AccountObject> {
  return openObject(env, "WEIR_ACCOUNTS", { name: [user], ...getPlacement(env) });
}

export function getAccountId(env: WeirEnv, user: string): string {
  return getObjectId(env, "WEIR_ACCOUNTS", { name: [user], ...getPlacement(env) });
}

/** The object of a key's user. Undefined if the id is made up. */
export function openKeysAccount(env: WeirEnv, keyId: string): Remote<AccountObject> | undefined {
  const address = { name: [], uniqueId: splitKeyId(keyId).accountId, ...getPlacement(env) };
  return isObjectId(env, "WEIR_ACCOUNTS", address) ? openObject(env, "WEIR_ACCOUNTS", address) : undefined;
}

/**
 * One object for each user. Every call is safe to repeat. No method awaits before it has made its change, so each sees
 * all that the one before did.
 */
export class AccountObject extends DurableObject<WeirEnv> {
  readonly #stored = new Ledger(this.ctx.storage);
  readonly #sync = new Sync(this.env, this.#stored);
  readonly #upkeep: Upkeep;
  /** An object that was woken by a key does not know its user's name. */
  readonly #user: string | undefined = this.ctx.id.name && JSON.parse(this.ctx.id.name)[0];
  #isAwake = false;

  constructor(ctx: DurableObjectState, env: WeirEnv, worker: JobWorker) {
    super(ctx, env);
    this.#upkeep = new Upkeep(this.#stored, this.#sync, worker);
  }

  override alarm(): Promise<void> {
    return keepTrying(this.ctx.storage, () => this.#upkeep.alarm());
  }

  reserve(reservation: Reservation): Decision {
    return this.#ledger.budget.reserve(reservation, new Date());
  }

  findPrefix(hashes: string[]): CountedPrefix | undefined {
    return this.#ledger.budget.findPrefix(hashes);
  }

  /** Frees the reservation of a run that never started. */
  release(key: string): void {
    if (key && this.#ledger.tables.exists) this.#ledger.budget.release(key);
  }

  /** Counts a start against a rate, for a run that reserves later. Returns how long to wait instead, or 0. */
  countStart(key: string, perMinute: number): number {
    return this.#ledger.budget.rate.take(key, perMinute, Date.now());
  }

  /** Lists a run as running, unless it has ended. */
  started(start: Start): void {
    if (this.#ledger.start(start)) this.#sync.name(start.user);
    this.#changed();
  }

  /** Replaces an ended run's reservation by its cost. */
  report(report: Report): void {
    const user = report.user ?? this.#user;
    if (this.#ledger.record({ ...report, user }) && user !== undefined) this.#sync.name(user);
    this.#changed();
  }

  /** The run that made each of these items, if one of this user's did. */
  runsOfItems(ids: string[]): (string | undefined)[] {
    return this.#ledger.items.findRuns(ids);
  }

  /** Notes a conversation as it now stands, or with no listing that it is gone. True if that adds or removes an entry. */
  listConversation(id: string, listing: ConversationListing | undefined): boolean {
    return this.#ledger.conversations.set(id, this.#ledger.jobs.isErasing(id) ? undefined : listing, Date.now());
  }

  conversations(cursor: string | undefined, limit: number): ConversationList {
    return this.#ledger.conversations.page(cursor, limit, Date.now());
  }

  /** `from` and `to` are UTC days, both included. */
  usage(from: string, to: string, budget?: Budget): Spending {
    return this.#ledger.usage(from, to, budget);
  }

  runs(cursor: string | undefined, limit: number, status?: string): ListedRuns {
    return this.#ledger.runs(cursor, limit, status);
  }

  /** The access state. Workers of the last release call it by this name. */
  standing(): AccessStatus {
    return this.#ledger.access.status;
  }

  /** Undefined unless the user has this key, and it is not revoked. */
  checkKey(id: string, hash: string): KeyStatus | undefined {
    return this.#ledger.access.checkKey(id, hash);
  }

  /** Whether a key or token that was good still is. */
  admits(credential: Credential): boolean {
    return this.#ledger.access.admits(credential);
  }

  async addKey(entry: KeyEntry, hash: string): Promise<void> {
    this.#sync.name(entry.user);
    this.#ledger.access.keys.add(entry, hash);
    await this.#settle();
  }

  /** False if there is no such key. */
  async revokeKey(id: string): Promise<boolean> {
    const found = this.#ledger.access.keys.revoke(id);
    if (found) await this.#settle();
    return found;
  }

  keys(cursor: string | undefined, limit: number): KeyList {
    return this.#ledger.access.keys.page(cursor, limit);
  }

  describe(user: string): UserDetail {
    return this.#show(user).detail;
  }

  async change(user: string, change: UserChange): Promise<ChangedUser> {
    if (change.blocked) this.#sync.name(user);
    this.#ledger.change(user, change);
    await this.#settle();
    return this.#show(user);
  }

  /** Begins an erasure, which the object finishes by itself. */
  erase(user: string): ChangedUser {
    const { erasure, tables } = this.#ledger;
    tables.change(() => erasure.begin(user, this.#sync.retireUserId(), Date.now()));
    this.#upkeep.schedule();
    this.ctx.waitUntil(Promise.all([this.#upkeep.sync(), this.#upkeep.doJobs()]));
    return this.#show(user);
  }

  /** Its first use finds what D1 has never had, such as all that was recorded before there was a database. */
  get #ledger(): Ledger {
    if (!this.#isAwake && this.#user !== undefined && !this.#stored.days.isEmpty) this.#sync.name(this.#user);
    if (!this.#isAwake) this.#upkeep.schedule();
    this.#isAwake = true;
    return this.#stored;
  }

  #show(user: string): ChangedUser {
    const { days, erasure, access } = this.#ledger;
    const entry = toUserEntry(user, this.#ledger.profile(), days.unpricedRuns);
    return { detail: { ...entry, erasing: erasure.isUnderWay }, standing: access.status };
  }

  /** A job leads to reports, and a report to jobs. Each round begins in an alarm, or the calls would nest past Cloudflare's limit. */
  #changed(): void {
    this.#upkeep.schedule(this.#ledger.jobs.hasWork ? 0 : undefined);
  }

  async #settle(): Promise<void> {
    this.#upkeep.schedule();
    await within(OPERATOR_WAIT_MS, Promise.all([this.#upkeep.sync(), this.#upkeep.doJobs()]));
  }
}
