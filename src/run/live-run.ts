import type { ModelRef } from "../catalog/catalog.ts";
import { billsAfterCancel } from "../cost/bills-after-cancel.ts";
import { LOST_TOKENS } from "../cost/unconfirmed-cost.ts";
import type { ChunkBody } from "../model/api/chunk.ts";
import type { Target } from "../model/api/request.ts";
import type { CancelReason, FinishReason, RunError } from "../model/api/run.ts";
import { HEARTBEAT } from "../model/forward.ts";
import { hasLongInteger, roundIntegers } from "../model/json.ts";
import { MAX_FILE_BYTES, MAX_JSON_DEPTH, MAX_OUTPUT_BYTES, MIB } from "../model/limits.ts";
import { clipToBytes } from "../model/text.ts";
import type { Transcript } from "../model/transcript.ts";
import { isTooDeep } from "../model/validate.ts";
import { Timer } from "../platform/time.ts";
import { ParkedPrompt } from "./generate/parked-prompt.ts";
import type { ProviderCall } from "./generate/provider-call.ts";
import type { CallRecord, Progress, Records, RunMeta } from "./records.ts";
import type { Services } from "./services.ts";
import type { Journal } from "./stream/chunk-journal.ts";
import { fileSize, outputSize } from "./stream/output-size.ts";

/** What a crash can lose. Each checkpoint is a billed row. */
const CHECKPOINT_MS = 1000;

/** Bounds what is not output, such as raw events. No chunk is under 40 bytes, so it also keeps a run below `SEQ_JUMP` chunks. */
const MAX_JOURNAL_BYTES = 320 * MIB;

/** After a restart, `seq` goes on from a multiple of this: above whatever was sent and lost. */
export const SEQ_JUMP = 10_000_000;

const MAX_WARNINGS = 50;

/** A Run that holds JSON of any depth could be stored, yet never be sent between objects. */
const OUTPUT_TOO_DEEP: RunError = {
  code: "invalid_output",
  message: `The answer's JSON nesting is over the limit of ${MAX_JSON_DEPTH} levels.`,
  retryable: false,
};

export type RunOutcome =
  | { status: "completed"; finishReason: FinishReason; output?: unknown; refused?: boolean }
  | { status: "cancelled"; reason: CancelReason }
  | { status: "failed"; error: RunError };

export interface LiveParts {
  services: Services;
  records: Records;
  meta: RunMeta;
  progress: Progress;
  journal: Journal;
  transcript: Transcript;
}

/** A run while it runs: takes its chunks, checkpoints them, and lets the first outcome stand. */
export class LiveRun {
  readonly services: Services;
  readonly meta: RunMeta;
  readonly progress: Progress;
  readonly transcript: Transcript;
  /** The call that was still in flight at the outcome and is being read on, with its place in `progress.calls`. */
  draining: { call: ProviderCall; index: number } | undefined;

  readonly parked: ParkedPrompt;
  /** A queued run's try for its turn. Its end waits for that, so that what the try has taken is given back. */
  admission: Promise<unknown> | undefined;

  readonly #records: Records;
  readonly #journal: Journal;
  readonly #abort = new AbortController();
  readonly #outcome = Promise.withResolvers<RunOutcome>();
  readonly #checkpoint = new Timer();
  readonly #deadline = new Timer();
  readonly #heartbeat = new Timer();
  readonly #priceLookups: Promise<void>[] = [];
  #call: ProviderCall | undefined;
  #decided = false;
  #stored = false;
  #checkpointed = false;
  #savedBytes = 0;

  constructor({ services, records, meta, progress, journal, transcript }: LiveParts) {
    this.services = services;
    this.meta = meta;
    this.progress = progress;
    this.transcript = transcript;
    this.#records = records;
    this.#journal = journal;
    this.parked = new ParkedPrompt(records.store);
    if (!progress.isQueued) this.startClock();
    this.#beat(journal.lastSeq + 1);
  }

