// Stored messages as the AI SDK keeps them, which is as `UiChunks` builds them on a live page.

import type { Message, ToolCall, ToolMessage } from "../client/index.ts";
import { flatText } from "../model/flat-message.ts";
import { asObject, parseJson } from "../model/json.ts";
import {
  approvalIdOf,
  CUT_SHORT,
  NO_RESULT,
  PROVIDER_TOOL,
  REASONING_ID,
  STORED,
  type ToolPart,
  type UiPart,
  type WeirMetadata,
  type WeirUIMessage,
} from "./parts.ts";
import { metadataOf, PAGE_ONLY, toUiQuestion } from "./questions.ts";
import { inOrder, sourcePart } from "./step-content.ts";

type Step = Extract<Message, { role: "assistant" }>;

export interface Reading {
  /** The names in the request's `tools`. */
  callersTools: ReadonlySet<string>;
  /** A run goes on from these messages, so it has taken any calls that were waiting. */
  isActive: boolean;
}

/** One assistant message holds all the steps of a turn, and is named for its first run. */
export function toUiMessages(messages: readonly Message[], reading: Reading): WeirUIMessage[] {
  const result: WeirUIMessage[] = [];
  for (const [place, message] of messages.entries()) {
    if (message.role === "tool") continue;
    if (message.role !== "assistant") {
      result.push(toUiQuestion(message, place) as WeirUIMessage);
      continue;
    }
    const last = result.at(-1);
    const earlier = last?.role === "assistant" && message.id === undefined ? result.pop() : undefined;
    // A greeting that the page has written is no step of a model's.
    const isStep = earlier || message.status !== undefined || message.tool_calls?.length;
    result.push({
      id: earlier?.id ?? message.id ?? message.run_id ?? STORED + place,
      role: "assistant",
      metadata: answerMetadata(message) ?? earlier?.metadata,
      parts: [
        ...(earlier?.parts ?? []),
        ...(isStep ? [{ type: "step-start" as const }] : []),
        ...contentParts(message),
        ...callParts(message, followersOf(messages, place), reading),
      ],
    });
  }
  return result;
}

/** The approvals that the run after these messages has the answers to, by their calls' ids. */
export function approvalsTaken(messages: readonly Message[]): Map<string, string> {
  const step = messages.findLast((message) => message.role === "assistant");
  return new Map(step?.approvals?.map(({ tool_call_id: id }) => [id, approvalIdOf(step.run_id, id)]));
}

export function outputOf({ content, metadata }: ToolMessage): unknown {
  return typeof content === "string" && asObject(metadata?.[PAGE_ONLY]).json ? parseJson(content) : content;
}

export function decisionIn({ declined, metadata }: ToolMessage): { approved: boolean; reason?: string } {
  return { approved: !declined, ...(typeof metadata?.reason === "string" && { reason: metadata.reason }) };
}

/** A caller may have stored a call whose arguments are not JSON. */
export function inputOf(call: ToolCall): unknown {
  const input = parseJson(call.arguments);
  return input === undefined ? {} : input;
}

function answerMetadata(step: Step): WeirMetadata | undefined {
  const { run_id, status, usage, cost_info, warnings, error } = step;
  const given = Object.entries({ run_id, status, usage, cost_info, warnings, error }).filter(
    ([, value]) => value !== undefined,
  );
  const own = metadataOf(step);
  return (given.length > 0 ? { ...asObject(own), ...Object.fromEntries(given) } : own) as WeirMetadata | undefined;
}

function contentParts(step: Step): UiPart[] {
  const done = step.status === undefined ? {} : { state: "done" as const };
  let sources = 0;
  const parts = inOrder({ ...step, content: flatText(step.content) }).map((piece): UiPart => {
    if (typeof piece === "string") return { type: "text", text: piece, ...done };
    if ("media_type" in piece) return { type: "file", url: piece.url, mediaType: piece.media_type };
    if (!("id" in piece)) return sourcePart(piece, sources++);
    const { id: toolCallId, name: toolName, input = {}, output } = piece;
    const call = {
      type: "dynamic-tool",
      toolCallId,
      toolName,
      input,
      providerExecuted: true,
      callProviderMetadata: PROVIDER_TOOL,
    } as const;
    return output === undefined
      ? { ...call, state: "input-available" }
      : { ...call, state: "output-available", output };
  });
  return step.reasoning ? [{ type: "reasoning", id: REASONING_ID, text: step.reasoning, ...done }, ...parts] : parts;
}

/** What comes after a step: the results of its calls, and the next step if there is one. */
interface Followers {
  results: Map<string, ToolMessage>;
  next: Step | undefined;
}

function followersOf(messages: readonly Message[], place: number): Followers {
  const results = new Map<string, ToolMessage>();
  for (let at = place + 1; at < messages.length; at++) {
    const message = messages[at];
    if (message?.role === "assistant") return { results, next: message };
    if (message?.role === "tool") results.set(message.tool_call_id, message);
  }
  return { results, next: undefined };
}

function callParts(step: Step, { results, next }: Followers, { callersTools, isActive }: Reading): UiPart[] {
  const { tool_calls = [], incomplete_tool_calls = [], approvals = [], run_id } = step;
  const asks = (call: ToolCall): boolean => approvals.some(({ tool_call_id }) => tool_call_id === call.id);
  // The calls that a run completes with are the page's. The release stored no run ids, so there a result stands for Weir's.
  const isLeft = (call: ToolCall): boolean =>
    run_id === undefined ? !results.has(call.id) : step.status === "completed" && next?.run_id !== run_id;
  const isCallers = (call: ToolCall): boolean => !asks(call) && (callersTools.has(call.name) || isLeft(call));

  const partOf = (call: ToolCall, isCut: boolean): ToolPart => {
    const result = results.get(call.id);
    const common = {
      type: `tool-${call.name}`,
      toolCallId: call.id,
      input: isCut ? {} : inputOf(call),
      providerExecuted: isCut || !isCallers(call),
    } as const;
    if (!asks(call)) {
      if (result) return { ...common, ...outcomeOf(result) };
      return isCut
        ? { ...common, state: "output-error", errorText: CUT_SHORT }
        : { ...common, state: "input-available" };
    }
    const id = approvalIdOf(run_id, call.id);
    // See `ask` in ui-chunks.ts.
    const asked = { ...common, providerExecuted: !tool_calls.some(isCallers) };
    if (result?.declined)
      return { ...asked, state: "output-denied", approval: { id, ...decisionIn(result), approved: false } };
    if (result) return { ...common, ...outcomeOf(result), approval: { id, ...decisionIn(result), approved: true } };
    if (next) return { ...common, state: "output-error", errorText: NO_RESULT, approval: { id, approved: true } };
    return isActive
      ? { ...common, state: "input-available" }
      : { ...asked, state: "approval-requested", approval: { id } };
  };
  return [...tool_calls.map((call) => partOf(call, false)), ...incomplete_tool_calls.map((call) => partOf(call, true))];
}

function outcomeOf(
  result: ToolMessage,
): { state: "output-error"; errorText: string } | { state: "output-available"; output: unknown } {
  return result.is_error
    ? { state: "output-error", errorText: flatText(result.content) }
    : { state: "output-available", output: outputOf(result) };
}
