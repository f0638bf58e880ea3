import type { AssistantMessage, ProviderTool } from "../../model/api/message.ts";
import type { ChunkBody } from "../../model/api/run.ts";
import { moveChunk, toDetail } from "../../model/flat-message.ts";
import { gapBetween, isBlank, utf8Length } from "../../model/text.ts";
import { isContent } from "../../model/transcript.ts";

/** Joins a call's chunks to the message that it goes on from: trims what it repeats, and moves the rest along. */
export class Joiner {
  readonly #trimmer: RepeatTrimmer | undefined;
  readonly #tools: ProviderTool[];
  readonly #paused: boolean;
  readonly #origin: string;
  /** What comes before the call's first text, if that follows a provider's tool. */
  #textBeforeTool: string;
  /** The length of the message's content, and of the text that the call has written. */
  #length: number;
  #written = 0;

  /** A `paused` message is taken up where it ends; any other is being continued from a cut. */
  constructor({ content, provider_tools }: AssistantMessage, paused: boolean, origin: string) {
    this.#trimmer = paused || isBlank(content) ? undefined : new RepeatTrimmer(content);
    this.#tools = provider_tools;
    this.#paused = paused;
    this.#origin = origin;
    this.#textBeforeTool = paused ? content : "";
    this.#length = content.length;
  }

  add(chunk: ChunkBody): ChunkBody[] {
    if (chunk.type === "text_delta") {
      this.#written += chunk.text.length;
      return this.#text(this.#trimmer?.push(chunk.text) ?? chunk.text, chunk);
    }
    const endsText = chunk.type === "tool_call_delta" || (isContent(chunk) && this.#written > 0);
    const held = endsText ? this.finish() : [];
    const moved = moveChunk(chunk, this.#length - this.#written);
    if (moved.type === "provider_tool") moved.provider_tool = this.#join(moved.provider_tool);
    return [...held, moved];
  }

  /** The text that was held back. */
  finish(): ChunkBody[] {
    return this.#text(this.#trimmer?.finish() ?? "", {});
  }

  #text(text: string, more: object): ChunkBody[] {
    if (!text) return [];
    const gap = gapBetween(this.#textBeforeTool, text);
    const native = { origin: this.#origin };
    const detail = toDetail({ type: "text", text, gap, native }, { at: this.#length, calls: 0 });
    this.#textBeforeTool = "";
    this.#length += gap.length + text.length;
    const chunk: ChunkBody = { ...more, type: "text_delta", text: gap + text };
    return gap ? [{ type: "reasoning_delta", reasoning_details: [detail] }, chunk] : [chunk];
  }

  /** After a pause, a known id is a tool that was waiting for its result. After a cut, it is another tool. */
  #join(tool: ProviderTool): ProviderTool {
    const known = this.#tools.find(({ id }) => id === tool.id);
    if (!known) return tool;
    return this.#paused ? { ...known, output: tool.output } : { ...tool, id: `${tool.id}_${this.#tools.length}` };
  }
}

/** How far back a repeated tail may begin. A repeat from the very start may be of any length. */
const TAIL_LENGTH = 8192;

/** An overlap of this many bytes is no coincidence, wherever it begins. */
const SURE_OVERLAP = 8;

/** A retelling that follows the partial's start for this long before it strays is a repeat too. */
const SURE_RETELLING = 32;

/** A model can write white space for ever, and what is held back counts towards no limit. */
const MAX_LEAD_LENGTH = 1024;

const WORD = /[\p{L}\p{N}]/u;

/** Holds back the start of a continuation until it is clear how much of it repeats the partial. */
export class RepeatTrimmer {
  readonly #partial: string;
  /** The offsets in the partial where the held text could still be a repeat that runs to the end. */
  #starts: number[] | undefined;
  /** The lengths of the repeats that have run to the end. */
  readonly #overlaps: number[] = [];
  #lead = "";
  #held = "";
  #decided = false;

  constructor(partial: string) {
    this.#partial = partial;
  }

  /** What of the text so far is new and can go out now. */
  push(text: string): string {
    if (this.#decided) return text;
    // White space before a repeat is not part of it.
    const body = this.#held ? text : text.trimStart();
    this.#lead += text.slice(0, text.length - body.length);
    if (!body) return this.#lead.length > MAX_LEAD_LENGTH ? this.finish() : "";

    const partial = this.#partial;
    const offset = this.#held.length;
    this.#held += body;
    this.#starts = (this.#starts ?? this.#firstStarts()).filter((start) => {
      const rest = partial.length - start - offset;
      if (rest >= body.length) return partial.startsWith(body, start + offset);
      if (partial.endsWith(body.slice(0, rest))) this.#overlaps.push(partial.length - start);
      return false;
    });
    return this.#starts.length > 0 ? "" : this.finish();
  }

  /** No more text is coming, or none that can be waited for: gives out what was held and is new. */
  finish(): string {
    if (this.#decided) return "";
    this.#decided = true;
    const held = this.#held;
    const exact = this.#starts?.includes(this.#partial.length - held.length) ? [held.length] : [];
    const overlaps = [...this.#overlaps, ...exact].filter((length) => this.#isRepeat(length));
    const cut = overlaps.reduce((a, b) => Math.max(a, b), this.#retoldLength());
    return cut > 0 ? held.slice(cut) : this.#lead + held;
  }

  #firstStarts(): number[] {
    const { length } = this.#partial;
    const tailStart = Math.max(0, length - TAIL_LENGTH);
    const tail = Array.from({ length: length - tailStart }, (_, index) => tailStart + index);
    const first = length - this.#partial.trimStart().length;
    return first < tailStart ? [first, ...tail] : tail;
  }

  /** A short overlap only counts if it is a word or the start of one: "Hel" then "lo" overlaps by chance. */
  #isRepeat(length: number): boolean {
    const overlap = this.#held.slice(0, length);
    if (utf8Length(overlap) >= SURE_OVERLAP || length === this.#partial.trimStart().length) return true;
    if (!WORD.test(overlap) || WORD.test(this.#partial.at(-length - 1) ?? "")) return false;
    // "1" then "10" may well be "110".
    return !(/^\d+$/.test(overlap) && /\d/.test(this.#held[length] ?? ""));
  }

  #retoldLength(): number {
    const partial = this.#partial.trimStart();
    const held = this.#held;
    let same = 0;
    while (same < held.length && held[same] === partial[same]) same++;
    if (same < SURE_RETELLING || same === partial.length) return 0;
    return same === held.length ? same : Math.max(0, held.lastIndexOf(" ", same));
  }
}
