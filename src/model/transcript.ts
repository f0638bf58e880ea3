import type { AssistantMessage, RunStatus, ToolCall, ToolMessage } from "./api/message.ts";
import type { Chunk, ChunkBody, LastChunk } from "./api/run.ts";
import { mapValues } from "./json.ts";

export function isLastChunk(chunk: Chunk): chunk is LastChunk {
  return chunk.type === "done" || chunk.type === "cancelled" || chunk.type === "error";
}

export function isContent({ type }: ChunkBody): boolean {
  return type.endsWith("_delta") || type === "source" || type === "provider_tool" || type === "file";
}

export function emptyMessage(): AssistantMessage {
  return {
    role: "assistant",
    content: "",
    reasoning: "",
    reasoning_details: [],
    tool_calls: [],
    incomplete_tool_calls: [],
    sources: [],
    provider_tools: [],
    files: [],
    refused: false,
    status: "running",
  };
}

/** A copy with lists of its own. A message that was stored without some fields gets them, empty. */
export function wholeMessage(stored: AssistantMessage): AssistantMessage {
  const copy = (value: unknown): unknown => (Array.isArray(value) ? [...value] : value);
  return mapValues({ ...emptyMessage(), ...stored }, copy) as AssistantMessage;
}

/** Assembles messages from chunks. The server, its recovery and the client all use this one class. */
export class Transcript {
  /** The finished assistant and tool messages of a tool loop. */
  readonly earlier: (AssistantMessage | ToolMessage)[] = [];
  #message = emptyMessage();
  #calls = new Map<number, { call: ToolCall; whole: boolean }>();

  add(chunk: ChunkBody): void {
    const message = this.#message;
    switch (chunk.type) {
      case "text_delta":
        message.content += chunk.text;
        message.refused ||= chunk.refused === true;
        break;
      case "source":
        message.sources.push(chunk.source);
        break;
      case "provider_tool": {
        const tools = message.provider_tools;
        const known = tools.findLastIndex(({ id }) => id === chunk.provider_tool.id);
        tools[known < 0 ? tools.length : known] = chunk.provider_tool;
        break;
      }
      case "file":
        message.files.push(chunk.file);
        break;
      case "reasoning_delta":
        message.reasoning += chunk.reasoning ?? "";
        message.reasoning_details.push(...(chunk.reasoning_details ?? []));
        break;
      case "tool_call_delta":
        for (const { index, id, name, arguments: more } of chunk.tool_calls) {
          const was = this.#calls.get(index)?.call ?? { id: "", name: "", arguments: "" };
          const call = { id: id ?? was.id, name: name ?? was.name, arguments: was.arguments + more };
          this.#calls.set(index, { call, whole: false });
        }
        break;
      case "tool_call":
        for (const { index, ...call } of chunk.tool_calls) this.#calls.set(index, { call, whole: true });
        break;
      case "tool_result":
        // The first result of a step ends its assistant message; the others follow it.
        if (this.#calls.size > 0) this.earlier.push(this.message("completed"));
        this.earlier.push(chunk.message);
        this.#replace(emptyMessage());
        break;
      case "retry":
      case "done":
      case "cancelled":
      case "error":
        this.#replace(chunk.message);
    }
  }

  /** A copy of the assistant message as it stands. */
  message(status: RunStatus = this.#message.status): AssistantMessage {
    const message = this.#message;
    const calls = [...this.#calls].sort(([a], [b]) => a - b).map(([, entry]) => entry);
    const callsThatAre = (whole: boolean): ToolCall[] => calls.filter((c) => c.whole === whole).map((c) => c.call);
    return {
      ...wholeMessage(message),
      tool_calls: [...message.tool_calls, ...callsThatAre(true)],
      incomplete_tool_calls: [...message.incomplete_tool_calls, ...callsThatAre(false)],
      status,
    };
  }

  #replace(message: AssistantMessage): void {
    this.#message = wholeMessage(message);
    this.#calls.clear();
  }
}

export function hasContent({ role: _role, status: _status, refused: _refused, ...parts }: AssistantMessage): boolean {
  return Object.values(parts).some((part) => part.length > 0);
}
