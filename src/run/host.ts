import { Refusal } from "../protocol/errors.ts";
import type { CancelReason } from "../protocol/run.ts";
import { admit } from "./admission.ts";
import { KeptRun, type Surroundings } from "./kept-run.ts";
import type { RunPlan } from "./plan.ts";
import { Records } from "./records.ts";
import type { Services } from "./services.ts";
import type { Store } from "./store.ts";

/** How soon a run whose object has died is found, with nobody asking for it. */
const WATCHDOG_MS = 10_000;

/** How long a cancel waits for the create that it overtook. */
const PENDING_CANCEL_MS = 60_000;

/** What one id holds: nothing, a cancel that waits for its run, or a run. */
export class RunHost {
  readonly #records: Records;
  readonly #around: Surroundings;
  #run: KeptRun | undefined;
  #cancelUntil = 0;
  /** The reason of a cancel that is queued behind a create. */
  #cancelling: CancelReason | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #loaded = false;

  constructor(store: Store, services: Services) {
    this.#records = new Records(store);
    this.#around = { services, records: this.#records, onEnded: () => this.#setAlarm() };
  }

  find(): Promise<KeptRun | undefined> {
    return this.#inTurn(async () => this.#run);
  }

  /** Starts the run, or finds the one that the same request has started. */
  create(plan: RunPlan): Promise<KeptRun> {
    return this.#inTurn(async () => {
      if (!this.#run) return this.#start(plan);
      if (this.#run.head.fingerprint === plan.fingerprint) return this.#run;
      throw new Refusal("conflict", `The id "${plan.id}" belongs to a run with another request. Use a new id.`);
    });
  }

  /** Cancels the run, or the one that is created under this id in the next minute. */
  cancel(reason: CancelReason): Promise<KeptRun | undefined> {
    this.#cancelling = reason;
    return this.#inTurn(async () => {
      this.#cancelling = undefined;
      if (this.#run) void this.#run.cancel(reason);
      else {
        this.#cancelUntil = Date.now() + PENDING_CANCEL_MS;
        this.#records.saveCancelUntil(this.#cancelUntil);
        this.#setAlarm();
      }
      return this.#run;
    });
  }

  /** Cancels and erases the run. False if there is none. */
  erase(): Promise<boolean> {
    return this.#inTurn(async () => {
      if (!this.#run) return false;
      await this.#clear();
      return true;
    });
  }

  /** Loading is what finds an interrupted or expired run; what is left is to come back in time. */
  alarm(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#run || Date.now() < this.#cancelUntil) this.#setAlarm();
      else await this.#clear();
    });
  }

  /** Requests interleave at every `await`, so whatever decides what this id holds takes its turn. */
  #inTurn<Result>(action: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(async () => {
      if (!this.#loaded) await this.#load();
      if (Date.now() >= (this.#run?.expiresAt ?? Number.POSITIVE_INFINITY)) await this.#clear();
      return action();
    });
    this.#queue = result.catch(() => undefined);
    return result;
  }

  async #load(): Promise<void> {
    const head = await this.#records.head();
    const state = head && (await this.#records.state());
    if (head && state) this.#run = await KeptRun.open(this.#around, head, state, this.#cancelling);
    else this.#cancelUntil = (await this.#records.cancelUntil()) ?? 0;
    this.#loaded = true;
  }

  async #start(plan: RunPlan): Promise<KeptRun> {
    const { head, prompt } = await admit(plan, this.#around.services);
    const cancelled = Date.now() < this.#cancelUntil ? "requested" : this.#cancelling;
    if (this.#cancelUntil > 0) this.#records.dropCancel();
    this.#cancelUntil = 0;
    this.#run = KeptRun.start(this.#around, head, prompt, cancelled);
    this.#setAlarm();
    return this.#run;
  }

  async #clear(): Promise<void> {
    await this.#run?.retire();
    this.#run = undefined;
    this.#cancelUntil = 0;
    await this.#records.store.clear();
  }

  #setAlarm(): void {
    this.#records.store.setAlarm(this.#run ? (this.#run.expiresAt ?? Date.now() + WATCHDOG_MS) : this.#cancelUntil);
  }
}
