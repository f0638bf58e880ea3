import type { ChunkBody } from "../../../model/api/chunk.ts";
import type { ToolCall } from "../../../model/api/message.ts";
import { Transcript } from "../../../model/transcript.ts";
import type { Completion } from "../../../providers/response/reader.ts";
import type { Toolbox } from "../../../tools/toolbox.ts";
import type { LiveRun } from "../../live-run.ts";

/**
 * A step's calls to tools that may need approval were held back with the caller's. Those that turn out not to need it
 * join the message now, to be run with the rest. Returns what is still held, and which calls of that wait for a person.
 */
export async function sortGatedCalls(
  live: LiveRun,
  toolbox: Toolbox,
  chunks: ChunkBody[],
  { finishReason, malformedCalls }: Completion,
): Promise<{ held: ChunkBody[]; waiting: ToolCall[] }> {
  const { gated } = toolbox;
  if (gated.length === 0 || (finishReason !== "tool_calls" && !malformedCalls)) return { held: chunks, waiting: [] };
  const transcript = new Transcript();
  for (const chunk of chunks) transcript.add(chunk);
  const { tool_calls, incomplete_tool_calls, reasoning_details } = transcript.message();
  const asks = await Promise.all(tool_calls.map((call) => toolbox.needsApproval(call)));
  const waiting = tool_calls.filter((_, at) => asks[at]);
  const all = [...tool_calls, ...incomplete_tool_calls];
  const free = all.filter((call) => gated.includes(call.name) && !waiting.includes(call));

  const chunksOf = (calls: ToolCall[], first: number): ChunkBody[] =>
    calls.flatMap((call, at): ChunkBody[] => {
      const numbered = [{ ...call, index: first + at }];
      const details = reasoning_details.filter((detail) => detail.tool_call_id === call.id);
      return [
        { type: "tool_call_delta", tool_calls: numbered },
        ...(details.length > 0 ? [{ type: "reasoning_delta" as const, reasoning_details: details }] : []),
        ...(tool_calls.includes(call) ? [{ type: "tool_call" as const, tool_calls: numbered }] : []),
      ];
    });
  const shown = live.transcript.message();
  for (const chunk of chunksOf(free, shown.tool_calls.length + shown.incomplete_tool_calls.length)) live.emit(chunk);
  return {
    held: chunksOf(
      all.filter((call) => !free.includes(call)),
      0,
    ),
    waiting,
  };
}
