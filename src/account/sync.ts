import type { WeirEnv } from "../config/env.ts";
import { randomHex } from "../model/bytes.ts";
import { logFault } from "../model/errors.ts";
import { hasDatabase } from "../reports/database.ts";
import type { RunRow } from "../reports/write.ts";
import { applyBatch, eraseRows, listedSince } from "../reports/write.ts";
import type { JobWorker } from "./jobs.ts";
import type { Ledger } from "./ledger.ts";

/** A batch's rows of one kind are one parameter, which D1 limits to 2 MB. */
const ROWS_PER_BATCH = 200;
const KEYS_PER_BATCH = 10;

/** What is left goes with the next alarm. */
const MAX_ROUNDS = 25;

type Versions = Record<"runs" | "days" | "keys" | "access", number>;

const NOTHING: Versions = { runs: 0, days: 0, keys: 0, access: 0 };

/** As it is stored, under the key "feed". */
interface SyncState {
  /** See `Batch.userId`. */
  life: string;
  /** Absent after an erasure, until the name is used again. */
  user?: string;
  /** The last version of each table that is in D1. */
  sent: Versions;
}

/** Copies what has changed in a user's object to D1. Nothing is queued: it only notes how far it has come. */
export class Sync {
  readonly #env: WeirEnv;
  readonly #ledger: Ledger;
  /** The running runs that are in D1. After a restart they are sent again. */
  #shown = new Set<string>();

  constructor(env: WeirEnv, ledger: Ledger) {
    this.#env = env;
    this.#ledger = ledger;
  }

  get state(): SyncState | undefined {
    return this.#ledger.tables.value("feed");
  }

