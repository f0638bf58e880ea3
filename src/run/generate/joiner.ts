import type { ChunkBody } from "../../model/api/chunk.ts";
import type { AssistantMessage, ProviderTool } from "../../model/api/message.ts";
import { detailOf } from "../../model/parts/detail.ts";
import { isBlank } from "../../model/text.ts";
import { isContent } from "../../model/transcript.ts";
import { gapBetween } from "../../providers/response/answer.ts";
import { RepeatTrimmer } from "./repeat-trimmer.ts";

/** Joins a call's chunks to the message that it goes on from: trims what it repeats, and moves its places along. */
export class Joiner {
  readonly #trimmer: RepeatTrimmer | undefined;
  readonly #takenIds: Set<string>;
  readonly #waiting: ProviderTool[];
  /** What comes before the call's first text, if that follows a provider's tool. */
  #textBeforeTool: string;
  readonly #origin: string;
  /** The length of the message's content, and of the text that the call has written. */
  #length: number;
  #written = 0;

  /** A `paused` message is taken up where it ends; any other is being continued from a cut. */
  constructor(partial: AssistantMessage, paused: boolean, origin: string) {
    const { content, provider_tools } = partial;
    this.#trimmer = paused || isBlank(content) ? undefined : new RepeatTrimmer(content);
    this.#takenIds = new Set(paused ? [] : provider_tools.map((tool) => tool.id));
    this.#waiting = paused ? provider_tools : [];
    this.#textBeforeTool = paused ? content : "";
    this.#origin = origin;
    this.#length = content.length;
  }

  add(chunk: ChunkBody): ChunkBody[] {
    if (chunk.type === "text_delta") {
      this.#written += chunk.text.length;
      return this.#text(this.#trimmer?.push(chunk.text) ?? chunk.text, chunk);
    }
    const endsText = chunk.type === "tool_call_delta" || (isContent(chunk) && this.#written > 0);
    return [...(endsText ? this.finish() : []), this.#moved(chunk)];
  }

  /** The text that was held back. */
  finish(): ChunkBody[] {
    return this.#text(this.#trimmer?.finish() ?? "", {});
  }

  #text(text: string, more: object): ChunkBody[] {
    if (!text) return [];
    const gap = gapBetween(this.#textBeforeTool, text);
    const mark = { origin: this.#origin, at: this.#length, skip: gap.length };
    this.#textBeforeTool = "";
    this.#length += gap.length + text.length;
    const chunk: ChunkBody = { ...more, type: "text_delta", text: gap + text };
    return gap ? [{ type: "reasoning_delta", reasoning_details: [mark] }, chunk] : [chunk];
  }

  #moved(chunk: ChunkBody): ChunkBody {
    const place = (at: number): number => Math.max(0, at + this.#length - this.#written);
    switch (chunk.type) {
      case "source": {
        const { start, end } = chunk.source;
        if (start === undefined || end === undefined) return chunk;
        return { ...chunk, source: { ...chunk.source, start: place(start), end: place(end) } };
      }
      case "provider_tool": {
        const { id, at } = chunk.provider_tool;
        const free = this.#takenIds.has(id) ? `${id}_${this.#takenIds.size}` : id;
        const tool = { ...chunk.provider_tool, id: free, at: place(at) };
        // The result of a tool that was waiting at the pause.
        const begun = this.#waiting.find((each) => each.id === id);
        return { ...chunk, provider_tool: begun ? { ...begun, output: tool.output } : tool };
      }
      case "file":
        return { ...chunk, file: { ...chunk.file, at: place(chunk.file.at) } };
      case "reasoning_delta": {
        const reasoning_details = chunk.reasoning_details?.map((entry) => {
          const { at = 0, end, tool_call_id } = detailOf(entry);
          return tool_call_id ? entry : { ...entry, at: place(at), end: end === undefined ? undefined : place(end) };
        });
        return { ...chunk, reasoning_details };
      }
      default:
        return chunk;
    }
  }
}
