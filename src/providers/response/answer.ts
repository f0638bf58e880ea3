import type { ProviderTool } from "../../model/api/message.ts";
import type { ChunkBody, FinishReason } from "../../model/api/run.ts";
import { toDetail } from "../../model/flat-message.ts";
import { asCount, asString, type JsonObject } from "../../model/json.ts";
import { readMedia } from "../../model/media.ts";
import { type Part, type ProviderToolPart, textPart } from "../../model/message.ts";
import { gapBetween } from "../../model/text.ts";
import { toUsage, type UsageReport } from "../../model/usage.ts";
import type { Failure } from "./failure.ts";
import type { ToolCallsOptions } from "./tool-calls.ts";
import { type CallFragment, ToolCalls } from "./tool-calls.ts";

const WORD_LENGTH = 16;

export interface AnswerOptions extends ToolCallsOptions {
  /** Marks reasoning details, so that they only ever go back to where they came from. */
  origin: string;

  /** The caller gets the provider's own events, so nothing in them is lost. */
  isRelayed?: boolean;
  /** The caller's name for a tool that the model knows by another. */
  toolName?(sent: string): string | undefined;
}

/** One response in Weir's terms. Decoders say what they read; this turns it into chunks and remembers the rest. */
export class Answer {
  /** The model that the provider says is answering. */
  model: string | undefined;
  /** A router's name for who serves the model, and its id for this call. */
  upstream: string | undefined;
  generationId: string | undefined;
  finishReason: FinishReason | undefined;
  /** The provider's own word for it. */
  statedFinish = "";
  /** Set if a stop sequence ended the answer. Null if the provider does not say which. */
  stopSequence: string | null | undefined;
  /** The provider has paused a long turn, and goes on if it is sent back. */
  paused = false;
  refused = false;
  /** The format's end marker has arrived. */
  ended = false;
  failure: Failure | undefined;
  report: UsageReport | undefined;
  /** The text so far, with the blank lines that Weir has put in. */
  content = "";

  readonly #options: AnswerOptions;
  readonly #calls: ToolCalls;
  readonly #tools = new Map<string, ProviderTool>();
  readonly #sources = new Set<string>();
  #lastText = "";
  #lastReasoning = "";
  #breakText = false;
  #breakReasoning = false;
  /** The provider gets its blocks back in order, so it must be told of what Weir puts between them. */
  #keepsOrder = false;
  #callsBeforeText = 0;
  #reportIsCurrent = false;
  #reportIsLast = false;
  #lastUsage = "";

  constructor(options: AnswerOptions) {
    this.#options = options;
    this.#calls = new ToolCalls(options);
  }

  /** How many tools of its own the provider has begun. */
  get toolCount(): number {
    return this.#tools.size;
  }

  get isRelayed(): boolean {
    return this.#options.isRelayed === true;
  }

  /** Whether `report` is the provider's final count: no content came after it, and no more can come. */
  get reportIsFinal(): boolean {
    const over = this.#reportIsLast || this.ended || this.finishReason !== undefined;
    const { input, output } = this.report ?? {};
    // Beside more than a word, a zero is a count that was not made.
    const least = this.content.length > WORD_LENGTH || this.#lastReasoning ? 1 : 0;
    return over && this.#reportIsCurrent && (input ?? -1) >= least && (output ?? -1) >= least;
  }

