import type { ChunkBody } from "../../model/chunk.ts";
import type { JsonObject } from "../../model/helpers/json.ts";
import type { FinishReason } from "../../model/run.ts";
import { toUsage, type UsageReport } from "../../model/usage.ts";
import type { Failure } from "./failure.ts";
import { type CallFragment, ToolCalls } from "./tool-calls.ts";

export interface AnswerOptions {
  emit(chunk: ChunkBody): void;
  /** Marks reasoning details, so that they only ever go back to where they came from. */
  origin: string;
  newCallId(): string;
}

/** One response in Weir's terms. Decoders say what they read; this turns it into chunks and remembers the rest. */
export class Answer {
  /** The model that the provider says is answering. */
  model: string | undefined;
  /** A router's name for who serves the model, and its id for this call. */
  upstream: string | undefined;
  generationId: string | undefined;
  finishReason: FinishReason | undefined;
  /** The format's end marker has arrived. */
  ended = false;
  failure: Failure | undefined;
  report: UsageReport | undefined;

  readonly #options: AnswerOptions;
  readonly #calls: ToolCalls;
  #reportIsCurrent = false;
  #reportIsLast = false;
  #lastUsage = "";

  constructor(options: AnswerOptions) {
    this.#options = options;
    this.#calls = new ToolCalls(options.emit, options.newCallId);
  }

  /** Whether `report` is the provider's final count: no content came after it, and no more can come. */
  get reportIsFinal(): boolean {
    const over = this.#reportIsLast || this.ended || this.finishReason !== undefined;
    return over && this.#reportIsCurrent && this.report?.input !== undefined && this.report.output !== undefined;
  }

  text(text: string): void {
    if (text) this.#content({ type: "text_delta", text });
  }

  /** Readable reasoning, and/or something whole that the provider needs back, perhaps on one tool call. */
  reasoning(reasoning: string, detail?: JsonObject, toolCallId?: string): void {
    const details = detail && [{ origin: this.#options.origin, tool_call_id: toolCallId, data: detail }];
    if (reasoning) this.#content({ type: "reasoning_delta", reasoning, reasoning_details: details });
    else if (details) this.#options.emit({ type: "reasoning_delta", reasoning_details: details });
  }

  /** Returns the id of the fragment's call. */
  toolCall(fragment: CallFragment): string | undefined {
    if (fragment.arguments) this.#reportIsCurrent = false;
    return this.#calls.add(fragment);
  }

  closeToolCall(slot: CallFragment["slot"]): void {
    this.#calls.close(slot);
  }

  /** See `ToolCalls.closeAll`. */
  closeToolCalls(finished: boolean): { whole: number; cut: number } {
    return this.#calls.closeAll(finished);
  }

  /** Replaces the counts so far. `last` says that the format sends nothing billable after this report. */
  usage(report: UsageReport, last: boolean = false): void {
    if (report.input === undefined && report.output === undefined && report.charge === undefined) return;
    this.report = report;
    this.#reportIsCurrent = true;
    this.#reportIsLast = last;
    const usage = toUsage(report, !this.reportIsFinal);
    const summary = Object.values(usage).join();
    if (summary !== this.#lastUsage) this.#options.emit({ type: "usage", usage });
    this.#lastUsage = summary;
  }

  /** The current event holds something that Weir does not model. */
  unknown(kind: string): void {
    this.#options.emit({ type: "unknown", metadata: { kind } });
  }

  #content(chunk: ChunkBody): void {
    this.#reportIsCurrent = false;
    this.#calls.answerGoesOn();
    this.#options.emit(chunk);
  }
}
