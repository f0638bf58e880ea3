import { isConfigured } from "../config/config.ts";
import { Transcript } from "../protocol/fold.ts";
import type { CancelReason, Run } from "../protocol/run.ts";
import { pause, Timer, within } from "../protocol/time.ts";
import { failure } from "../providers/failure.ts";
import type { Admitted } from "./admission.ts";
import { drive } from "./drive.ts";
import { health } from "./health.ts";
import { Journal, type Page } from "./journal.ts";
import { correctionLetters, endLetters, isUrgent } from "./letters.ts";
import { LiveRun, SEQ_JUMP, type Verdict } from "./live-run.ts";
import { logRun } from "./log.ts";
import type { Outbox } from "./outbox.ts";
import type { CallRecord, Ending, Head, Progress, Records, State } from "./records.ts";
import type { Renderer } from "./renderers.ts";
import { accountsOf, describeRun, lastChunkOf } from "./result.ts";
import type { Services } from "./services.ts";
import { learnTrueUsage } from "./true-usage.ts";
import { HEARTBEAT_MS, Viewers } from "./viewers.ts";

/** With time left for the write that follows, a price holds the last chunk for under two seconds. */
const PRICE_WAIT_MS = 1700;

/** A hang-up can take two or three writes to show, so a run that waits for one beats fast. */
const WATCHFUL_HEARTBEAT_MS = 500;

/** How long an erasure waits for viewers to take their last chunk. */
const FAREWELL_MS = 1000;

const URGENT_WAIT_MS = 10_000;

const INTERRUPTED = failure("interrupted", "The run was interrupted by a restart of its Durable Object.", true);

export interface Surroundings {
  services: Services;
  records: Records;
  outbox: Outbox;
  /** Has the outbox delivered and the alarm set, in the background. */
  settle(): void;
}

/** One run, from its start until it is erased. */
export class KeptRun {
  readonly head: Head;

  readonly #around: Surroundings;
  readonly #journal: Journal;
  readonly #viewers: Viewers;
  readonly #over = Promise.withResolvers<void>();
  readonly #unwatched = new Timer();
  #live: LiveRun | undefined;
  #ending: Ending | undefined;
  #erased = false;

  private constructor(around: Surroundings, head: Head, tail?: Page) {
    this.#around = around;
    this.head = head;
    this.#journal = new Journal(around.records.store, tail);
    const watchful = head.settings.cancel_after_disconnect_ms !== undefined;
    this.#viewers = new Viewers(this.#journal, watchful ? WATCHFUL_HEARTBEAT_MS : HEARTBEAT_MS);
    this.#viewers.onCount = (count) => this.#watch(count);
  }

  /** Stores a new run and starts it. With `cancelled`, it ends without calling a provider. */
  static start(around: Surroundings, { head, job, warnings }: Admitted, cancelled: CancelReason | undefined): KeptRun {
    const run = new KeptRun(around, head);
    const queue = health.order(head.targets, head, Date.now());
    const progress = {
      restarts: 0,
      queue,
      tries: 0,
      steps: 0,
      calls: [],
      warnings,
      outputBytes: 0,
      journalBytes: 0,
      watched: false,
    };
    const live = run.#goLive(progress, new Transcript());
    // A durable write: the provider is not called until a repeated create is sure to find this run.
    around.records.saveHead(head);
    if (head.settings.recovery !== "fail") around.records.saveJob(job);
    const [first] = head.targets;
    if (queue[0] !== 0) live.warn(`${first.provider}/${first.model} keeps failing, so its fallbacks were tried first.`);
    live.emit({ type: "start", run_id: head.id, model: live.target.model });
    live.flush();
    if (cancelled) live.end({ status: "cancelled", reason: cancelled });
    else around.services.background(drive(live, job));
    // Unless the first call has done it already.
    live.saveIfChanged();
    return run;
  }

  /** Opens a stored run. One that was running is ended, or carried on if its `recovery` allows. */
  static async open(
    around: Surroundings,
    head: Head,
    state: State,
    cancelled: CancelReason | undefined,
  ): Promise<KeptRun> {
    const run = new KeptRun(around, head, state.tail);
    if ("progress" in state) await run.#revive(state.progress, cancelled);
    else run.#close({ run: state.run, expiresAt: state.expiresAt });
    return run;
  }

  /** When the run is to be erased; undefined while it runs. */
  get expiresAt(): number | undefined {
    return this.#ending?.expiresAt;
  }