  /** A run's time does not count while it is queued. */
  startClock(): void {
    const limit = this.meta.settings.timeouts.total_ms;
    this.#deadline.start((this.progress.admittedAt ?? this.meta.createdAt) + limit - Date.now(), () =>
      this.fail({ code: "timeout", message: `The run took longer than ${limit} ms (total_ms).`, retryable: true }),
    );
  }

  get outcome(): Promise<RunOutcome> {
    return this.#outcome.promise;
  }

  /** Aborts at the outcome. */
  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  /** The Target in use. */
  get target(): Target {
    return this.meta.targets[this.progress.queue[0] ?? 0] ?? this.meta.targets[0];
  }

  /** Every call so far, the one in flight last. */
  calls(): CallRecord[] {
    return this.#call ? [...this.progress.calls, this.#call.record()] : this.progress.calls;
  }

  /** Adds a chunk; viewers get it at the next `flush`. After the outcome, nothing is added. */
  emit(chunk: ChunkBody): void {
    if (this.#decided) return;
    const nested =
      chunk.type === "provider_tool"
        ? chunk.provider_tool
        : chunk.type === "reasoning_delta" && chunk.reasoning_details;
    if (nested && isTooDeep(nested)) {
      const what = chunk.type === "provider_tool" ? "a tool's data" : "reasoning details";
      this.warn(`The provider sent ${what} nested over ${MAX_JSON_DEPTH} levels deep; they were skipped.`);
      return;
    }
    const { progress } = this;
    const files = fileSize(chunk);
    if (files > 0) progress.fileBytes = (progress.fileBytes ?? 0) + files;
    if (files > 0 && (progress.fileBytes ?? 0) > MAX_FILE_BYTES) {
      this.#decided = true;
      const message = "The run's images and files passed the limit of 8 MiB.";
      this.#conclude({ status: "failed", error: { code: "output_limit", message, retryable: false } });
      return;
    }
    const room = MAX_OUTPUT_BYTES - progress.outputBytes;
    const size = outputSize(chunk) - files;
    if (size > room || progress.journalBytes > MAX_JOURNAL_BYTES) {
      const text = chunk.type === "text_delta" && size > room ? clipToBytes(chunk.text, room) : "";
      if (text) this.#append({ type: "text_delta", text });
      // Nothing that the call announces as it closes may follow the chunk that was dropped.
      this.#decided = true;
      const message = size > room ? "The output passed the limit of 4 MiB." : "The chunks passed the limit of 320 MiB.";
      this.#conclude({ status: "failed", error: { code: "output_limit", message, retryable: false } });
      return;
    }
    progress.outputBytes += size;
    this.#append(chunk);
    // A budget allows for so much to be lost in a crash, however fast the model writes.
    if (this.meta.limits?.budget && progress.outputBytes - this.#savedBytes > LOST_TOKENS) this.save(false);
  }

  flush(): void {
    if (!this.#decided) this.#journal.publish();
  }

  warn(warning: string): void {
    const { warnings } = this.progress;
    if (warnings.length < MAX_WARNINGS && !warnings.includes(warning)) warnings.push(warning);
  }

  /** Saves the run as it stands. Only a `durable` save holds back what is being sent. */
  save(durable: boolean): void {
    if (this.#stored) return;
    this.#checkpoint.stop();
    this.#savedBytes = this.progress.outputBytes;
    this.#journal.turnPage();
    const progress = { ...this.progress, open: this.#call?.record() };
    this.#records.saveState({ progress, tail: this.#journal.tail }, durable);
  }

  saveIfChanged(): void {
    if (this.#checkpoint.running) this.save(false);
  }

  /** The ending is about to be stored, and no checkpoint may overwrite it. */
  stopCheckpoints(): void {
    this.#stored = true;
    this.#checkpoint.stop();
  }

  /** Waits for a call, and keeps its record. Undefined if the run was ended meanwhile. */
  async track(call: ProviderCall): Promise<Awaited<ProviderCall["outcome"]> | undefined> {
    this.#call = call;
    // Under a budget, no call leaves that a crash could forget.
    this.save(this.meta.limits?.budget !== undefined);
    this.lookUpPrice(call.target);
    if (!this.meta.settings.track_costs || call.target.prices)
      this.services.background(this.services.catalog.prepareFacts(call.target));
    const result = await call.outcome;
    if (this.#decided) return undefined;
    this.progress.calls.push(call.record());
    this.#call = undefined;
    return result;
  }

  /** Starts loading a call's price, without waiting for it. */
  lookUpPrice(call: ModelRef): void {
    if (!this.meta.settings.track_costs) return;
    const lookup = this.services.catalog.prepare(call);
    this.#priceLookups.push(lookup);
    this.services.background(lookup);
  }

  async pricesLoaded(): Promise<void> {
    await Promise.all(this.#priceLookups);
  }

  fail(error: RunError): void {
    this.end({ status: "failed", error });
  }

  /** Ends the run, unless it has ended. The provider's connection closes before this returns. */
  end(outcome: RunOutcome): void {
    if (this.#decided) return;
    const tooDeep = outcome.status === "completed" && isTooDeep(outcome.output);
    this.#conclude(tooDeep ? { status: "failed", error: OUTPUT_TOO_DEEP } : outcome);
  }

  #conclude(outcome: RunOutcome): void {
    const call = this.#call;
    if (call) {
      this.#call = undefined;
      this.#release(call, outcome);
    }
    this.#decided = true;
    this.#deadline.stop();
    this.#heartbeat.stop();
    this.#journal.publish();
    this.#abort.abort();
    this.#outcome.resolve(outcome);
  }

  #release(call: ProviderCall, outcome: RunOutcome): void {
    const { provider } = call;
    const record = { ...call.record(), error: outcome.status === "failed" ? outcome.error : null };
    const billsOn = !call.finished && billsAfterCancel(provider, record.upstream);
    // Under a budget, stopping must not be a way to have tokens that nobody counts.
    const wanted = (upstream: string | undefined): boolean =>
      provider.on_cancel === "drain" ||
      (this.meta.limits?.budget !== undefined && billsAfterCancel(provider, upstream) !== false);
    const stopped = outcome.status === "cancelled" || record.error?.code === "timeout";
    const drain = record.estimated && stopped && wanted(record.upstream);
    if (billsOn)
      this.warn(`${record.upstream ?? provider.name} may go on generating and billing after the run is stopped.`);
    if (drain) this.draining = { call, index: this.progress.calls.length };
    this.progress.calls.push(record);
    call.detach(drain ? wanted : undefined);
  }

  /** A heartbeat that is a chunk has the same place in every replay. */
  #beat(lastSeq: number): void {
    const { heartbeat_ms } = this.meta.settings;
    if (heartbeat_ms === undefined) return;
    this.#heartbeat.start(heartbeat_ms, () => {
      if (this.#journal.lastSeq <= lastSeq) this.emit({ type: "unknown", metadata: { kind: HEARTBEAT } });
      this.flush();
      if (!this.#decided) this.#beat(this.#journal.lastSeq);
    });
  }

  #append(chunk: ChunkBody): void {
    if (this.#journal.isFull) this.save(false);
    this.progress.journalBytes += this.#journal.append(this.target.provider, chunk);
    this.transcript.add(chunk.type === "text_delta" || !hasLongInteger(chunk) ? chunk : roundIntegers(chunk));
    if (this.#checkpoint.running) return;
    // The first comes early by chance, so that runs which start together do not all write at the same moment ever after.
    const share = this.#checkpointed ? 1 : 0.2 + 0.8 * Math.random();
    this.#checkpoint.start(CHECKPOINT_MS * share, () => {
      this.#checkpointed = true;
      this.save(false);
    });
  }
}
