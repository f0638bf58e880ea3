import type { ChunkBody } from "../../model/api/chunk.ts";
import { flatParts } from "../../model/flat-message.ts";
import type { RelayedChunk } from "../../model/journal-line.ts";
import { MAX_FILE_BYTES, MAX_OUTPUT_BYTES, MIB } from "../../model/limits.ts";
import { clipToBytes, utf8Length } from "../../model/text.ts";

/** Bounds what is not output, such as raw events. No chunk is under 40 bytes, so it also keeps a run below `SEQ_JUMP` chunks. */
const MAX_JOURNAL_BYTES = 320 * MIB;

export interface OutputSizes {
  outputBytes: number;
  fileBytes?: number;
  journalBytes: number;
}

/** Counts a chunk. If it passes a limit, says which, with the start of its text that still fits. */
export function countOutput(sizes: OutputSizes, chunk: RelayedChunk): { message: string; text?: string } | undefined {
  const files = fileSize(chunk);
  if (files > 0) sizes.fileBytes = (sizes.fileBytes ?? 0) + files;
  if ((sizes.fileBytes ?? 0) > MAX_FILE_BYTES)
    return { message: "The run's images and files passed the limit of 8 MiB." };
  const left = MAX_OUTPUT_BYTES - sizes.outputBytes;
  sizes.outputBytes += outputSize(chunk) - files;
  if (sizes.outputBytes > MAX_OUTPUT_BYTES)
    return {
      message: "The output passed the limit of 4 MiB.",
      text: chunk.type === "text_delta" ? clipToBytes(chunk.text, left) : "",
    };
  return sizes.journalBytes > MAX_JOURNAL_BYTES ? { message: "The chunks passed the limit of 320 MiB." } : undefined;
}

/** What a chunk adds to a run's messages, in bytes. */
function outputSize(chunk: RelayedChunk): number {
  switch (chunk.type) {
    case "text_delta":
      return utf8Length(chunk.text);
    case "reasoning_delta":
      return (
        utf8Length(chunk.reasoning ?? "") +
        (chunk.reasoning_details ? JSON.stringify(chunk.reasoning_details).length : 0)
      );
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
  return flatParts(chunk.message.content).reduce((sum, part) => sum + (part.type === "text" ? 0 : part.url.length), 0);
}

/** What the model has written in a chunk, which is no more tokens than bytes. */
export function writtenBytes(chunk: RelayedChunk): number {
  if (chunk.type === "reasoning_delta") return utf8Length(chunk.reasoning ?? "");
  if (chunk.type === "provider_tool") return JSON.stringify(chunk.provider_tool.input ?? "").length;
  return chunk.type === "source" || chunk.type === "file" ? 0 : outputSize(chunk);
}
