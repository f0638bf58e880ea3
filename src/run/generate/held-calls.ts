import type { ToolCall } from "../../model/api/message.ts";
import type { ChunkBody } from "../../model/api/run.ts";
import { fromDetail, moveChunk } from "../../model/flat-message.ts";
import { MAX_OUTPUT_BYTES } from "../../model/limits.ts";
import { only } from "../../model/message.ts";

export interface HeldCall {
  id: string;
  name: string;
  /** Set once its arguments are whole. */
  whole?: ToolCall;
  chunks: ChunkBody[];
}

/**
 * Holds back a step's calls that Weir may not run at once, while those that it does run are shown. They follow Weir's
 * results as a message of their own, so that the run's last message has exactly the calls that someone must answer.
 */
export class HeldCalls {
  readonly #tools: readonly string[];
  /** Both are by the provider's index. A call that is shown has another in its message. */
  readonly #held = new Map<number, HeldCall>();
  readonly #shown = new Map<number, number>();
  #heldLength = 0;

  constructor(tools: readonly string[]) {
    this.#tools = tools;
  }

  get calls(): HeldCall[] {
    return [...this.#held.values()];
  }

  /** The chunks to show now. */
  sort(chunk: ChunkBody): ChunkBody[] {
    if (chunk.type === "reasoning_delta" && this.#held.size > 0) {
      const [signed] = only("call", chunk.reasoning_details?.map(fromDetail) ?? []);
      const call = this.calls.find(({ id }) => id === signed?.id);
      call?.chunks.push(chunk);
      return call ? [] : [moveChunk(chunk, 0, this.#shown.size)];
    }
    const [piece] = chunk.type === "tool_call" || chunk.type === "tool_call_delta" ? chunk.tool_calls : [];
    if (!piece) return [chunk];
    const shownAs = this.#shown.get(piece.index);
    if (shownAs !== undefined) return renumber([chunk], shownAs);

    const call = this.#held.get(piece.index) ?? { id: piece.id ?? "", name: "", chunks: [] };
    call.name ||= piece.name ?? "";
    call.chunks.push(chunk);
    if (chunk.type === "tool_call") call.whole = { id: call.id, name: call.name, arguments: piece.arguments };
    else this.#heldLength += piece.arguments.length + 1;
    this.#held.set(piece.index, call);
    // Some servers send a call's name late. Past the limit all is shown, which ends the run.
    if ((!call.name || this.#tools.includes(call.name)) && this.#heldLength <= 2 * MAX_OUTPUT_BYTES) return [];
    this.#held.delete(piece.index);
    this.#shown.set(piece.index, this.#shown.size);
    return renumber(call.chunks, this.#shown.size - 1);
  }
}

/** One call's chunks, for the call that has this index in its message. */
export function renumber(chunks: ChunkBody[], index: number): ChunkBody[] {
  return chunks.map((chunk) =>
    "tool_calls" in chunk
      ? ({ ...chunk, tool_calls: chunk.tool_calls.map((call) => ({ ...call, index })) } as ChunkBody)
      : chunk,
  );
}
