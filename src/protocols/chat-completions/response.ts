import type { AssistantMessage, GeneratedFile, ToolCall } from "../../model/api/message.ts";
import type { FinishReason, Run } from "../../model/api/run.ts";
import type { JsonObject } from "../../model/json.ts";
import { codePointsBefore } from "../../model/text.ts";
import { weirInfo, withoutApprovals } from "../common/event-writer.ts";
import { unfenced } from "../common/unfence.ts";

/** Which of OpenAI's two routes is being answered. */
export type CompletionKind = "chat" | "text";

export interface CompletionReply {
  kind: CompletionKind;
  stream: boolean;
  json: boolean;
  includeUsage: boolean;
  functions?: boolean;
}

export interface CompletionOptions {
  kind: CompletionKind;
  /** The client will parse the text as JSON. */
  json: boolean;
  /** The client declared `functions`, and so reads `function_call`. */
  functions?: boolean;
  /** Weir's own tool calls must not reach a client, which would try to run them. */
  serverTools: boolean;
}

type Ending = Pick<Run, "message" | "finish_reason" | "usage" | "cost_info" | "warnings"> &
  Partial<Pick<Run, "approvals">>;

export function toFinishReason(reason: FinishReason | null, functions: boolean = false): string {
  if (reason === "tool_calls" && functions) return "function_call";
  return reason === null || reason === "other" ? "stop" : reason;
}

export function toChatUsage({ usage, cost_info }: Ending): JsonObject {
  return {
    prompt_tokens: usage.input_tokens,
    completion_tokens: usage.output_tokens,
    total_tokens: usage.total_tokens,
    prompt_tokens_details: { cached_tokens: usage.cached_tokens, cache_write_tokens: usage.cache_write_tokens },
    completion_tokens_details: { reasoning_tokens: usage.reasoning_tokens },
    cost: cost_info?.total_cost ?? null,
    estimated: usage.estimated,
  };
}

/** The provider's own usage, with what Weir has always added to it. */
export function withCost(given: JsonObject, { total_tokens, cost, estimated }: JsonObject): JsonObject {
  return { total_tokens, cost, estimated, ...given };
}

/** What OpenAI's shapes have no place for. */
export function toWeirField(ending: Ending): JsonObject {
  const { warnings } = ending;
  return {
    ...weirInfo(ending),
    sources: undefined,
    warnings: warnings.length > 0 ? warnings : undefined,
  };
}

export function toCall({ id, name, arguments: input }: ToolCall): JsonObject {
  return { id, type: "function", function: { name, arguments: input } };
}

/** The calls that are the caller's to answer. As at OpenAI, one that the token limit cut is shown as it is. */
export function callersCalls({ message, finish_reason, approvals = [] }: Ending, serverTools: boolean): ToolCall[] {
  if (serverTools) return finish_reason === "tool_calls" ? withoutApprovals(message.tool_calls, approvals) : [];
  return finish_reason === "length" ? [...message.tool_calls, ...message.incomplete_tool_calls] : message.tool_calls;
}

export function listDetails({ reasoning_details }: AssistantMessage): JsonObject[] | undefined {
  return reasoning_details.length > 0 ? reasoning_details : undefined;
}

/** OpenAI counts places in code points. */
export function toAnnotations({ content, sources = [] }: AssistantMessage): JsonObject[] | undefined {
  if (sources.length === 0) return undefined;
  return sources.map(({ url = "", title = "", snippet, start = 0, end = 0 }) => ({
    type: "url_citation",
    url_citation: {
      url,
      title,
      content: snippet,
      start_index: codePointsBefore(content, start),
      end_index: codePointsBefore(content, end),
    },
  }));
}

/** In OpenRouter's spelling, since OpenAI's has none. */
export function toImage({ url }: GeneratedFile): JsonObject {
  return { type: "image_url", image_url: { url } };
}

/** A run that completed or was cancelled, as one completion. */
export function toCompletion(run: Run, { kind, json, functions, serverTools }: CompletionOptions): JsonObject {
  const content = json ? unfenced(run.message.content) : run.message.content;
  const reasoning = run.message.reasoning || undefined;
  const calls = callersCalls(run, serverTools).map(toCall);
  // A filter's stop can follow ordinary text.
  const refusal = run.message.refused && run.finish_reason !== "content_filter" ? run.message.content : null;
  const message = {
    role: "assistant",
    content: refusal === null ? content || (calls.length > 0 ? null : "") : null,
    refusal,
    annotations: toAnnotations(run.message),
    images: run.message.files.length > 0 ? run.message.files.map(toImage) : undefined,
    reasoning,
    reasoning_content: reasoning,
    reasoning_details: listDetails(run.message),
    tool_calls: calls.length > 0 ? calls : undefined,
    function_call: functions ? calls[0]?.function : undefined,
  };
  return {
    id: run.id,
    object: kind === "chat" ? "chat.completion" : "text_completion",
    created: Math.floor(Date.parse(run.created_at) / 1000),
    model: run.model,
    choices: [
      {
        index: 0,
        ...(kind === "chat" ? { message } : { text: content }),
        logprobs: null,
        finish_reason: toFinishReason(run.finish_reason, functions),
      },
    ],
    usage: toChatUsage(run),
    weir: toWeirField(run),
  };
}
