import { isConfigured } from "../config/config.ts";
import { mostCost } from "../cost/unconfirmed-cost.ts";
import type { CancelReason, Run } from "../model/api/run.ts";
import { Transcript } from "../model/transcript.ts";
import { workMemory } from "../platform/memory.ts";
import { pause, Timer, within } from "../platform/time.ts";
import { type Failure, failure } from "../providers/response/failure.ts";
import { type Admitted, admit, admitQueued } from "./admit/admit.ts";
import type { StopPreview } from "./api.ts";
import { answerDeclined, runLoop } from "./generate/loop.ts";
import type { CallRecord } from "./generate/provider-call.ts";
import { firstChunkMs } from "./generate/provider-call.ts";
import { HEAVY_BYTES, SPILL_KEY, SpilledPrompt } from "./generate/spilled-prompt.ts";
import { LiveRun } from "./live-run.ts";
import {
  ANNOUNCE_MS,
  correctionMessages,
  endMessages,
  isUrgent,
  makeStart,
  type OutboxMessage,
  startMessages,
} from "./outbox/messages.ts";
import type { Outbox } from "./outbox/outbox.ts";
import type { RunFacts, RunInput, RunMeta, Services } from "./plan.ts";
import type { EndedRun, Records, State } from "./records.ts";
import { describeRun, failedEarly, fetchFinalUsage, logRun, makeLastChunk, totalCalls } from "./result.ts";
import { type Checkpoint, type RunOutcome, SEQ_JUMP } from "./state.ts";
import type { ChunkPage } from "./stream/journal.ts";
import { Journal } from "./stream/journal.ts";
import type { Renderer, ViewerOptions } from "./stream/viewers.ts";
import { HEARTBEAT_MS, Viewers } from "./stream/viewers.ts";

/** With time left for the write that follows, a price delays the last chunk by under two seconds. */
const PRICE_WAIT_MS = 1700;

/** A hang-up can take two or three writes to show, so a run that waits for one beats fast. */
const FAST_HEARTBEAT_MS = 500;

/** How long an erasure waits for viewers to take their last chunk. */
const LAST_CHUNK_WAIT_MS = 1000;

const URGENT_WAIT_MS = 10_000;

/** A page reads the list of conversations as soon as an answer ends, but a slow list must not delay the answer. */
const LISTING_WAIT_MS = 250;

const ANNOUNCE_WAITS = 4;

const INTERRUPTED = failure("interrupted", "The run was interrupted by a restart of its Durable Object.", true);

export interface RunParts {
  services: Services;
  records: Records;
  outbox: Outbox;
  /** Has the outbox delivered and the alarm set, in the background. */
  settle(): void;
}

/** One run, from its start until it is erased. */
export class StoredRun {
  readonly meta: RunMeta;

  readonly #deps: RunParts;
  readonly #journal: Journal;
  readonly #viewers: Viewers;
  readonly #over = Promise.withResolvers<void>();
  readonly #unwatched = new Timer();
  #live: LiveRun | undefined;
  #ending: EndedRun | undefined;
  #providerHeaders: [string, string][] = [];
  #erased = false;
  #waiting = 0;
  /** A queued run's try for its turn. Its end waits for that, so that what the try has taken is given back. */
  #admission: Promise<Admitted> | undefined;

  private constructor(deps: RunParts, meta: RunMeta, tail?: ChunkPage) {
    this.#deps = deps;
    this.meta = meta;
    this.#journal = new Journal(deps.records.store, tail);
    const cancelsOnDisconnect = meta.settings.cancel_after_disconnect_ms !== undefined;
    this.#viewers = new Viewers(this.#journal, cancelsOnDisconnect ? FAST_HEARTBEAT_MS : HEARTBEAT_MS);
    this.#viewers.onCount = () => this.#watch();
  }

