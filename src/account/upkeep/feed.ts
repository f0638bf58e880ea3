import type { WeirEnv } from "../../config/env.ts";
import { randomHex } from "../../platform/encoding.ts";
import { hasDatabase } from "../../reports/database.ts";
import { applyBatch, eraseLife, listedSince, type RunRow } from "../../reports/write.ts";
import type { Ledger } from "../ledger.ts";

/** A batch's rows of one kind are one parameter, which D1 limits to 2 MB. */
const ROWS_PER_BATCH = 200;
const KEYS_PER_BATCH = 10;

/** What is left goes with the next alarm. */
const MAX_ROUNDS = 25;

/** The last version of each table that is in D1. */
type Marks = Record<"runs" | "days" | "keys" | "access", number>;

const NOTHING: Marks = { runs: 0, days: 0, keys: 0, access: 0 };

interface FeedState {
  life: string;
  /** Absent after an erasure, until the name is used again. */
  user?: string;
  sent: Marks;
}

/** Copies what has changed in a user's object to D1. Nothing is queued: it only notes how far it has come. */
export class Feed {
  readonly #env: WeirEnv;
  readonly #ledger: Ledger;
  /** The running runs that are in D1. After a restart they are sent again. */
  #shown = new Set<string>();

  constructor(env: WeirEnv, ledger: Ledger) {
    this.#env = env;
    this.#ledger = ledger;
  }

  get user(): string | undefined {
    return this.#state?.user;
  }

  get hasWork(): boolean {
    const state = this.#state;
    if (!state || !hasDatabase(this.#env)) return false;
    return (
      sumOf(this.#marks()) > sumOf(state.sent) ||
      this.#ledger.chores.nextOwn("rows") !== undefined ||
      this.#ledger.running.keys(Date.now()).some((key) => !this.#shown.has(key))
    );
  }

  /** Gives the account the name that its rows are to have. */
  name(user: string): void {
    const state = this.#state ?? newLife();
    if (state.user === undefined) this.#save({ ...state, user, sent: NOTHING });
  }

  /** Begins a life with no name, and returns the one that has ended. Only inside a change of the tables. */
  endLife(): string {
    const { life, sent } = this.#state ?? newLife();
    if (hasDatabase(this.#env) || sumOf(sent) > 0) this.#ledger.chores.addOwn("rows", life);
    this.#ledger.tables.setValue("feed", newLife());
    return life;
  }

  /** Goes on while there is a backlog, or a change that an operator is waiting to see. */
  async pass(): Promise<void> {
    const { chores } = this.#ledger;
    for (let round = 0; round < MAX_ROUNDS && this.hasWork; round++) {
      const life = chores.nextOwn("rows");
      if (life === undefined) {
        if (!(await this.#sendBatch(this.#state as FeedState))) return;
      } else if (await eraseLife(this.#env, life)) chores.remove("rows", life);
    }
  }

  /** Whether another should follow at once. */
  async #sendBatch({ life, user, sent }: FeedState): Promise<boolean> {
    const ledger = this.#ledger;
    const marks = this.#marks();
    const ended = ledger.runsAfter(sent.runs, ROWS_PER_BATCH);
    const days = ledger.days.changedAfter(sent.days, ROWS_PER_BATCH);
    const keys = ledger.access.keys.changedAfter(sent.keys, KEYS_PER_BATCH);
    const running = ledger.running.all(Date.now());
    const started = running.filter(({ key }) => !this.#shown.has(key)).slice(0, ROWS_PER_BATCH);
    const next: Marks = {
      runs: ended.at(-1)?.version ?? sent.runs,
      days: days.at(-1)?.version ?? sent.days,
      keys: keys.at(-1)?.version ?? sent.keys,
      access: marks.access,
    };
    const since = listedSince(this.#env);
    const runs: RunRow[] = [...started.map((start) => ({ ...start, revision: -1 })), ...ended];
    const isWhole = await applyBatch(this.#env, {
      life,
      user,
      profile: ledger.profile(),
      version: sumOf(marks),
      from: sumOf(sent),
      to: sumOf(next),
      days,
      keys,
      runs: runs.filter(({ run }) => Date.parse(run.created_at) >= since),
    });

    // The user may have been erased or named meanwhile.
    if (this.#state?.life !== life || this.user !== user) return true;
    const shown = running.filter((run) => this.#shown.has(run.key) || started.includes(run));
    this.#shown = new Set(isWhole ? shown.map(({ key }) => key) : []);
    if (!isWhole || sumOf(next) > sumOf(sent)) this.#save({ life, user, sent: isWhole ? next : NOTHING });
    const now = this.#marks();
    const isBacklog = sumOf(next) < sumOf(marks) || started.length === ROWS_PER_BATCH;
    return !isWhole || isBacklog || now.keys > next.keys || now.access > next.access;
  }

  get #state(): FeedState | undefined {
    return this.#ledger.tables.value("feed");
  }

  #marks(): Marks {
    const { version, days, access } = this.#ledger;
    return { runs: version, days: days.version, keys: access.keys.version, access: access.state.version };
  }

  #save(state: FeedState): void {
    const { tables } = this.#ledger;
    tables.change(() => tables.setValue("feed", state));
  }
}

function newLife(): FeedState {
  return { life: randomHex(12), sent: NOTHING };
}

function sumOf({ runs, days, keys, access }: Marks): number {
  return runs + days + keys + access;
}
