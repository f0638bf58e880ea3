import { placementOf } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Budget, RunList, RunSummary, Spending } from "../model/resources/account.ts";
import type { ConversationList, ConversationListing } from "../model/resources/conversation.ts";
import { callObject } from "../platform/objects.ts";

/** What a user token holds its runs to. */
export interface Limits {
  budget?: Budget;
  max_concurrent_runs?: number;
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
  { granted: string } | { refused: "budget"; left: string; passes?: boolean } | { refused: "concurrency" };

export interface Report {
  key: string;
  /** 0 at the run's end, and 1 for its true figures. */
  revision: number;
  run: RunSummary;
  /** What a provider may have billed unseen. It counts against a budget, but is in no report. */
  unconfirmed: string;
  /** The provider's ids of the run's items, which later requests may refer to while the run is kept. */
  items?: { ids: string[]; expiresAt: number };
}

/** What a user's object offers. Every call is safe to repeat. */
export interface AccountApi {
  reserve(reservation: Reservation): Promise<Decision>;
  /** Frees the reservation of a run that never started. */
  release(key: string): Promise<void>;
  /** Puts an ended run's cost in place of its reservation. */
  report(report: Report): Promise<void>;
  /** The run that made each of these items, if one of this user's did. */
  runsOfItems(ids: string[]): Promise<(string | undefined)[]>;
  /** Notes a conversation as it now stands, or with no listing that it is gone. */
  listConversation(id: string, listing: ConversationListing | undefined): Promise<void>;
  conversations(cursor: string | undefined, limit: number): Promise<ConversationList>;
  /** `from` and `to` are UTC days, both included. */
  usage(from: string, to: string, budget?: Budget): Promise<Spending>;
  runs(cursor: string | undefined, limit: number): Promise<RunList>;
}

export function callAccount<Result>(
  env: WeirEnv,
  user: string,
  call: (account: AccountApi) => Promise<Result>,
): Promise<Result> {
  return callObject(env, "WEIR_ACCOUNTS", { name: [user], ...placementOf(env) }, call);
}
