import type { ChunkBody } from "../../../model/api/chunk.ts";
import { MAX_OUTPUT_BYTES } from "../../../model/limits.ts";

type CallChunk = Extract<ChunkBody, { type: "tool_call" | "tool_call_delta" }>;

/**
 * Holds back a step's calls to the caller's tools while Weir's own may follow. They are then sent after Weir's
 * results, as a message of their own, so that the run's last message has exactly the calls that the caller must answer.
 */
export class ToolCallSorter {
  readonly #callersTools: ReadonlySet<string>;
  /** By the provider's index: whether the call is held, and its index in the message that it goes into. */
  readonly #places = new Map<number, { held: boolean; index: number }>();
  /** Some servers send a call's name late, and until then nobody knows whose it is. */
  readonly #unnamed = new Map<number, CallChunk[]>();
  readonly #heldIds = new Set<unknown>();
  readonly #held: ChunkBody[] = [];
  #heldLength = 0;

  constructor(callersTools: ReadonlySet<string>) {
    this.#callersTools = callersTools;
  }

  /** The chunks to send now. */
  sort(chunk: ChunkBody): ChunkBody[] {
    if (chunk.type === "tool_call" || chunk.type === "tool_call_delta") return this.#call(chunk);
    const signs = chunk.type === "reasoning_delta" && this.#heldIds.has(chunk.reasoning_details?.[0]?.tool_call_id);
    if (signs) return this.#hold([chunk], 0);
    if (chunk.type !== "reasoning_delta" || this.#heldIds.size === 0) return [chunk];
    // A detail's place counts only the calls that stay in its message.
    const calls = this.#places.size - this.#heldIds.size;
    const reasoning_details = chunk.reasoning_details?.map((detail) => (detail.calls ? { ...detail, calls } : detail));
    return [{ ...chunk, reasoning_details }];
  }

  release(): ChunkBody[] {
    // A call that never got a name is nobody's, and Weir cannot run it.
    for (const chunk of [...this.#unnamed.values()].flat()) this.#held.push(this.#renumber(chunk, true).chunk);
    this.#unnamed.clear();
    return this.#held.splice(0);
  }

  #call(chunk: CallChunk): ChunkBody[] {
    const [call] = chunk.tool_calls;
    if (!call) return [];
    const length = chunk.type === "tool_call_delta" ? call.arguments.length + 1 : 0;
    const pieces = this.#unnamed.get(call.index) ?? [];
    pieces.push(chunk);
    if (!call.name && !this.#places.has(call.index)) {
      this.#unnamed.set(call.index, pieces);
      return this.#hold([], length);
    }
    this.#unnamed.delete(call.index);
    const sorted = pieces.map((piece) => this.#renumber(piece, this.#callersTools.has(call.name ?? "")));
    const chunks = sorted.map((each) => each.chunk);
    return sorted[0]?.held ? this.#hold(chunks, length) : chunks;
  }

  /** `held` only counts for a call's first chunk. */
  #renumber(chunk: CallChunk, held: boolean): { chunk: CallChunk; held: boolean } {
    const [call] = chunk.tool_calls;
    if (!call) return { chunk, held };
    let place = this.#places.get(call.index);
    if (!place) {
      place = { held, index: held ? this.#heldIds.size : this.#places.size - this.#heldIds.size };
      this.#places.set(call.index, place);
      if (held) this.#heldIds.add(call.id);
    }
    return { chunk: { ...chunk, tool_calls: [{ ...call, index: place.index }] } as CallChunk, held: place.held };
  }

  #hold(chunks: ChunkBody[], length: number): ChunkBody[] {
    for (const chunk of chunks) this.#held.push(chunk);
    this.#heldLength += length;
    // Sent on, this much ends the run at its output limit.
    return this.#heldLength > 2 * MAX_OUTPUT_BYTES ? this.release() : [];
  }
}