  get hasWork(): boolean {
    const { state } = this;
    if (!state || !hasDatabase(this.#env)) return false;
    if (addUp(this.#versions()) > addUp(state.sent) || this.#ledger.jobs.nextOwn("rows") !== undefined) return true;
    return this.#ledger.running.keys(Date.now()).some((key) => !this.#shown.has(key));
  }

  /** Gives the account the name that its rows are to have. */
  name(user: string): void {
    const state = this.state ?? newState();
    if (state.user === undefined) this.#ledger.tables.setValue("feed", { ...state, user, sent: NOTHING });
  }

  /** Goes on under a new user id with no name, and returns the old id. */
  retireUserId(): string {
    const { life: userId, sent } = this.state ?? newState();
    if (hasDatabase(this.#env) || addUp(sent) > 0) this.#ledger.jobs.addOwn("rows", userId);
    this.#ledger.tables.setValue("feed", newState());
    return userId;
  }

  /** Goes on while there is a backlog, or a change that an operator is waiting to see. */
  async send(): Promise<void> {
    const { jobs } = this.#ledger;
    for (let round = 0; round < MAX_ROUNDS && this.hasWork; round++) {
      const erased = jobs.nextOwn("rows");
      if (erased === undefined && !(await this.#sendBatch(this.state as SyncState))) return;
      if (erased !== undefined && (await eraseRows(this.#env, erased))) jobs.remove("rows", erased);
    }
  }

  /** Whether another should follow at once. */
  async #sendBatch(state: SyncState): Promise<boolean> {
    const { life: userId, user, sent } = state;
    const ledger = this.#ledger;
    const versions = this.#versions();
    const ended = ledger.runsAfter(sent.runs, ROWS_PER_BATCH);
    const days = ledger.days.changedAfter(sent.days, ROWS_PER_BATCH);
    const keys = ledger.access.keys.changedAfter(sent.keys, KEYS_PER_BATCH);
    const running = ledger.running.all(Date.now());
    const started = running.filter(({ key }) => !this.#shown.has(key)).slice(0, ROWS_PER_BATCH);
    const next: Versions = {
      runs: ended.at(-1)?.version ?? sent.runs,
      days: days.at(-1)?.version ?? sent.days,
      keys: keys.at(-1)?.version ?? sent.keys,
      access: versions.access,
    };
    const since = listedSince(this.#env);
    const all: RunRow[] = [...started.map((start) => ({ ...start, revision: -1 })), ...ended];
    const runs = all.filter(({ run }) => Date.parse(run.created_at) >= since);
    const progress = { version: addUp(versions), from: addUp(sent), to: addUp(next) };
    const isWhole = await applyBatch(this.#env, {
      userId,
      user,
      profile: ledger.profile(),
      ...progress,
      days,
      keys,
      runs,
    });
    // The user may have been erased or named meanwhile.
    if (this.state?.life !== userId || this.state.user !== user) return true;
    const shown = running.filter((run) => this.#shown.has(run.key) || started.includes(run));
    this.#shown = new Set(isWhole ? shown.map(({ key }) => key) : []);
    if (!isWhole || progress.to > progress.from)
      ledger.tables.setValue("feed", { ...state, sent: isWhole ? next : NOTHING });
    const now = this.#versions();
    const isBacklog = progress.to < progress.version || started.length === ROWS_PER_BATCH;
    return !isWhole || isBacklog || now.keys > next.keys || now.access > next.access;
  }

  #versions(): Versions {
    const { version, days, access } = this.#ledger;
    return { runs: version, days: days.version, keys: access.keys.version, access: access.state.version };
  }
}

function newState(): SyncState {
  return { life: randomHex(12), sent: NOTHING };
}

function addUp({ runs, days, keys, access }: Versions): number {
  return runs + days + keys + access;
}

/** What happens within this long goes to D1 in one batch. */
const GATHER_MS = 1000;

const MAX_RETRY_MS = 300_000;

/** Runs an account's sync and its jobs, each without waiting for the other, and keeps an alarm set while any is left. */
export class Upkeep {
  readonly #ledger: Ledger;
  readonly #sync: Sync;
  readonly #worker: JobWorker;
  readonly #underWay: Record<string, Promise<boolean>> = {};
  /** When the alarm is due, as far as this instance knows. */
  #dueAt: number | undefined;

  constructor(ledger: Ledger, sync: Sync, worker: JobWorker) {
    this.#ledger = ledger;
    this.#sync = sync;
    this.#worker = worker;
  }

  /** Called with no `await` after a change, so that the alarm commits with it. */
  schedule(delayMs: number = GATHER_MS): void {
    const { jobs, tables } = this.#ledger;
    const at = Date.now() + delayMs;
    // Only jobs bring an alarm forward: the sync's may be far off because D1 is down.
    if (this.#dueAt !== undefined && (this.#dueAt <= at || !jobs.hasWork)) return;
    if (!(jobs.hasWork || this.#sync.hasWork || this.#canFinishErasure)) return;
    this.#dueAt = at;
    tables.setAlarm(at);
  }

  /** Never rejects. False if something has failed. */
  sync(): Promise<boolean> {
    return this.#once("sync", () => this.#sync.send());
  }

  doJobs(): Promise<boolean> {
    return this.#once("jobs", () => this.#ledger.jobs.doRound(this.#worker));
  }

  async alarm(): Promise<void> {
    // What changes meanwhile is scheduled at the end.
    this.#dueAt = 0;
    const [didSync, didJobs] = await Promise.all([this.sync(), this.doJobs()]);
    this.#dueAt = undefined;
    const { tables, jobs, erasure } = this.#ledger;
    if (this.#canFinishErasure) erasure.finish(this.#sync.state?.user !== undefined);
    // The wait is a quarter of the time for which tries have failed. That is stored, since the object sleeps between them.
    const was = tables.value<number>("failingSince") ?? 0;
    const since = didSync && didJobs ? 0 : was || Date.now();
    if (since !== was) tables.setValue("failingSince", since);
    const backoffMs = since && !(didJobs && jobs.hasWork) ? Math.round((Date.now() - since) / 4) : 0;
    this.schedule(Math.min(GATHER_MS + backoffMs, MAX_RETRY_MS));
  }

  get #canFinishErasure(): boolean {
    const { erasure, jobs } = this.#ledger;
    return erasure.isUnderWay && !jobs.hasWork && jobs.nextOwn("rows") === undefined;
  }

  #once(name: string, work: () => Promise<void>): Promise<boolean> {
    this.#underWay[name] ??= work()
      .then(() => true)
      .catch((error: unknown) => {
        logFault(`an account's ${name}`, error);
        return false;
      })
      .finally(() => delete this.#underWay[name]);
    return this.#underWay[name];
  }
}