  /** The Run as it stands. One that has its verdict is waited for, so that nobody sees it half ended. */
  async current(): Promise<Run> {
    const live = this.#live;
    return live && !live.signal.aborted ? describeRun(live, this.#journal.lastSeq) : this.final();
  }

  async final(): Promise<Run> {
    await this.#over.promise;
    return (this.#ending as Ending).run;
  }

  cancel(reason: CancelReason): Promise<Run> {
    this.#live?.end({ status: "cancelled", reason });
    return this.final();
  }

  stream(after: number, renderer: Renderer, signal: AbortSignal): Response {
    if (this.#journal.closed && after >= this.#journal.lastSeq) return new Response(null, { status: 204 });
    return this.#viewers.attach(after, renderer, signal);
  }

  /** Cancels the run and lets go of its storage, which the caller then clears. */
  async retire(): Promise<void> {
    await this.cancel("requested");
    await within(FAREWELL_MS, this.#viewers.gone());
    this.#erased = true;
    this.#journal.markErased();
  }

  async #revive({ open, ...progress }: Progress, cancelled: CancelReason | undefined): Promise<void> {
    const transcript = new Transcript();
    for await (const chunk of this.#journal.chunks()) transcript.add(chunk);
    const job = await this.#around.records.job();

    progress.restarts++;
    progress.journalBytes = 0;
    if (open) progress.calls.push({ ...open, error: INTERRUPTED });
    this.#journal.skipTo(progress.restarts * SEQ_JUMP + 1);
    const live = this.#goLive(progress, transcript);
    live.save(true);
    if (!job) return live.fail(INTERRUPTED);
    if (cancelled) return live.end({ status: "cancelled", reason: cancelled });
    // The stand-in settings would send the prompt and the key to a provider's usual address, not the operator's.
    if (!isConfigured(this.#around.services.env)) return live.fail(INTERRUPTED);
    if (progress.watched) this.#watch(0);
    this.#around.services.background(drive(live, job, INTERRUPTED));
  }

  #goLive(progress: Progress, transcript: Transcript): LiveRun {
    const { services, records } = this.#around;
    const live = new LiveRun({ services, records, head: this.head, progress, journal: this.#journal, transcript });
    this.#live = live;
    services.background(live.verdict.then((verdict) => this.#finish(live, verdict)));
    return live;
  }

  #watch(viewers: number): void {
    const live = this.#live;
    const graceMs = this.head.settings.cancel_after_disconnect_ms;
    if (!live || graceMs === undefined) return;
    if (!live.progress.watched) {
      live.progress.watched = true;
      // A silent run makes no checkpoint, and one that goes on after a restart must know that it had a viewer to lose.
      if (this.head.settings.recovery !== "fail") live.save(false);
    }
    if (viewers > 0) this.#unwatched.stop();
    else this.#unwatched.start(graceMs, () => live.end({ status: "cancelled", reason: "disconnected" }));
  }

  async #finish(live: LiveRun, verdict: Verdict): Promise<void> {
    const { services, records, outbox } = this.#around;
    // The durable write below holds back all that has not left yet, so the last deltas get a moment to.
    await pause(1);
    const billed = live.calls().filter((call) => call.report);
    for (const call of billed) live.lookUpPrice(call);
    if (billed.length > 0) await within(PRICE_WAIT_MS, live.pricesLoaded());

    live.stopCheckpoints();
    const run = describeRun(live, this.#journal.lastSeq + 1, verdict);
    const ending = { run, expiresAt: Date.now() + services.config.retention.run_seconds * 1000 };
    this.#journal.append(run.provider, lastChunkOf(run, verdict));
    // Durable, so the last chunk and a cancel's answer leave only once the ending cannot be lost.
    records.saveState({ ...ending, tail: this.#journal.tail }, true);
    if (this.head.settings.recovery !== "fail") records.dropJob();
    outbox.post(endLetters(this.head, ending, live.progress, services));
    logRun("run_ended", this.head.user, run);
    // If they cannot be delivered in time, the last chunk goes out all the same, and the alarm goes on trying.
    if (outbox.has(isUrgent)) await within(URGENT_WAIT_MS, outbox.deliver(isUrgent));
    this.#close(ending);
    this.#around.settle();

    const truth = learnTrueUsage(live);
    if (truth) services.background(truth.then((calls) => calls && this.#correct(run, calls)));
  }

  #close(ending: Ending): void {
    this.#ending = ending;
    this.#live = undefined;
    this.#unwatched.stop();
    this.#journal.close();
    this.#over.resolve();
  }

  /** The one change that an ended run may see: true figures in place of an estimate. */
  async #correct(estimated: Run, calls: CallRecord[]): Promise<void> {
    const { services, records } = this.#around;
    if (this.head.settings.track_costs) await Promise.all(calls.map((call) => services.prices.prepare(call)));
    const { usage, cost_info, attempts } = accountsOf(this.head, calls, services.prices);
    const run = { ...estimated, usage, cost_info, attempts };
    logRun("run_cost_corrected", this.head.user, run);
    this.#around.outbox.post(correctionLetters(this.head, run, calls, services));
    this.#around.settle();
    if (this.#erased || !this.#ending) return;
    this.#ending = { ...this.#ending, run };
    records.saveState({ ...this.#ending, tail: this.#journal.tail }, true);
  }
}
