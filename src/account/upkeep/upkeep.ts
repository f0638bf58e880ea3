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
  /** When the alarm is due, as far as this instance knows. */
  #dueAt: number | undefined;

  constructor(storage: DurableObjectStorage, ledger: Ledger, feed: Feed, worker: ChoreWorker) {
    this.#storage = storage;
    this.#ledger = ledger;
    this.#feed = feed;
    this.#worker = worker;
  }

  /** Called with no `await` after a change, so that the alarm commits with it. */
  schedule(delayMs: number = GATHER_MS): void {
    const { chores } = this.#ledger;
    const at = Date.now() + delayMs;
    // Only chores bring an alarm forward: the feed's may be far off because D1 is down.
    if (this.#dueAt !== undefined && (this.#dueAt <= at || !chores.hasWork)) return;
    if (!(chores.hasWork || this.#feed.hasWork || this.#canFinishErasure)) return;
    this.#dueAt = at;
    void this.#storage.setAlarm(at);
  }

  /** Never rejects. False if something has failed. */
  feed(): Promise<boolean> {
    return this.#once("feed", () => this.#feed.pass());
  }

  doChores(): Promise<boolean> {
    return this.#once("chores", () => this.#ledger.chores.pass(this.#worker));
  }

  async alarm(): Promise<void> {
    // What changes meanwhile is scheduled at the end.
    this.#dueAt = 0;
    const [fed, didChores] = await Promise.all([this.feed(), this.doChores()]);
    this.#dueAt = undefined;
    if (this.#canFinishErasure) this.#ledger.erasure.finish(this.#feed.user !== undefined);
    const retryMs = this.#backOff(fed && didChores);
    this.schedule(didChores && this.#ledger.chores.hasWork ? GATHER_MS : retryMs);
  }

  /** The wait is a quarter of the time for which tries have failed. That is stored, since the object sleeps between them. */
  #backOff(isWell: boolean): number {
    const { tables } = this.#ledger;
    const was = tables.value<number>("failingSince") ?? 0;
    const since = isWell ? 0 : was || Date.now();
    if (since !== was) tables.change(() => tables.setValue("failingSince", since));
    return isWell ? GATHER_MS : Math.min(GATHER_MS + Math.round((Date.now() - since) / 4), MAX_RETRY_MS);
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
