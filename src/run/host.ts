import type { CancelReason } from "../model/api/run.ts";
import { ApiError } from "../model/errors.ts";
import type { Store } from "../platform/store.ts";
import { pause, within } from "../platform/time.ts";
import { admit } from "./admit/admit.ts";
import type { StopPreview } from "./api.ts";
import { isUrgent, leavesWeir, type OutboxMessage, sendMessage, undoMessages } from "./outbox/messages.ts";
import { OUTBOX_KEY, Outbox } from "./outbox/outbox.ts";
import type { RunMeta, RunPlan, Services } from "./plan.ts";
import { type PendingCancel, Records } from "./records.ts";
import { type RunParts, StoredRun } from "./stored-run.ts";

/** How soon a run whose object has died is found, with nobody asking for it. */
const WATCHDOG_MS = 10_000;

/** How long a cancel waits for the create that it overtook. */
const PENDING_CANCEL_MS = 60_000;

/** An erasure waits this long for a run's last messages, and a dead receiver does not delay it further. */
const FORGET_WAIT_MS = 1000;

/** With a key or a user, it only applies to the run that has it. */
type Cancel = { reason: CancelReason; key?: string; user?: string };

/** What is under one id: nothing, a cancel that waits for its run, or a run; and the outbox of its runs. */
export class RunHost {
  readonly #records: Records;
  readonly #outbox: Outbox;
  readonly #deps: RunParts;
  #run: StoredRun | undefined;
  /** A cancel that waits for its run. */
  #pending: PendingCancel | undefined;
  /** A cancel that is waiting its turn. A run that starts or restarts before it calls no provider. */
  #cancelling: Cancel | undefined;
  /** The key of the run that is being admitted. */
  #admitting: string | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #loaded = false;

  constructor(store: Store, services: Services) {
    this.#records = new Records(store);
    this.#outbox = new Outbox(store, (message) =>
      sendMessage(message, services, () => (this.#run?.meta.key === message.key ? this.#run.final() : undefined)),
    );
    const settle = (): void => services.background(this.settle());
    this.#deps = { services, records: this.#records, outbox: this.#outbox, settle };
  }

  /** The owner of the memory that this object takes for a large request. */
  get memoryOwner(): object {
    return this.#records.store;
  }

  find(user?: string): Promise<StoredRun | undefined> {
    return this.#exclusive(async () => this.#ownedBy(user));
  }

  has(user: string): Promise<boolean> {
    return this.#exclusive(async () => (this.#run?.meta ?? this.#liveCancel)?.user === user);
  }

  request(user: string): Promise<Uint8Array | undefined> {
    return this.#exclusive(async () => this.#ownedBy(user) && this.#records.request());
  }

  async preview(key: string): Promise<StopPreview | undefined> {
    // A later run under this id may be waiting for this very answer.
    const run = this.#admitting !== undefined && this.#admitting !== key ? undefined : await this.find();
    return run?.meta.key === key ? run.preview() : undefined;
  }

  /** Starts the run, or finds the one that the same request has started. */
  create(plan: RunPlan, bytes: number): Promise<StoredRun> {
    return this.#exclusive(async () => {
      if (plan.isIdempotent && (await this.#run?.hasFailedEarly())) await this.#clear();
      if (!this.#run) return this.#start(plan, bytes);
      const { fingerprint, bodyFingerprint: body } = this.#ownedBy(plan.user)?.meta ?? {};
      if (fingerprint === plan.fingerprint && (!body || body === (plan.bodyFingerprint ?? body))) return this.#run;
      if (plan.isIdempotent)
        throw new ApiError("conflict", "This Idempotency-Key was used with another request. Use a new key.");
      throw new ApiError("conflict", `The id "${plan.id}" belongs to a run with another request. Use a new id.`);
    });
  }

  /** Cancels the run, or the one that is created under this id in the next minute. */
  cancel(reason: CancelReason, user?: string): Promise<StoredRun | undefined> {
    return this.#stopping({ reason, user }, async (run) => {
      if (this.#run || (this.#liveCancel && this.#liveCancel.user !== user)) return run;
      this.#pending = { until: Date.now() + PENDING_CANCEL_MS, user };
      this.#records.saveCancel(this.#pending);
      this.#setAlarm();
      return undefined;
    });
  }

  /** Whether the run with this key has ended and given up its conversation. With `interrupt`, it is made to. */
  async release(key: string, interrupt: boolean): Promise<boolean> {
    // A later run under this id may be waiting for this very answer, so its admission is not waited for.
    const isErased = this.#admitting !== undefined && this.#admitting !== key;
    if (!isErased) {
      const run = await (interrupt ? this.#stopping({ reason: "superseded", key }, async (run) => run) : this.find());
      if (run?.meta.key === key && (await run.current()).status === "running") return false;
    }
    const isPending = (message: OutboxMessage): boolean => message.key === key && isUrgent(message);
    await this.#outbox.deliver(isPending);
    return !this.#outbox.has(isPending);
  }

  /** Cancels and erases the run, or only the run with this key. False if there is none. */
  erase(key?: string, user?: string): Promise<boolean> {
    return this.#stopping({ reason: "requested", key, user }, async (run) => {
      if (!run) return false;
      const { user, key, thread, id } = run.meta;
      if (thread) this.#outbox.post([{ to: "thread", user, key, thread, id }]);
      await this.#clear();
      return true;
    });
  }

