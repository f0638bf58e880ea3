import { ApiError } from "../model/errors.ts";
import type { CancelReason } from "../model/run.ts";
import type { Store } from "../platform/store.ts";
import { admit } from "./admit/admit.ts";
import { isUrgent, type OutboxMessage, sendMessage, undoMessages } from "./outbox/messages.ts";
import { OUTBOX_KEY, Outbox } from "./outbox/outbox.ts";
import type { RunPlan } from "./plan.ts";
import { Records } from "./records.ts";
import type { Services } from "./services.ts";
import { StoredRun, type StoredRunDependencies } from "./stored-run.ts";

/** How soon a run whose object has died is found, with nobody asking for it. */
const WATCHDOG_MS = 10_000;

/** How long a cancel waits for the create that it overtook. */
const PENDING_CANCEL_MS = 60_000;

/** What one id holds: nothing, a cancel that waits for its run, or a run; and the outbox of its runs. */
export class RunHost {
  readonly #records: Records;
  readonly #outbox: Outbox;
  readonly #deps: StoredRunDependencies;
  #run: StoredRun | undefined;
  #cancelUntil = 0;
  /** A cancel that is waiting its turn. A run that starts or restarts before it calls no provider. */
  #cancelling: { reason: CancelReason; key?: string } | undefined;
  /** The key of the run that is being admitted. */
  #admitting: string | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #loaded = false;

  constructor(store: Store, services: Services) {
    this.#records = new Records(store);
    this.#outbox = new Outbox(store, (message) => sendMessage(message, services));
    this.#deps = {
      services,
      records: this.#records,
      outbox: this.#outbox,
      settle: () => services.background(this.#settle()),
    };
  }

  find(): Promise<StoredRun | undefined> {
    return this.#exclusive(async () => this.#run);
  }

  /** Starts the run, or finds the one that the same request has started. */
  create(plan: RunPlan): Promise<StoredRun> {
    return this.#exclusive(async () => {
      if (!this.#run) return this.#start(plan);
      if (this.#run.meta.fingerprint === plan.fingerprint) return this.#run;
      throw new ApiError("conflict", `The id "${plan.id}" belongs to a run with another request. Use a new id.`);
    });
  }

