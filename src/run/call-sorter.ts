import type { ChunkBody } from "../protocol/chunk.ts";
import { MAX_OUTPUT_BYTES } from "../protocol/limits.ts";

type CallChunk = Extract<ChunkBody, { type: "tool_call" | "tool_call_delta" }>;

/**
 * Holds back a step's calls to the caller's tools while Weir's own may follow. They are then sent after Weir's
 * results, as a message of their own, so that the run's last message has exactly the calls that the caller must answer.
 */
export class CallSorter {
  readonly #callersTools: ReadonlySet<string>;
  /** By the provider's index: whether the call is held, and its index in the message that it goes into. */
  readonly #places = new Map<number, { held: boolean; index: number }>();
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
    return signs ? this.#hold(chunk, 0) : [chunk];
  }

  release(): ChunkBody[] {
    return this.#held.splice(0);
  }

  #call(chunk: CallChunk): ChunkBody[] {
    const [call] = chunk.tool_calls;
    if (!call) return [];
    let place = this.#places.get(call.index);
    if (!place) {
      const held = this.#callersTools.has(call.name ?? "");
      place = { held, index: held ? this.#heldIds.size : this.#places.size - this.#heldIds.size };
      this.#places.set(call.index, place);
      if (held) this.#heldIds.add(call.id);
    }
    const renumbered = { ...chunk, tool_calls: [{ ...call, index: place.index }] } as CallChunk;
    return place.held
      ? this.#hold(renumbered, chunk.type === "tool_call_delta" ? call.arguments.length + 1 : 0)
      : [renumbered];
  }

  #hold(chunk: ChunkBody, length: number): ChunkBody[] {
    this.#held.push(chunk);
    this.#heldLength += length;
    // Sent on, this much ends the run at its output limit.
    return this.#heldLength > 2 * MAX_OUTPUT_BYTES ? this.release() : [];
  }
}