  /** Stores a new run and starts it. With `cancelled`, it ends without calling a provider. */
  static start(deps: RunParts, admitted: Admitted, cancelled: CancelReason | undefined): StoredRun {
    const { meta, input, checkpoint: begun } = admitted;
    const run = new StoredRun(deps, meta);
    const live = run.#startLive(begun, new Transcript());
    // A durable write: the provider is not called until a repeated create is sure to find this run.
    deps.records.saveMeta(meta);
    if (meta.settings.recovery !== "fail" || begun.isQueued) deps.records.saveInput(input);
    const [first] = meta.targets;
    if (begun.queue[0] !== 0)
      live.warn(`${first.provider}/${first.model} keeps failing, so its fallbacks were tried first.`);
    live.emit({ type: "start", run_id: meta.id, model: live.target.model });
    answerDeclined(live, input);
    if (cancelled) live.end({ status: "cancelled", reason: cancelled });
    else deps.services.background(run.#run(live, admitted));
    // Unless the first call has done it already.
    live.saveIfChanged();
    return run;
  }

  /** Opens a stored run. One that was running is ended, or carried on if its `recovery` allows. */
  static async open(deps: RunParts, meta: RunMeta, state: State, cancelled?: CancelReason): Promise<StoredRun> {
    const run = new StoredRun(deps, meta, state.tail);
    if ("progress" in state) await run.#resumeAfterRestart(state.progress, cancelled);
    else run.#close({ run: state.run, expiresAt: state.expiresAt });
    return run;
  }

  /** The headers of the last answer to a forwarded request. They are not stored. */
  get providerHeaders(): [string, string][] {
    return this.#live?.providerHeaders ?? this.#providerHeaders;
  }

  /** When the run is to be erased; undefined while it runs. */
  get expiresAt(): number | undefined {
    return this.#ending?.expiresAt;
  }

  /** The Run as it stands. One that has its outcome is waited for, so that nobody sees it half ended. */
  async current(): Promise<Run> {
    const live = this.#live;
    return live && !live.signal.aborted ? describeRun(live, this.#journal.lastSeq) : this.final();
  }

  async final(): Promise<Run> {
    await this.#over.promise;
    return (this.#ending as EndedRun).run;
  }

  async hasFailedEarly(): Promise<boolean> {
    return failedEarly(await this.current());
  }

  cancel(reason: CancelReason): Promise<Run> {
    this.#live?.end({ status: "cancelled", reason });
    return this.final();
  }

  stream(after: number, renderer: Renderer, options: ViewerOptions): Response {
    if (this.#journal.closed && after >= this.#journal.lastSeq) return new Response(null, { status: 204 });
    return this.#viewers.attach(after, renderer, options);
  }

  /** The chunks so far. */
  pages(): AsyncIterable<ChunkPage> {
    return this.#journal.pages();
  }

  /** What the run's protocol needs to know beside its chunks. */
  async facts(reader: string): Promise<RunFacts> {
    const { id, createdAt, settings, protocol } = this.meta;
    const kept = protocol === reader ? await this.#deps.records.protocolData() : {};
    const inputTokens = (): number =>
      this.#live?.calls().at(-1)?.report?.input ?? this.#ending?.run.usage.input_tokens ?? 0;
    return { id, createdAt, serverTools: settings.server_tools.length > 0, inputTokens, ...kept };
  }

  preview(): StopPreview | undefined {
    const live = this.#live;
    if (!live) return undefined;
    const messages = live.isQueued ? [] : [...live.transcript.earlier, live.transcript.message("cancelled")];
    return { messages, cost: mostCost(live.calls(), live.services).toFixed() };
  }

  /** Waits for the end. A caller that waits is a viewer too, whose leaving may cancel the run. */
  async waitFor(signal: AbortSignal): Promise<Run> {
    const leave = (): void => {
      this.#waiting--;
      this.#watch();
    };
    this.#waiting++;
    this.#watch();
    if (signal.aborted) leave();
    else signal.addEventListener("abort", leave, { once: true });
    return this.final();
  }

  /** Cancels the run and lets go of its storage, which the caller then clears. */
  async prepareToErase(): Promise<void> {
    await this.cancel("requested");
    await within(LAST_CHUNK_WAIT_MS, this.#viewers.gone());
    this.#erased = true;
    this.#journal.markErased();
  }

  async #resumeAfterRestart({ open, ...progress }: Checkpoint, cancelled: CancelReason | undefined): Promise<void> {
    const transcript = new Transcript();
    for await (const chunk of this.#journal.chunks()) transcript.add(chunk);
    const input = await this.#deps.records.input();

    progress.restarts++;
    progress.journalBytes = 0;
    const durationMs = open?.startedAt ? Date.now() - open.startedAt : (open?.durationMs ?? null);
    if (open) progress.calls.push({ ...open, error: INTERRUPTED, durationMs });
    this.#journal.skipTo(progress.restarts * SEQ_JUMP + 1);
    const live = this.#startLive(progress, transcript);
    live.save(true);
    if (!input) return live.fail(INTERRUPTED);
    if (cancelled) return live.end({ status: "cancelled", reason: cancelled });
    // The default settings would send the prompt and the key to a provider's usual address, not the operator's.
    if (!isConfigured(this.#deps.services.env)) return live.fail(INTERRUPTED);
    if (progress.watched) this.#watch();
    this.#deps.services.background(this.#run(live, { input }, progress.isQueued ? undefined : INTERRUPTED));
  }

  async #run(live: LiveRun, given: Pick<Admitted, "input" | "first">, interruption?: Failure): Promise<void> {
    const { outbox, services } = this.#deps;
    services.background(this.#announce(live));
    const admitted = live.isQueued ? await this.#waitForTurn(live, given.input) : given;
    if (!admitted) return;
    const { prompt, bytes = 0 } = admitted.input;
    if (bytes >= HEAVY_BYTES) live.spilled = new SpilledPrompt(this.#deps.records.store, prompt);
    const generating = runLoop(live, admitted.input, admitted.first, interruption);
    outbox.post(startMessages(this.meta), false);
    if (!outbox.isEmpty) this.#deps.settle();
    await generating;
  }

  async #waitForTurn(live: LiveRun, input: RunInput): Promise<Admitted | undefined> {
    const { records, services } = this.#deps;
    const admitted = await admitQueued(live, () => {
      this.#admission = admit(this.meta, input, services, records.store);
      return this.#admission;
    });
    if (!admitted || live.signal.aborted) return undefined;
    live.leaveQueue(admitted.meta, admitted.checkpoint);
    records.saveMeta(this.meta);
    records.saveInput(this.meta.settings.recovery === "fail" ? undefined : admitted.input);
    return admitted;
  }

  /** Lists the run as running. That waits a moment for the first token, so as to be out of its way and to tell its time. */
  async #announce(live: LiveRun): Promise<void> {
    for (let waits = 0; waits < ANNOUNCE_WAITS && !live.isQueued; waits++) {
      await pause(ANNOUNCE_MS, live.signal);
      if (firstChunkMs(live.calls()) !== null) break;
    }
    if (live.signal.aborted) return;
    const { user, key } = this.meta;
    this.#deps.outbox.post(
      [{ to: "running", user, key, start: makeStart(this.meta, live.target, live.calls()) }],
      false,
    );
    const isStart = (message: OutboxMessage): boolean => message.to === "running";
    await this.#deps.outbox.deliver(isStart);
    // Only a failure needs the alarm.
    if (this.#deps.outbox.has(isStart)) this.#deps.settle();
  }

  #startLive(checkpoint: Checkpoint, transcript: Transcript): LiveRun {
    const { services, records } = this.#deps;
    const live = new LiveRun({ services, records, meta: this.meta, journal: this.#journal, transcript }, checkpoint);
    this.#live = live;
    services.background(live.outcome.then((outcome) => this.#finish(live, outcome)));
    return live;
  }

  #watch(): void {
    const live = this.#live;
    const graceMs = this.meta.settings.cancel_after_disconnect_ms;
    if (!live || graceMs === undefined) return;
    live.markWatched();
    if (this.#viewers.count + this.#waiting > 0) this.#unwatched.stop();
    else this.#unwatched.start(graceMs, () => live.end({ status: "cancelled", reason: "disconnected" }));
  }

  async #finish(live: LiveRun, outcome: RunOutcome): Promise<void> {
    const { services, records, outbox } = this.#deps;
    // The durable write below holds back all that has not left yet, so the last deltas get a moment to.
    await pause(1);
    await this.#admission?.catch(() => undefined);
    const billed = live.calls().filter((call) => call.report && this.meta.settings.track_costs);
    const pricing = Promise.all(billed.map((call) => services.catalog.prepare(call)));
    services.background(pricing);
    if (billed.length > 0) await within(PRICE_WAIT_MS, pricing);

    live.stopCheckpoints();
    const run = describeRun(live, this.#journal.lastSeq + 1, outcome);
    const ending = { run, expiresAt: Date.now() + services.config.retention.run_seconds * 1000 };
    const { refusal } = live.progress.retry;
    const events = refusal && run.error?.provider_status !== undefined ? [refusal] : undefined;
    this.#journal.append(run.provider, { ...makeLastChunk(run, outcome), events });
    // Durable, so the last chunk and a cancel's answer leave only once the ending cannot be lost.
    records.saveState({ ...ending, tail: this.#journal.tail }, true);
    if (this.meta.settings.recovery !== "fail" || live.isQueued) records.saveInput(undefined);
    live.spilled?.drop();
    // After a restart, nothing in memory tells whether a prompt was spilled.
    if (live.progress.restarts > 0) records.store.removeWhere((key) => key === SPILL_KEY);
    workMemory.give(records.store);
    outbox.post(endMessages(live, outcome, ending));
    logRun("run_ended", this.meta.user, run);
    // If they cannot be delivered in time, the last chunk goes out all the same, and the alarm goes on trying.
    if (outbox.has(isUrgent)) await within(URGENT_WAIT_MS, outbox.deliver(isUrgent));
    const isListing = (message: OutboxMessage): boolean => message.to === "list";
    if (this.meta.conversation) await within(LISTING_WAIT_MS, outbox.deliver(isListing));
    this.#close(ending);
    this.#deps.settle();

    const calls = await fetchFinalUsage(live);
    if (calls) await this.#correct(run, calls);
  }

  #close(ending: EndedRun): void {
    this.#ending = ending;
    this.#providerHeaders = this.providerHeaders;
    this.#live = undefined;
    this.#unwatched.stop();
    this.#journal.close();
    this.#over.resolve();
  }

  /** The one change that an ended run may see: true figures instead of an estimate. */
  async #correct(estimated: Run, calls: CallRecord[]): Promise<void> {
    const { services, records } = this.#deps;
    if (this.meta.settings.track_costs) await Promise.all(calls.map((call) => services.catalog.prepare(call)));
    const { usage, cost_info, attempts } = totalCalls(this.meta, calls, services.catalog);
    const run = { ...estimated, usage, cost_info, attempts };
    logRun("run_cost_corrected", this.meta.user, run);
    this.#deps.outbox.post(correctionMessages(this.meta, run, calls, services));
    this.#deps.settle();
    if (this.#erased || !this.#ending) return;
    this.#ending = { ...this.#ending, run };
    records.saveState({ ...this.#ending, tail: this.#journal.tail }, true);
  }
}