  /** Cancels the run, or the one that is created under this id in the next minute. */
  cancel(reason: CancelReason): Promise<StoredRun | undefined> {
    return this.#stopping(reason, undefined, async (run) => {
      if (run) return run;
      this.#cancelUntil = Date.now() + PENDING_CANCEL_MS;
      this.#records.saveCancelUntil(this.#cancelUntil);
      this.#setAlarm();
      return undefined;
    });
  }

  /** Whether the run with this key has ended and given up its conversation. With `interrupt`, it is made to. */
  async release(key: string, interrupt: boolean): Promise<boolean> {
    // A later run under this id may be waiting for this very answer, so its admission is not waited for.
    const isErased = this.#admitting !== undefined && this.#admitting !== key;
    if (!isErased) {
      const run = await (interrupt ? this.#stopping("superseded", key, async (found) => found) : this.find());
      if (run?.meta.key === key && (await run.current()).status === "running") return false;
    }
    const isPending = (message: OutboxMessage): boolean => message.key === key && isUrgent(message);
    await this.#outbox.deliver(isPending);
    return !this.#outbox.has(isPending);
  }

  /** Cancels and erases the run, or only the run with this key. False if there is none. */
  erase(key?: string): Promise<boolean> {
    return this.#stopping("requested", key, async (run) => {
      if (run?.meta.thread)
        this.#outbox.post([
          { to: "thread", user: run.meta.user, key: run.meta.key, thread: run.meta.thread, id: run.meta.id },
        ]);
      if (run) await this.#clear();
      return run !== undefined;
    });
  }

  /** Loading is what finds an interrupted or expired run; what is left is to deliver, and to come back in time. */
  async alarm(): Promise<void> {
    await this.#settle();
  }

  /** Requests interleave at every `await`, so whatever decides what this id holds takes its turn. */
  #exclusive<Result>(action: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(async () => {
      if (!this.#loaded) await this.#load();
      if (Date.now() >= (this.#run?.expiresAt ?? Number.POSITIVE_INFINITY)) await this.#clear();
      return action();
    });
    this.#queue = result.catch(() => undefined);
    return result;
  }

  /** Cancels the run, if there is one and it has the key, and then acts on it. */
  #stopping<Result>(
    reason: CancelReason,
    key: string | undefined,
    action: (run: StoredRun | undefined) => Promise<Result>,
  ): Promise<Result> {
    this.#cancelling = { reason, key };
    return this.#exclusive(() => {
      this.#cancelling = undefined;
      const run = key === undefined || key === this.#run?.meta.key ? this.#run : undefined;
      void run?.cancel(reason);
      return action(run);
    });
  }

  #waitingCancel(key: string): CancelReason | undefined {
    return (this.#cancelling?.key ?? key) === key ? this.#cancelling?.reason : undefined;
  }

  async #load(): Promise<void> {
    const meta = await this.#records.meta();
    const state = meta && (await this.#records.state());
    await this.#outbox.load();
    // A crash may have come between the run's end and these.
    if (!this.#outbox.isEmpty) await this.#outbox.deliver(isUrgent);
    if (meta && state) this.#run = await StoredRun.open(this.#deps, meta, state, this.#waitingCancel(meta.key));
    else this.#cancelUntil = (await this.#records.cancelUntil()) ?? 0;
    this.#loaded = true;
    if (!this.#outbox.isEmpty) this.#deps.settle();
  }

  async #start({ prompt, served, ...plan }: RunPlan): Promise<StoredRun> {
    const draft = { ...plan, key: crypto.randomUUID(), createdAt: Date.now() };
    const releaseHeld = this.#outbox.hold(undoMessages(draft));
    if (this.#outbox.isHolding) this.#setAlarm();
    this.#admitting = draft.key;
    const admitted = await admit(draft, prompt, this.#deps.services)
      .finally(() => {
        this.#admitting = undefined;
      })
      .catch(async (error: unknown) => {
        releaseHeld(true);
        await this.#outbox.deliver(isUrgent);
        this.#deps.settle();
        throw error;
      });

    // From here to the end is one transaction.
    releaseHeld(false);
    const cancelled = Date.now() < this.#cancelUntil ? "requested" : this.#waitingCancel(draft.key);
    if (this.#cancelUntil > 0) this.#records.dropCancel();
    this.#cancelUntil = 0;
    if (served !== undefined) this.#records.saveServed(served);
    this.#run = StoredRun.start(this.#deps, admitted, cancelled);
    this.#setAlarm();
    return this.#run;
  }

  /** Delivers what is due, then sets the alarm for whatever comes next, or leaves nothing behind. */
  async #settle(): Promise<void> {
    await this.find();
    await this.#outbox.deliver();
    await this.#exclusive(async () => {
      if (this.#run || Date.now() < this.#cancelUntil || !this.#outbox.isEmpty) this.#setAlarm();
      else if (!this.#records.store.isClear) await this.#clear();
    });
  }

  async #clear(): Promise<void> {
    await this.#run?.prepareToErase();
    this.#run = undefined;
    this.#cancelUntil = 0;
    if (this.#outbox.isEmpty) return this.#records.store.clear();
    this.#records.store.clearExcept(OUTBOX_KEY);
    this.#setAlarm();
  }

  #setAlarm(): void {
    const now = Date.now();
    const atWork = this.#outbox.isHolding || (this.#run && this.#run.expiresAt === undefined);
    const times = [
      atWork ? now + WATCHDOG_MS : undefined,
      this.#run?.expiresAt,
      this.#outbox.dueAt,
      this.#cancelUntil > now ? this.#cancelUntil : undefined,
    ];
    const soonest = Math.min(...times.filter((time) => time !== undefined));
    if (Number.isFinite(soonest)) this.#records.store.setAlarm(Math.max(soonest, now + 1));
  }
}
