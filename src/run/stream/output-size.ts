import type { ChunkBody } from "../../model/api/chunk.ts";
import type { RelayedChunk } from "../../model/forward.ts";
import { partsOf } from "../../model/parts/content.ts";
import { utf8Length } from "../../model/text.ts";

/** What a chunk adds to a run's messages, in bytes. */
export function outputSize(chunk: RelayedChunk): number {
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
export function fileSize(chunk: ChunkBody): number {
  if (chunk.type === "file") return chunk.file.url.length;
  if (chunk.type !== "tool_result") return 0;
  return partsOf(chunk.message.content).reduce((sum, part) => sum + (part.type === "text" ? 0 : part.url.length), 0);
}

/** What the model has written in a chunk, which is no more tokens than bytes. */
export function writtenBytes(chunk: RelayedChunk): number {
  if (chunk.type === "reasoning_delta") return utf8Length(chunk.reasoning ?? "");
  if (chunk.type === "provider_tool") return JSON.stringify(chunk.provider_tool.input ?? "").length;
  return chunk.type === "source" || chunk.type === "file" ? 0 : outputSize(chunk);
}
