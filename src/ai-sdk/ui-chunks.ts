import type { UIMessage, UIMessageChunk } from "ai";
import type { AssistantMessage, Chunk, LastChunk, Run, ToolCall } from "../client/index.ts";
import type { GeneratedFile, ProviderTool } from "../model/message.ts";
import { textOf } from "../model/parts/content.ts";
import { inOrder, PROVIDER_TOOL, sourcePart } from "./content.ts";

/** What each assistant message carries once its run has ended. */
export type WeirMetadata = { run_id?: string } & Partial<Pick<Run, "status" | "usage" | "cost_info" | "warnings">>;
export type WeirUIMessage = UIMessage<WeirMetadata>;

type Out = UIMessageChunk[];

export const CUT_SHORT = "The call was cut short.";

const FINISH_REASONS = {
  stop: "stop",
  length: "length",
  tool_calls: "tool-calls",
  content_filter: "content-filter",
  other: "other",
} as const;

/** Turns one run's chunks into the AI SDK's. */
export class UiChunks {
  readonly #callersTools: ReadonlySet<string>;
  readonly #continuesMessage: boolean;
  /** The calls whose arguments are still coming, by index. */
  readonly #openCalls = new Map<number, { toolCallId: string; toolName: string }>();
  #openPart: { kind: "text" | "reasoning"; id: string } | undefined;
  /** What the page has of the message being written. */
  #shown = { text: "", reasoning: "" };
  readonly #providerTools = new Set<string>();
  #parts = 0;
  #sources = 0;
  #stepIsOver = false;

  /** With `continuesMessage`, the run goes on in the last assistant message, as it does after tool results. */
  constructor(callersTools: ReadonlySet<string>, continuesMessage: boolean) {
    this.#callersTools = callersTools;
    this.#continuesMessage = continuesMessage;
  }

