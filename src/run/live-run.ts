import type { Summary } from "../conversation/types.ts";
import { billsAfterCancel, LOST_TOKENS } from "../cost/unconfirmed-cost.ts";
import type { AssistantMessage, ToolCall, ToolMessage } from "../model/api/message.ts";
import type { RunError } from "../model/api/run.ts";
import { hasLongInteger, roundIntegers } from "../model/json.ts";
import { MAX_JSON_DEPTH } from "../model/limits.ts";
import type { Target } from "../model/prompt.ts";
import type { Transcript } from "../model/transcript.ts";
import { isTooDeep } from "../model/validate.ts";
import { pause, Timer } from "../platform/time.ts";
import type { Outcome, ProviderRefusal, RelayedChunk } from "../providers/response/reader.ts";
import type { CallRecord, ProviderCall } from "./generate/provider-call.ts";
import type { Retry } from "./generate/retry.ts";
import type { SpilledPrompt } from "./generate/spilled-prompt.ts";
import type { RunMeta, Services } from "./plan.ts";
import type { Records } from "./records.ts";
import {
  type Checkpoint,
  fromCheckpoint,
  NEXT_PHASES,
  type Phase,
  type Progress,
  type RunOutcome,
  toCheckpoint,
} from "./state.ts";
import type { Journal } from "./stream/journal.ts";
import { HEARTBEAT } from "./stream/journal.ts";
import { countOutput } from "./stream/output.ts";

/** What a crash can lose. Each checkpoint is a billed row. */
const CHECKPOINT_MS = 1000;
const MIN_UNSAVED_BYTES = 128;
const MAX_WARNINGS = 50;

export interface LiveParts {
  services: Services;
  records: Records;
  meta: RunMeta;
  journal: Journal;
  transcript: Transcript;
}

/** A run while it runs. It takes the chunks, checkpoints them, and is the one place that changes the run's state. */
export class LiveRun {
  readonly services: Services;
  readonly meta: RunMeta;
  readonly transcript: Transcript;
  /** Set if the prompt is heavy. */
  spilled: SpilledPrompt | undefined;
  /** The call that was in flight at the end and is being read on for its usage, with its index in `progress.calls`. */
  draining: { call: ProviderCall; index: number } | undefined;

  /** The last call's `passedHeaders`, once it has ended. */
  #lastHeaders: [string, string][] = [];
  readonly #records: Records;
  readonly #journal: Journal;
  readonly #progress: Progress;
  readonly #abort = new AbortController();
  readonly #outcome = Promise.withResolvers<RunOutcome>();
  readonly #checkpoint = new Timer();
  readonly #silence = new Timer();
  readonly #deadline = new Timer();
  readonly #heartbeat = new Timer();
  #phase: Phase;
  #isStored = false;
  #saveAtBytes = 0;
  /** The first checkpoint comes early by chance, or runs that start together would write together ever after. */
  #checkpointMs = CHECKPOINT_MS * (0.2 + 0.8 * Math.random());

  constructor({ services, records, meta, journal, transcript }: LiveParts, checkpoint: Checkpoint) {
    this.services = services;
    this.meta = meta;
    this.transcript = transcript;

    this.#records = records;
    this.#journal = journal;
    const { phase, progress } = fromCheckpoint(checkpoint);
    this.#phase = phase;
    this.#progress = progress;
    if (phase.name !== "queued") this.#startClock();
    this.#beat(journal.lastSeq + 1);
  }

  get phase(): Phase {
    return this.#phase;
  }

  get progress(): Readonly<Progress> {
    return this.#progress;
  }