  /** Returns the offset in `content` at which this text begins. */
  text(text: string, refused: boolean = false): number {
    if (!text) return this.content.length;
    const gap = this.#breakText ? gapBetween(this.#lastText, text) : "";
    const calls = this.#calls.count;
    if (this.#keepsOrder && (gap || calls > this.#callsBeforeText)) this.#keep({ type: "text", text, gap });
    this.#callsBeforeText = calls;
    this.#breakText = false;
    this.#lastText = text.length > 1 ? text : this.#lastText.slice(-1) + text;
    this.content += gap + text;
    this.refused ||= refused;
    this.#content({ type: "text_delta", text: gap + text, ...(refused && { refused }) });
    return this.content.length - text.length;
  }

  /** Readable reasoning, and/or something whole that the provider needs back, perhaps on one tool call. */
  reasoning(text: string, data?: JsonObject, toolCallId?: string): void {
    const call: Part = { type: "call", id: toolCallId ?? "", name: "", arguments: "" };
    const details = data && [this.#detail(toolCallId ? call : { type: "reasoning", text }, data)];
    if (!text) {
      if (details) this.#options.emit({ type: "reasoning_delta", reasoning_details: details });
      return;
    }
    const reasoning = (this.#breakReasoning ? gapBetween(this.#lastReasoning, text) : "") + text;
    this.#breakReasoning = false;
    this.#lastReasoning = text.length > 1 ? text : this.#lastReasoning.slice(-1) + text;
    this.#content({ type: "reasoning_delta", reasoning, reasoning_details: details });
  }

  /** The next reasoning is a new part of a summary. */
  breakReasoning(): void {
    this.#breakReasoning = true;
  }

  /** A block of one of the provider's own tools, which goes back where it stood. */
  keepToolBlock(block: JsonObject, ids: Pick<ProviderToolPart, "opens" | "closes">): void {
    this.#keep({ type: "provider_tool", ...ids }, block);
  }

  /** What the provider has attached to the text from `start` on, and needs back on it. */
  keepCitations(citations: JsonObject[], start: number): void {
    this.#keep(textPart(this.content.slice(start)), { citations }, start);
  }

  /** For formats in which text can follow a call, and must go back so. */
  keepOrder(): void {
    this.#keepsOrder = true;
  }

  /** A tool that the provider runs. What is said of it adds to what was said before. Some are only told of afterwards. */
  providerTool(said: Partial<Omit<ProviderTool, "at">> & { id: string }, interrupts: boolean = true): void {
    const known = this.#tools.get(said.id);
    const tool = {
      id: said.id,
      name: known?.name ?? (said.name || "tool"),
      input: said.input ?? known?.input,
      output: said.output ?? known?.output,
      at: known?.at ?? (interrupts ? this.content.length : 0),
    };
    this.#tools.set(said.id, tool);
    if (known && known.input === tool.input && known.output === tool.output) return;
    this.#breakText ||= interrupts && !known;
    this.#calls.answerGoesOn();
    this.#options.emit({ type: "provider_tool", provider_tool: tool });
  }

  /** Providers repeat their sources; each is given once. */
  source(found: { url?: unknown; title?: unknown; snippet?: unknown }, range?: Range): void {
    const text = (value: unknown): string | undefined => asString(value) || undefined;
    const source = { url: text(found.url), title: text(found.title), snippet: text(found.snippet), ...range };
    const key = JSON.stringify(source);
    if (key === "{}" || this.#sources.has(key)) return;
    this.#sources.add(key);
    this.#options.emit({ type: "source", source });
  }

  /** `url` is a link or a data URL. */
  file(url: string, statedType?: string): void {
    const media = readMedia({ type: "file", url, media_type: statedType });
    this.#options.emit({ type: "file", file: { media_type: media.type, url: media.url, at: this.content.length } });
  }

  /** Returns the id of the fragment's call. */
  toolCall(fragment: CallFragment): string | undefined {
    if (fragment.arguments) this.#reportIsCurrent = false;
    const name = (fragment.name && this.#options.toolName?.(fragment.name)) || fragment.name;
    return this.#calls.add({ ...fragment, name });
  }

  closeToolCall(slot: CallFragment["slot"]): void {
    this.#calls.close(slot);
  }

  /** See `ToolCalls.closeAll`. */
  closeToolCalls(finished: boolean): { whole: number; cut: number } {
    return this.#calls.closeAll(finished);
  }

  /** Replaces the counts so far. `last` says that the format sends nothing billable after this report. */
  usage(given: UsageReport, last: boolean = false): void {
    // Servers that do not count send zeros, and no request has no input.
    if (!given.input && !given.output && (given.charge ?? "0") === "0") return;
    const was = this.report;
    const keepsInput = !given.input && was?.input !== undefined;
    const report = {
      ...given,
      ...(keepsInput && { cached: was.cached, cacheWrite: was.cacheWrite, cacheWriteHour: was.cacheWriteHour }),
      input: given.input || (was?.input ?? given.input),
      output: given.output || (was?.output ?? given.output),
    };
    // A count that is kept from before is not the final one.
    this.#reportIsCurrent ||= report.output === given.output;
    if ((report.reasoning ?? 0) > (report.output ?? Infinity) || (report.cached ?? 0) > (report.input ?? Infinity))
      this.warn("The provider's usage has a part that is larger than its whole. The cost follows its total.");
    this.report = report;
    this.#reportIsLast = last;
    const usage = toUsage(report, !this.reportIsFinal);
    const summary = Object.values(usage).join();
    if (summary !== this.#lastUsage) this.#options.emit({ type: "usage", usage });
    this.#lastUsage = summary;
  }

  /** `known` is what the provider's word means, if its format has it. */
  finish(stated: string, known: FinishReason | undefined, sequence?: unknown): void {
    if (known === "stop") this.stopSequence = asString(sequence) || (stated === "stop_sequence" ? null : undefined);
    this.statedFinish = stated;
    this.finishReason = known ?? "other";
  }

  /** The current event has something that Weir does not model. */
  unknown(kind: string): void {
    this.#options.emit({ type: "unknown", metadata: { kind } });
  }

  warn(warning: string): void {
    this.#options.warn(warning);
  }

  #keep(part: Part, block?: JsonObject, at?: number): void {
    this.#keepsOrder = true;
    this.#options.emit({ type: "reasoning_delta", reasoning_details: [this.#detail(part, block, at)] });
  }

  #detail(part: Part, block: JsonObject | undefined, at: number = this.content.length): JsonObject {
    return toDetail({ ...part, native: { origin: this.#options.origin, block } }, { at, calls: this.#calls.count });
  }

  #content(chunk: ChunkBody): void {
    this.#reportIsCurrent = false;
    this.#calls.answerGoesOn();
    this.#options.emit(chunk);
  }
}

// Providers count offsets in an answer in their own units, and Weir in UTF-16.

type Range = { start: number; end: number };

/** A range that is given in code points, counted from an offset in the content. Undefined if it names no text. */
export function codePointRange(content: string, from: number, first: unknown, last: unknown): Range | undefined {
  const [start, end] = [asCount(first), asCount(last)];
  if (start === undefined || !end || end < start) return undefined;
  const offset = (points: number): number => advance(content, from, points, () => 1);
  return { start: offset(start), end: offset(end) };
}

/** A range in UTF-8 bytes. Where the provider also quotes the text, the nearest offset that has it wins. */
export function byteRange(content: string, from: unknown, to: unknown, quoted: string): Range | undefined {
  const [first, last] = [asCount(from) ?? 0, asCount(to) ?? 0];
  const bytesOfPoint = (point: number): number => (point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x1_0000 ? 3 : 4);
  const start = advance(content, 0, first, bytesOfPoint);
  const near = quoted ? [content.indexOf(quoted, start), content.lastIndexOf(quoted, start)] : [];
  const found = near.filter((at) => at >= 0);
  const [nearest] = found.sort((a, b) => Math.abs(a - start) - Math.abs(b - start));
  if (nearest !== undefined) return { start: nearest, end: nearest + quoted.length };
  return last > first ? { start, end: advance(content, 0, last, bytesOfPoint) } : undefined;
}

function advance(text: string, from: number, units: number, measure: (point: number) => number): number {
  let at = from;
  for (let left = units; left > 0 && at < text.length; ) {
    const point = text.codePointAt(at) ?? 0;
    left -= measure(point);
    at += point > 0xffff ? 2 : 1;
  }
  return at;
}