  add(chunk: Chunk): Out {
    switch (chunk.type) {
      case "start":
        return [
          {
            type: "start",
            messageId: this.#continuesMessage ? undefined : chunk.run_id,
            messageMetadata: { run_id: chunk.run_id, status: "running" },
          },
          { type: "start-step" },
        ];
      case "text_delta":
        return this.#write("text", chunk.text);
      case "reasoning_delta":
        return this.#write("reasoning", chunk.reasoning ?? "");
      case "source":
        return [...this.#step(), sourcePart(chunk.source, this.#sources++)];
      case "file":
        return this.#file(chunk.file);
      case "provider_tool":
        return this.#providerTool(chunk.provider_tool);
      case "tool_call_delta":
        return chunk.tool_calls.flatMap(({ index, id = "", name = "", arguments: inputTextDelta }): Out => {
          const known = this.#openCalls.get(index);
          const call = known ?? { toolCallId: id, toolName: name };
          this.#openCalls.set(index, call);
          const start: Out = known
            ? []
            : [
                ...this.#step(),
                ...this.#closePart(),
                { type: "tool-input-start", ...call, providerExecuted: !this.#callersTools.has(name) },
              ];
          return [...start, { type: "tool-input-delta", toolCallId: call.toolCallId, inputTextDelta }];
        });
      case "tool_call":
        return chunk.tool_calls.map((call) => {
          this.#openCalls.delete(call.index);
          return inputOf(call, !this.#callersTools.has(call.name));
        });
      case "tool_result": {
        const { tool_call_id: toolCallId, content, is_error } = chunk.message;
        this.#stepIsOver = true;
        this.#sources = 0;
        this.#shown = { text: "", reasoning: "" };
        this.#openCalls.clear();
        const result = is_error
          ? ({ type: "tool-output-error", errorText: textOf(content) } as const)
          : ({ type: "tool-output-available", output: content } as const);
        return [...this.#closePart(), { ...result, toolCallId, providerExecuted: true }];
      }
      case "retry":
        return this.#replace(chunk.message);
      case "done":
      case "cancelled":
      case "error":
        return this.#end(chunk);
      default:
        return [];
    }
  }

  #replace(message: AssistantMessage): Out {
    this.#openPart = undefined;
    this.#openCalls.clear();
    this.#providerTools.clear();
    this.#sources = 0;
    this.#shown = { text: "", reasoning: "" };
    const out: Out = [...this.#step(), { type: "reset-step" }, ...this.#write("reasoning", message.reasoning)];
    for (const piece of inOrder(message)) {
      if (typeof piece === "string") out.push(...this.#write("text", piece));
      else if ("id" in piece) out.push(...this.#providerTool(piece));
      else out.push(...("media_type" in piece ? this.#file(piece) : [sourcePart(piece, this.#sources++)]));
    }
    return out;
  }

  #file({ url, media_type: mediaType }: GeneratedFile): Out {
    return [...this.#step(), ...this.#closePart(), { type: "file", url, mediaType }];
  }

  #providerTool({ id: toolCallId, name: toolName, input = {}, output, at }: ProviderTool): Out {
    const common = { toolCallId, providerExecuted: true, dynamic: true };
    // A tool that is told of afterwards does not part the text.
    const parts = !this.#providerTools.has(toolCallId) && at === this.#shown.text.length;
    this.#providerTools.add(toolCallId);
    return [
      ...this.#step(),
      ...(parts ? this.#closePart() : []),
      { type: "tool-input-available", ...common, toolName, input, providerMetadata: PROVIDER_TOOL },
      ...(output === undefined ? [] : [{ type: "tool-output-available" as const, ...common, output }]),
    ];
  }

  #end(last: LastChunk): Out {
    const { content, reasoning, tool_calls } = last.message;
    // A restart can lose what the page has seen. A call may have its result by now, and so is not replaced.
    const differs = content !== this.#shown.text || reasoning !== this.#shown.reasoning;
    const mended = differs && tool_calls.length === 0 ? this.#replace(last.message) : [];
    // These calls are the page's even if their tools came from elsewhere, such as a send before a reload.
    const left =
      last.finish_reason === "tool_calls" ? tool_calls.filter(({ name }) => !this.#callersTools.has(name)) : [];
    const { usage, cost_info, warnings } = last;
    const messageMetadata: WeirMetadata = { status: last.message.status, usage, cost_info, warnings };
    const cut = [...this.#openCalls.values()].map(
      (call): UIMessageChunk => ({
        type: "tool-input-error",
        ...call,
        input: {},
        errorText: CUT_SHORT,
        providerExecuted: true,
      }),
    );
    const closing: Out = [
      ...mended,
      ...this.#closePart(),
      ...left.map((call) => inputOf(call, false)),
      ...cut,
      { type: "finish-step" },
      { type: "message-metadata", messageMetadata },
    ];
    if (last.type === "error") return [...closing, { type: "error", errorText: last.error.message }];
    if (last.type === "cancelled") return [...closing, { type: "abort", reason: last.cancel_reason }];
    return [...closing, { type: "finish", finishReason: FINISH_REASONS[last.finish_reason ?? "other"] }];
  }

  #write(kind: "text" | "reasoning", delta: string): Out {
    if (!delta) return [];
    this.#shown[kind] += delta;
    const out = this.#step();
    if (this.#openPart?.kind !== kind) {
      out.push(...this.#closePart());
      this.#openPart = { kind, id: String(++this.#parts) };
      out.push({ type: `${kind}-start`, id: this.#openPart.id });
    }
    return [...out, { type: `${kind}-delta`, id: this.#openPart.id, delta }];
  }

  #closePart(): Out {
    const part = this.#openPart;
    this.#openPart = undefined;
    return part ? [{ type: `${part.kind}-end`, id: part.id }] : [];
  }

  /** Begins the next step, if tool results have ended the last. */
  #step(): Out {
    const over = this.#stepIsOver;
    this.#stepIsOver = false;
    return over ? [{ type: "finish-step" }, { type: "start-step" }] : [];
  }
}

/** `onToolCall` is only called for a tool that nobody else runs. */
function inputOf({ id, name, arguments: input }: ToolCall, providerExecuted: boolean): UIMessageChunk {
  return { type: "tool-input-available", toolCallId: id, toolName: name, input: JSON.parse(input), providerExecuted };
}
