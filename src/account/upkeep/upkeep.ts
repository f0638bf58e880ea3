import { logFault } from "../../model/errors.ts";
import type { Ledger } from "../ledger.ts";
import type { ChoreWorker } from "./chores.ts";
import type { Feed } from "./feed.ts";

/** What happens within this long goes to D1 in one batch. */
const GATHER_MS = 1000;

const MAX_RETRY_MS = 300_000;

/** Runs an account's feed and its chores, each without waiting for the other, and keeps an alarm set while any is left. */
export class Upkeep {
  readonly #storage: DurableObjectStorage;
  readonly #ledger: Ledger;
  readonly #feed: Feed;
  readonly #worker: ChoreWorker;
  readonly #passes: Partial<Record<"feed" | "chores", Promise<boolean>>> = {};
  #isAlarmSet = false;

  constructor(storage: DurableObjectStorage, ledger: Ledger, feed: Feed, worker: ChoreWorker) {
    this.#storage = storage;
    this.#ledger = ledger;
    this.#feed = feed;
    this.#worker = worker;
  }

  /** Called with no `await` after a change, so that the alarm commits with it. */
  schedule(delayMs: number = GATHER_MS): void {
    if (this.#isAlarmSet || !(this.#ledger.chores.hasWork || this.#feed.hasWork || this.#canFinishErasure)) return;
    this.#isAlarmSet = true;
    void this.#storage.setAlarm(Date.now() + delayMs);
  }

  /** Never rejects. False if something has failed. */
  feed(): Promise<boolean> {
    return this.#once("feed", () => this.#feed.pass());
  }

  doChores(): Promise<boolean> {
    return this.#once("chores", () => this.#ledger.chores.pass(this.#worker));
  }

  async alarm(): Promise<void> {
    const { tables, erasure } = this.#ledger;
    // What changes meanwhile is scheduled below.
    this.#isAlarmSet = true;
    try {
      const isWell = (await Promise.all([this.feed(), this.doChores()])).every(Boolean);
      if (this.#canFinishErasure) erasure.finish(this.#feed.user !== undefined);
      // Stored, since the object sleeps between tries.
      const was = tables.value<number>("failingSince") || 0;
      const failingSince = isWell ? 0 : was || Date.now();
      if (failingSince !== was) tables.change(() => tables.setValue("failingSince", failingSince));
      this.#isAlarmSet = false;
      this.schedule(isWell ? GATHER_MS : Math.min(GATHER_MS + (Date.now() - failingSince) / 4, MAX_RETRY_MS));
    } catch (error) {
      this.#isAlarmSet = false;
      throw error;
    }
  }

  get #canFinishErasure(): boolean {
    const { erasure, chores } = this.#ledger;
    return erasure.isUnderWay && !chores.hasWork && chores.nextOwn("rows") === undefined;
  }

  #once(name: "feed" | "chores", pass: () => Promise<void>): Promise<boolean> {
    this.#passes[name] ??= pass()
      .then(
        () => true,
        (error: unknown) => {
          logFault(`an account's ${name}`, error);
          return false;
        },
      )
      .finally(() => delete this.#passes[name]);
    return this.#passes[name];
  }
}