  /** Cancels the run with this key, if it is still here, and waits for its end. */
  async stop(key: string): Promise<void> {
    await (await this.#stopping({ reason: "requested", key }, async (run) => run))?.final();
  }

  /** Erases the run with this key, and gives what it has yet to tell anyone outside Weir one last try. */
  async forget(key: string): Promise<void> {
    await this.erase(key);
    this.#outbox.tryOnceMore((message) => message.key === key && leavesWeir(message));
    const settling = this.#outbox.deliver((message) => message.key === key).then(() => this.settle());
    this.#deps.services.background(settling);
    await within(FORGET_WAIT_MS, settling);
  }

  /** Requests interleave at every `await`, so whatever decides what is under this id takes its turn. */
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
  #stopping<Result>(cancel: Cancel, action: (run: StoredRun | undefined) => Promise<Result>): Promise<Result> {
    const { reason, key, user } = cancel;
    this.#cancelling = cancel;
    return this.#exclusive(() => {
      this.#cancelling = undefined;
      const run = key === undefined || key === this.#run?.meta.key ? this.#ownedBy(user) : undefined;
      void run?.cancel(reason);
      return action(run);
    });
  }

  get #liveCancel(): PendingCancel | undefined {
    return Date.now() < (this.#pending?.until ?? 0) ? this.#pending : undefined;
  }

  /** An object with a unique id has no user in its name, so every call is checked. */
  #ownedBy(user: string | undefined): StoredRun | undefined {
    return user === undefined || user === this.#run?.meta.user ? this.#run : undefined;
  }

  #waitingCancel(meta: RunMeta): CancelReason | undefined {
    const { reason, key = meta.key, user = meta.user } = this.#cancelling ?? {};
    return key === meta.key && user === meta.user ? reason : undefined;
  }

  async #load(): Promise<void> {
    const meta = await this.#records.meta();
    const state = meta && (await this.#records.state());
    await this.#outbox.load();
    // A crash may have come between the run's end and these.
    if (!this.#outbox.isEmpty) await this.#outbox.deliver(isUrgent);
    if (meta && state) this.#run = await StoredRun.open(this.#deps, meta, state, this.#waitingCancel(meta));
    else this.#pending = await this.#records.cancel();
    this.#loaded = true;
    if (!this.#outbox.isEmpty) this.#deps.settle();
  }

  async #start({ prompt, protocolData, request, ...plan }: RunPlan, bytes: number): Promise<StoredRun> {
    const draft = { ...plan, key: crypto.randomUUID(), createdAt: Date.now() };
    const endUndo = this.#outbox.prepare(undoMessages(draft));
    const hasAlarm = this.#outbox.isPreparing;
    if (hasAlarm) this.#setAlarm();
    this.#admitting = draft.key;
    const admitted = await admit(draft, { prompt, bytes }, this.#deps.services, this.#records.store)
      .finally(() => {
        this.#admitting = undefined;
      })
      .catch(async (error: unknown) => {
        endUndo(true);
        await this.#outbox.deliver(isUrgent);
        this.#deps.settle();
        throw error;
      });

    // From here to the end is one transaction.
    endUndo(false);
    const wasCancelled = this.#liveCancel && (this.#liveCancel.user ?? plan.user) === plan.user;
    const cancelled = wasCancelled ? "requested" : this.#waitingCancel(draft);
    if (this.#pending) this.#records.saveCancel(undefined);
    this.#pending = undefined;
    this.#records.saveKept({ protocolData, request });
    this.#run = StoredRun.start(this.#deps, admitted, cancelled);
    // A commit waits for a first or earlier alarm in it, and the provider's call waits for this commit.
    const committed = async (): Promise<void> => pause(0).then(() => this.#records.store.sync());
    if (!hasAlarm) this.#deps.services.background(committed().then(() => this.#setAlarm()));
    return this.#run;
  }

  /** Finds an interrupted or expired run, delivers what is due, and then sets the alarm or leaves nothing behind. */
  async settle(): Promise<void> {
    await this.find();
    await this.#outbox.deliver();
    await this.#exclusive(async () => {
      if (this.#run || this.#liveCancel || !this.#outbox.isEmpty) this.#setAlarm();
      else if (!this.#records.store.isClear) await this.#clear();
    });
  }

  async #clear(): Promise<void> {
    await this.#run?.prepareToErase();
    this.#run = undefined;
    this.#pending = undefined;
    if (this.#outbox.isEmpty) return this.#records.store.clear();
    this.#records.store.removeWhere((key) => key !== OUTBOX_KEY);
    this.#setAlarm();
  }

  #setAlarm(): void {
    const now = Date.now();
    const atWork = this.#outbox.isPreparing || (this.#run && this.#run.expiresAt === undefined);
    const watchdog = atWork ? now + WATCHDOG_MS : undefined;
    const times = [watchdog, this.#run?.expiresAt, this.#outbox.dueAt, this.#liveCancel?.until];
    const soonest = Math.min(...times.filter((time) => time !== undefined));
    if (Number.isFinite(soonest)) this.#records.store.setAlarm(Math.max(soonest, now + 1));
  }
}
