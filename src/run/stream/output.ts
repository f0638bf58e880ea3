import type { ChunkBody } from "../../model/api/run.ts";
import { flatFiles } from "../../model/flat-message.ts";
import { sumBy } from "../../model/json.ts";
import { MAX_FILE_BYTES, MAX_OUTPUT_BYTES, MIB } from "../../model/limits.ts";
import { clipToBytes, utf8Length } from "../../model/text.ts";
import { Timer } from "../../platform/time.ts";
import type { RelayedChunk } from "../../providers/response/reader.ts";

/** Bounds what is not output, such as raw events. No chunk is under 40 bytes, so it also keeps a run below `SEQ_JUMP` chunks. */
const MAX_JOURNAL_BYTES = 320 * MIB;

export interface OutputSizes {
  outputBytes: number;
  fileBytes?: number;
  journalBytes: number;
}

/** The limit that a chunk has passed, and what of the chunk still fits. */
type Overflow = { message: string; rest?: RelayedChunk };

export function countOutput(sizes: OutputSizes, chunk: RelayedChunk): Overflow | undefined {
  const files = fileSize(chunk);
  if (files > 0) sizes.fileBytes = (sizes.fileBytes ?? 0) + files;
  if ((sizes.fileBytes ?? 0) > MAX_FILE_BYTES)
    return { message: "The run's images and files passed the limit of 8 MiB." };
  const left = MAX_OUTPUT_BYTES - sizes.outputBytes;
  sizes.outputBytes += outputSize(chunk) - files;
  if (sizes.outputBytes > MAX_OUTPUT_BYTES) {
    const text = chunk.type === "text_delta" && clipToBytes(chunk.text, left);
    return { message: "The output passed the limit of 4 MiB.", rest: text ? { type: "text_delta", text } : undefined };
  }
  return sizes.journalBytes > MAX_JOURNAL_BYTES ? { message: "The chunks passed the limit of 320 MiB." } : undefined;
}

/** What a chunk adds to a run's messages, in bytes. */
function outputSize(chunk: RelayedChunk): number {
  switch (chunk.type) {
    case "text_delta":
      return utf8Length(chunk.text);
    case "reasoning_delta":
      return utf8Length(chunk.reasoning ?? "") + (JSON.stringify(chunk.reasoning_details)?.length ?? 0);
    case "tool_call_delta":
      return utf8Length(chunk.tool_calls.map((call) => (call.id ?? "") + (call.name ?? "") + call.arguments).join(""));
    case "tool_result":
      return utf8Length(JSON.stringify(chunk.message));
    case "source":
      return JSON.stringify(chunk.source).length;
    case "provider_tool":
      return JSON.stringify(chunk.provider_tool).length;
    case "file":
      return chunk.file.url.length;
    case "unknown":
      // Most of an event is its wrapping.
      return chunk.events ? Math.floor(JSON.stringify(chunk.events).length / 8) : 0;
    default:
      return 0;
  }
}

/** How much of that is images and files, which have a limit of their own. */
function fileSize(chunk: ChunkBody): number {
  if (chunk.type === "file") return chunk.file.url.length;
  if (chunk.type !== "tool_result") return 0;
  return sumBy(flatFiles(chunk.message.content), (part) => part.url.length);
}

/** What the model has written in a chunk, which is no more tokens than bytes. */
export function writtenBytes(chunk: RelayedChunk): number {
  if (chunk.type === "reasoning_delta") return utf8Length(chunk.reasoning ?? "");
  if (chunk.type === "provider_tool") return JSON.stringify(chunk.provider_tool.input ?? "").length;
  return chunk.type === "source" || chunk.type === "file" ? 0 : outputSize(chunk);
}

/** Half a frame of a screen. */
const MAX_DELAY_MS = 8;

/**
 * Decides when chunks go out. A burst arrives as one read for each event, and a write to the client for each would cost
 * more than all else. So chunks go out at once, unless others just have: those wait, and longer as a burst goes on.
 */
export class Pacer {
  readonly #flush: () => void;
  readonly #delay = new Timer();
  #delayMs = 1;
  #flushedAt = 0;

  constructor(flush: () => void) {
    this.#flush = flush;
  }

  afterRead(now: number): void {
    if (this.#delay.running) return;
    if (now > this.#flushedAt) {
      this.#delayMs = 1;
      this.#flushAt(now);
    } else {
      this.#delay.start(this.#delayMs, () => this.#flushAt(Date.now()));
      this.#delayMs = Math.min(2 * this.#delayMs, MAX_DELAY_MS);
    }
  }

  #flushAt(now: number): void {
    this.#flushedAt = now;
    this.#flush();
  }
}
