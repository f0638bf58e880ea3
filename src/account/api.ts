import { getPlacement } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Budget, ListedRun, ListedRuns, RunSummary, Spending, UserChange } from "../model/api/account.ts";
import type { ConversationList, ConversationListing } from "../model/api/conversation.ts";
import type { KeyEntry, KeyList, UserDetail } from "../model/api/operator.ts";
import { callObject, isObjectId, objectIdOf } from "../platform/objects.ts";
import { partsOfKeyId } from "./access/key-ids.ts";

/** The key that a request came with, or the generation of its token. */
export type Credential = { key: string } | { generation: number };

export interface AccessStatus {
  blocked: boolean;
  /** Revoking a user's tokens begins a new generation, and only the newest works. So no clocks are compared. */
  generation: number;
}

export interface KeyStatus {
  entry: KeyEntry;
  blocked: boolean;
}

/** What a user token holds its runs to. */
export interface Limits {
  budget?: Budget;
  max_concurrent_runs?: number;
  requests_per_minute?: number;
}

export interface Reservation extends Limits {
  /** The run's key, which is never used again. */
  key: string;
  /** Rises with each of the run's calls. The first takes the run's place among those that are running. */
  call?: number;
  /** The most that the run's earlier calls have cost. */
  spent?: string;
  /** The most that this call can cost, and the least that it can start with. */
  wanted: string;
  needed: string;
  /** What a token of its answer costs, and whether the caller has set its limit. */
  perToken?: string;
  hasLimit?: boolean;
  /** Its provider goes on to the token limit once the connection is lost. */
  billsOn?: boolean;
  /** By when the run is surely over, should its report be lost. */
  lapsesAt: number;
  /** Only asks, as if this run had been stopped at this cost. */
  ifStopped?: { key: string; cost: string };
}

export type Decision =
  | { granted: string }
  | { refused: "budget"; left: string; passes?: boolean }
  | { refused: "concurrency" }
  | { refused: "rate"; waitMs: number };

export interface Start {
  key: string;
  user: string;
  pass?: Credential;
  run: ListedRun;
  /** Its chain of responses. */
  thread?: string;
  /** By when the run is surely over, should its report be lost. */
  lapsesAt: number;
}

/** The first release's reports have none of the optional fields. */
export interface Report extends Partial<Pick<Start, "user" | "pass" | "thread">> {
  key: string;
  /** 0 at the run's end, and 1 for its true figures. */
  revision: number;
  run: RunSummary;
  /** What a provider may have billed unseen. It counts against a budget, but is in no report. */
  unconfirmed: string;
  /** What caching saved, if that is known. */
  saved?: string;
  /** When the run's object erases it. */
  expiresAt?: number;
  /** The provider's ids of the run's items, which later requests may refer to while the run is kept. */
  items?: { ids: string[]; expiresAt: number };
}

/** What a user's object offers. Every call is safe to repeat. */
export interface AccountApi {
  reserve(reservation: Reservation): Promise<Decision>;
  /** Frees the reservation of a run that never started. */
  release(key: string): Promise<void>;
  /** Counts a start against a rate, for a run that reserves later. Returns how long to wait instead, or 0. */
  countStart(key: string, perMinute: number): Promise<number>;
  /** Lists a run as running, unless it has ended. */
  started(start: Start): Promise<void>;
  /** Puts an ended run's cost in place of its reservation. */
  report(report: Report): Promise<void>;
  /** The run that made each of these items, if one of this user's did. */
  runsOfItems(ids: string[]): Promise<(string | undefined)[]>;
  /** Notes a conversation as it now stands, or with no listing that it is gone. True if that adds or removes an entry. */
  listConversation(id: string, listing: ConversationListing | undefined): Promise<boolean>;
  conversations(cursor: string | undefined, limit: number): Promise<ConversationList>;
  /** `from` and `to` are UTC days, both included. */
  usage(from: string, to: string, budget?: Budget): Promise<Spending>;
  runs(cursor: string | undefined, limit: number, status?: string): Promise<ListedRuns>;

  standing(): Promise<AccessStatus>;
  /** Undefined unless the user has this key, and it is not revoked. */
  checkKey(id: string, hash: string): Promise<KeyStatus | undefined>;
  /** Whether a key or token that was good still is. */
  admits(pass: Credential): Promise<boolean>;
  addKey(entry: KeyEntry, hash: string): Promise<void>;
  /** False if there is no such key. */
  revokeKey(id: string): Promise<boolean>;
  keys(cursor: string | undefined, limit: number): Promise<KeyList>;

  describe(user: string): Promise<UserDetail>;
  change(user: string, change: UserChange): Promise<{ detail: UserDetail; standing: AccessStatus }>;
  /** Begins an erasure, which the object finishes by itself. */
  erase(user: string): Promise<{ detail: UserDetail; standing: AccessStatus }>;
}

export function callAccount<Result>(
  env: WeirEnv,
  user: string,
  call: (account: AccountApi) => Promise<Result>,
): Promise<Result> {
  return callObject(env, "WEIR_ACCOUNTS", { name: [user], ...getPlacement(env) }, call);
}

export function getAccountId(env: WeirEnv, user: string): string {
  return objectIdOf(env, "WEIR_ACCOUNTS", { name: [user], ...getPlacement(env) });
}

/** Calls the object of a key's user. Undefined, with no call, if the id is made up. */
export async function callAccountOfKey<Result>(
  env: WeirEnv,
  keyId: string,
  call: (account: AccountApi) => Promise<Result>,
): Promise<Result | undefined> {
  const address = { name: [], uniqueId: partsOfKeyId(keyId).accountId, ...getPlacement(env) };
  return isObjectId(env, "WEIR_ACCOUNTS", address) ? callObject(env, "WEIR_ACCOUNTS", address, call) : undefined;
}
