import type { Budget, ListedRun, RunSummary } from "../model/api/account.ts";
import type { KeyEntry } from "../model/api/operator.ts";
import type { CountedPrefix } from "../model/usage.ts";

/** The key that a request came with, or the generation of its token. */
export type Credential = ({ key: string } | { generation: number }) & { expiresAt?: number };

/** A credential, and when it was last known to be good. */
export type Admission = { credential: Credential; checkedAt: number };

export interface AccessStatus {
  blocked: boolean;
  /** Revoking a user's tokens begins a new generation, and only the newest works. So no clocks are compared. */
  generation: number;
}

export interface KeyStatus {
  entry: KeyEntry;
  blocked: boolean;
}

/** The limits that a key or token sets on its runs. */
export interface Limits {
  budget?: Budget;
  max_concurrent_runs?: number;
  requests_per_minute?: number;
}

export interface Reservation extends Limits {
  /** The run's key, which is never used again. */
  key: string;
  /** Rises with each of the run's calls. With the first, the run begins to count as running. */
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
  /** The credential, under the name that stored messages have for it. */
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
  prefix?: CountedPrefix;
  /** What caching saved, if that is known. */
  saved?: string;
  /** When the run's object erases it. */
  expiresAt?: number;
  /** The provider's ids of the run's items, which later requests may refer to while the run is kept. */
  items?: { ids: string[]; expiresAt: number };
}
