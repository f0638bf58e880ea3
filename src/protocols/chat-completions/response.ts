import type { AssistantMessage, GeneratedFile, ToolCall } from "../../model/api/message.ts";
import type { FinishReason, Run } from "../../model/api/run.ts";
import type { JsonObject } from "../../model/json.ts";
import { codePointsBefore } from "../../model/text.ts";
import type { RunFacts } from "../../run/plan.ts";
import { unfenced } from "../common/blocks.ts";
import type { Ending } from "../common/event-writer.ts";
import { weirInfo, withoutApprovals } from "../common/event-writer.ts";

/** Which of OpenAI's two routes is being answered. */
export type CompletionKind = "chat" | "text";

export interface CompletionReply {
  kind: CompletionKind;
  stream: boolean;
  /** The client will parse the text as JSON. */
  json: boolean;
  includeUsage: boolean;
  /** The client declared `functions`, and so reads `function_call`. */
  functions?: boolean;
}

export type CompletionOptions = CompletionReply & RunFacts;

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

/** What OpenAI's shapes have no field for. */
export function toWeirField(ending: Ending): JsonObject {
  return {
    ...weirInfo(ending),
    sources: undefined,
    warnings: ending.warnings.length > 0 ? ending.warnings : undefined,
  };
}

export function toCall({ id, name, arguments: input }: ToolCall): JsonObject {
  return { id, type: "function", function: { name, arguments: input } };
}

/** The calls that are the caller's to answer, as Weir's own are not. As at OpenAI, one that the token limit cut is shown as it is. */
export function callersCalls({ message, finish_reason, approvals = [] }: Ending, serverTools: boolean): ToolCall[] {
  if (serverTools) return finish_reason === "tool_calls" ? withoutApprovals(message.tool_calls, approvals) : [];
  return finish_reason === "length" ? [...message.tool_calls, ...message.incomplete_tool_calls] : message.tool_calls;
}

export function listDetails({ reasoning_details }: AssistantMessage): JsonObject[] | undefined {
  return reasoning_details.length > 0 ? reasoning_details : undefined;
}

/** OpenAI counts offsets in code points. */
export function toAnnotations({ content, sources = [] }: AssistantMessage): JsonObject[] | undefined {
  if (sources.length === 0) return undefined;
  return sources.map(({ url = "", title = "", snippet, start = 0, end = 0 }) => {
    const range = { start_index: codePointsBefore(content, start), end_index: codePointsBefore(content, end) };
    return { type: "url_citation", url_citation: { url, title, content: snippet, ...range } };
  });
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
  const finish_reason = toFinishReason(run.finish_reason, functions);
  return {
    id: run.id,
    object: kind === "chat" ? "chat.completion" : "text_completion",
    created: Math.floor(Date.parse(run.created_at) / 1000),
    model: run.model,
    choices: [{ index: 0, ...(kind === "chat" ? { message } : { text: content }), logprobs: null, finish_reason }],
    usage: toChatUsage(run),
    weir: toWeirField(run),
  };
}