  /** The run is waiting for its conversation, or has ended while it was. */
  get isQueued(): boolean {
    return (this.#phase.name === "ended" ? this.#phase.from : this.#phase).name === "queued";
  }

  get outcome(): Promise<RunOutcome> {
    return this.#outcome.promise;
  }

  /** Aborts at the run's end. */
  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  /** The target in use. */
  get target(): Target {
    return this.meta.targets[this.#progress.retry.queue[0] ?? 0] ?? this.meta.targets[0];
  }

  get providerHeaders(): [string, string][] {
    return this.#call?.passedHeaders ?? this.#lastHeaders;
  }

  /** Every call so far, the one in flight last. */
  calls(): CallRecord[] {
    return this.#call ? [...this.#progress.calls, this.#call.record()] : this.#progress.calls;
  }

  /** A queued run's turn has come. */
  leaveQueue(meta: RunMeta, { queue, warnings, inputBias }: Checkpoint): void {
    Object.assign(this.meta, meta);
    Object.assign(this.#progress, { retry: { queue, tries: 0 }, warnings, inputBias, admittedAt: Date.now() });
    this.#enter({ name: "calling" });
    this.#startClock();
    this.save(true);
  }

  /** Waits for a call to a provider, and keeps its record. Undefined if the run was ended meanwhile. */
  async track(call: ProviderCall): Promise<Outcome | undefined> {
    const { catalog, background } = this.services;
    this.#enter({ name: "calling", call });

    // Under a budget, no call leaves that a crash could forget.
    this.save(this.meta.limits?.budget !== undefined);
    const needsPrice = this.meta.settings.track_costs && !call.target.prices;
    background(needsPrice ? catalog.prepare(call.target) : catalog.prepareFacts(call.target));
    const outcome = await call.outcome;
    if (!this.#enter({ name: "calling" })) return undefined;
    this.#lastHeaders = call.passedHeaders;
    this.#progress.calls.push(call.record());
    this.#progress.inputBias = call.inputBias() ?? this.#progress.inputBias;
    return outcome;
  }

  /** Counts a finished step, or a pause of the provider's turn. Returns whether another may follow. */
  countStep(): boolean {
    this.#progress.retry.tries = 0;
    return ++this.#progress.steps < this.meta.settings.max_steps;
  }

  /** Remembers what the run is to fail with: the first target's failure, unless this one ends the run at once. */
  noteFailure(error: RunError, refusal: ProviderRefusal | undefined, isFinal: boolean): void {
    const { retry } = this.#progress;
    if (retry.queue[0] === 0) retry.firstError = error;
    if (retry.queue[0] === 0 || isFinal) retry.refusal = refusal;
  }

  /** Announces the next try, which starts from `message`, and waits until it is due. */
  async retry({ to, delayMs }: Retry, error: RunError, message: AssistantMessage): Promise<void> {
    const { retry } = this.#progress;
    if (!this.#enter({ name: "waiting to retry" })) return;
    if (to === "next") retry.queue.shift();
    retry.tries = to === "next" ? 0 : retry.tries + Number(to === "same");
    this.emit({ type: "retry", error, model: this.target.model, delay_ms: delayMs, message });
    // A crash loop must use up its tries.
    this.save(error.code === "interrupted");
    this.flush();
    await pause(delayMs, this.signal);
    this.#enter({ name: "calling" });
  }

  /** Has each call answered, and adds its result. The calls are safely stored first, so that a restart runs none twice. */
  async runTools<Call extends ToolCall>(calls: Call[], answer: (call: Call) => Promise<ToolMessage>): Promise<void> {
    let waiting = calls;
    const commit = (): void => {
      this.#enter(waiting.length > 0 ? { name: "running tools", calls: waiting } : { name: "calling" });
      this.save(true);
      this.flush();
    };
    commit();
    const runOne = async (call: Call): Promise<void> => {
      const message = await answer(call);
      if (this.signal.aborted) return;
      waiting = waiting.filter((other) => other !== call);
      this.emit({ type: "tool_result", message });
      commit();
    };
    await Promise.all(calls.map(runOne));
  }

  fail(error: RunError): void {
    this.end({ status: "failed", error });
  }

  /** Ends the run, unless it has ended. The provider's connection closes before this returns. */
  end(outcome: RunOutcome): void {
    const call = this.#call;
    // A call that closes announces what it has held back, which belongs to the message unless that is over its limit.
    if (outcome.status !== "failed" || outcome.error.code !== "output_limit") call?.abandon();
    if (!this.#enter({ name: "ended", outcome, from: this.#phase })) return;
    if (call) this.#release(call, outcome);
    for (const timer of [this.#deadline, this.#heartbeat, this.#silence]) timer.stop();
    this.#journal.publish();
    this.#abort.abort();
    this.#outcome.resolve(outcome);
  }

  /** Adds a chunk; viewers get it at the next `flush`. After the run's end, nothing is added. */
  emit(chunk: RelayedChunk): void {
    if (this.#phase.name === "ended") return;
    const nested =
      "provider_tool" in chunk ? chunk.provider_tool : "reasoning_details" in chunk && chunk.reasoning_details;
    if (nested && isTooDeep(nested)) {
      const what = chunk.type === "provider_tool" ? "a tool's data" : "reasoning details";
      this.warn(`The provider sent ${what} nested over ${MAX_JSON_DEPTH} levels deep; they were skipped.`);
      return;
    }
    const { sizes } = this.#progress;
    const over = countOutput(sizes, chunk);
    const kept = over ? over.rest : chunk;
    if (kept) {
      if (this.#journal.isFull) this.save(false);
      sizes.journalBytes += this.#journal.append(this.target.provider, kept);
      this.transcript.add(nested && hasLongInteger(nested) ? roundIntegers(kept) : kept);
      if (kept.events?.length) this.#progress.relayed ??= { itemIds: this.#call?.relay?.itemIds ?? [] };
      if (!this.#checkpoint.running) this.#checkpoint.start(this.#checkpointMs, () => this.#saveOnTime());
    }
    if (over) this.fail({ code: "output_limit", message: over.message, retryable: false });
    // A budget allows for so much to be lost in a crash, however fast the model writes.
    else if (this.meta.limits?.budget && this.#call && sizes.outputBytes > this.#saveAtBytes) this.save(false);
  }

  flush(): void {
    if (this.#phase.name !== "ended") this.#journal.publish();
  }

  warn(warning: string): void {
    const { warnings } = this.#progress;
    if (warnings.length < MAX_WARNINGS && !warnings.includes(warning)) warnings.push(warning);
  }

  keepSummary(summary: Summary): void {
    this.#progress.summary = summary;
  }

  /** A silent run makes no checkpoint, and one that goes on after a restart must know that it had a viewer to lose. */
  markWatched(): void {
    if (this.#progress.watched) return;
    this.#progress.watched = true;
    if (this.meta.settings.recovery !== "fail") this.save(false);
  }

  /** Saves the run as it stands. Only a `durable` save holds back what is being sent. */
  save(durable: boolean): void {
    if (this.#isStored) return;
    this.#checkpoint.stop();
    const progress = toCheckpoint(this.#phase, this.#progress);
    if (progress.open?.bound) progress.open.unsaved = this.#promiseNextSave(progress.open);
    this.#journal.turnPage();
    this.#records.saveState({ progress, tail: this.#journal.tail }, durable);
  }

  /** A crash is held at what the call can have done since its last save. Saves begin close together, so that this stays a part of the bill. */
  #promiseNextSave({ outputBytes = 0, silentMs = 0, bound }: CallRecord): CallRecord["unsaved"] {
    const bytes = Math.min(Math.max(MIN_UNSAVED_BYTES, Math.floor(outputBytes / 2)), LOST_TOKENS);
    const ms = bound?.thinks ? Math.max(CHECKPOINT_MS, Math.floor(silentMs / 2)) : 0;
    this.#saveAtBytes = this.#progress.sizes.outputBytes + bytes;
    if (ms > 0) this.#silence.start(ms, () => this.#call && this.save(false));
    return { bytes, ms };
  }

  saveIfChanged(): void {
    if (this.#checkpoint.running) this.save(false);
  }

  /** The ending is about to be stored, and no checkpoint may overwrite it. */
  stopCheckpoints(): void {
    this.#isStored = true;
    this.#checkpoint.stop();
  }

  get #call(): ProviderCall | undefined {
    return this.#phase.name === "calling" ? this.#phase.call : undefined;
  }

  /** The one move between phases. False if the run has ended, which a cancel can do at any moment. */
  #enter(next: Phase): boolean {
    const { name } = this.#phase;
    if (name === "ended") return false;
    if (!NEXT_PHASES[name].includes(next.name)) throw new Error(`A run cannot go from ${name} to ${next.name}.`);
    this.#phase = next;
    return true;
  }

  /** A run's time does not count while it is queued. */
  #startClock(): void {
    const limit = this.meta.settings.timeouts.total_ms;
    this.#deadline.start((this.#progress.admittedAt ?? this.meta.createdAt) + limit - Date.now(), () =>
      this.fail({ code: "timeout", message: `The run took longer than ${limit} ms (total_ms).`, retryable: true }),
    );
  }

  #saveOnTime(): void {
    this.#checkpointMs = CHECKPOINT_MS;
    this.save(false);
  }

  /** Closes the call that was in flight at the run's end, or has it read on for its true usage. */
  #release(call: ProviderCall, outcome: RunOutcome): void {
    const { provider } = call;
    const record = { ...call.record(), error: outcome.status === "failed" ? outcome.error : null };
    // Under a budget, stopping must not be a way to have tokens that nobody counts.
    const wanted = (upstream: string | undefined): boolean =>
      provider.on_cancel === "drain" ||
      (this.meta.limits?.budget !== undefined && billsAfterCancel(provider, upstream) !== false);
    const stopped = outcome.status === "cancelled" || record.error?.code === "timeout";
    const drain = record.estimated && stopped && wanted(record.upstream);
    if (!call.finished && billsAfterCancel(provider, record.upstream))
      this.warn(`${record.upstream ?? provider.name} may go on generating and billing after the run is stopped.`);
    if (drain) this.draining = { call, index: this.#progress.calls.length };
    this.#progress.calls.push(record);
    call.detach(drain ? wanted : undefined);
  }

  /** A heartbeat that is a chunk has the same `seq` in every replay. */
  #beat(lastSeq: number): void {
    const { heartbeat_ms } = this.meta.settings;
    if (heartbeat_ms === undefined) return;
    this.#heartbeat.start(heartbeat_ms, () => {
      if (this.#journal.lastSeq <= lastSeq) this.emit({ type: "unknown", metadata: { kind: HEARTBEAT } });
      this.flush();
      if (!this.signal.aborted) this.#beat(this.#journal.lastSeq);
    });
  }
}
