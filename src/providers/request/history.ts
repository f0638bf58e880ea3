import { asObject, isObject, type JsonObject, parseJson } from "../../model/helpers/json.ts";
import { isBlank } from "../../model/helpers/text.ts";
import { type Message, type Part, partsOf, type ToolCall, type ToolMessage, textOf } from "../../model/message.ts";
import type { Prompt } from "../../model/request.ts";
import { CallIds } from "./call-ids.ts";

/** What a format demands of a history, beyond what all of them do. */
export interface HistoryRules {
  /** The tool call ids that it takes. */
  callId: RegExp;
  /** The image URLs that it takes. */
  imageUrl: RegExp;
  /** System messages may stand anywhere; otherwise they join the system prompt. */
  systemAnywhere?: boolean;
  startsWithUser?: boolean;
  /** A last assistant turn is refused as prefill. */
  endsWithUser?: boolean;
  /** A user message may not follow a tool result directly. */
  assistantAfterResults?: boolean;
}

export interface Call extends ToolCall {
  /** What the provider attached to this call. */
  details: JsonObject[];
}

export interface AssistantTurn {
  role: "assistant";
  text: string;
  /** Empty unless this provider wrote it. */
  reasoning: string;
  /** What this provider asked to get back, unchanged. */
  details: JsonObject[];
  calls: Call[];
}

export interface ToolTurn {
  role: "tool";
  id: string;
  name: string;
  text: string;
  isError: boolean;
}

export type Turn = { role: "system"; text: string } | { role: "user"; parts: Part[] } | AssistantTurn | ToolTurn;

export interface History {
  system: string | undefined;
  /** No turn is empty, and every call is followed at once by its one result. */
  turns: Turn[];
}

export interface RepairContext {
  rules: HistoryRules;
  /** The origin whose reasoning details are kept; undefined keeps none. */
  origin: string | undefined;
  warn(warning: string): void;
}

type AssistantInput = Extract<Message, { role: "assistant" }>;

const NO_RESULT = "This tool call was cancelled before it returned a result.";
const GO_ON = "Continue.";

/** Makes any history, however its turns were stopped and whoever wrote them, one that a format accepts. */
export function repairHistory(prompt: Prompt, context: RepairContext): History {
  const { rules } = context;
  const results = pairResults(prompt.messages);
  const paired = new Set(results.values());
  const ids = new CallIds(rules.callId);
  const declared = new Set(prompt.tools.map((tool) => tool.name));
  const system = [prompt.system ?? ""];
  const turns: Turn[] = [];

  for (const message of prompt.messages) {
    if (message.role === "assistant") {
      turns.push(...assistantTurns(message, results, ids, declared, context));
    } else if (message.role === "system") {
      const text = textOf(message.content);
      if (!rules.systemAnywhere) system.push(text);
      else if (!isBlank(text)) turns.push({ role: "system", text });
    } else if (message.role === "user") {
      const parts = partsOf(message.content).flatMap((part) => usablePart(part, context));
      if (parts.length > 0) turns.push({ role: "user", parts });
    } else if (!paired.has(message)) {
      context.warn("A tool result answers no open tool call, so it was sent as a user message.");
      turns.push(userTurn(`Result of tool call ${message.tool_call_id}: ${textOf(message.content)}`));
    }
  }
  return { system: system.filter((text) => !isBlank(text)).join("\n\n") || undefined, turns: bridged(turns, rules) };
}

/** Finds each call's result, even a late one. An id that is used again means its latest call. */
function pairResults(messages: readonly Message[]): Map<ToolCall, ToolMessage> {
  const open = new Map<string, ToolCall[]>();
  const results = new Map<ToolCall, ToolMessage>();
  for (const message of messages) {
    if (message.role === "assistant") {
      for (const [id, calls] of Map.groupBy(callsOf(message), (call) => call.id)) open.set(id, calls);
    } else if (message.role === "tool") {
      const call = open.get(message.tool_call_id)?.shift();
      if (call) results.set(call, message);
    }
  }
  return results;
}

function callsOf(message: AssistantInput): ToolCall[] {
  return [...(message.tool_calls ?? []), ...(message.incomplete_tool_calls ?? [])];
}

function assistantTurns(
  message: AssistantInput,
  results: Map<ToolCall, ToolMessage>,
  ids: CallIds,
  declared: Set<string>,
  { origin }: RepairContext,
): Turn[] {
  const ours = (message.reasoning_details ?? []).filter((detail) => origin !== undefined && detail.origin === origin);
  const detailsOf = (callId: string | undefined): JsonObject[] =>
    ours.filter((detail) => (detail.tool_call_id ?? undefined) === callId).map((detail) => asObject(detail.data));
  const calls: Call[] = [];
  const answers: ToolTurn[] = [];

  for (const call of callsOf(message)) {
    const result = results.get(call);
    const parsed = parseJson(isBlank(call.arguments) ? "{}" : call.arguments);
    const unfinished = parsed === undefined || message.incomplete_tool_calls?.includes(call);
    // An unfinished call stays only if someone has answered it, usually with an error.
    if (!call.name || (unfinished && !result)) continue;
    // A signature may name its call, which must then keep its id.
    const id = ids.fit(call.id, () => ours.some(({ data }) => JSON.stringify(data ?? {}).includes(`"${call.id}"`)));
    const name = declared.has(call.name) ? call.name : plainName(call.name);
    const whole = isObject(parsed) && !isBlank(call.arguments);
    calls.push({ id, name, arguments: whole ? call.arguments : "{}", details: detailsOf(call.id) });
    const text = result ? textOf(result.content) : NO_RESULT;
    answers.push({ role: "tool", id, name, text, isError: result ? result.is_error === true : true });
  }

  const text = isBlank(textOf(message.content)) ? "" : textOf(message.content);
  if (!text && calls.length === 0) return [];
  const reasoning = ours.length > 0 ? (message.reasoning ?? "") : "";
  return [{ role: "assistant", text, reasoning, details: detailsOf(undefined), calls }, ...answers];
}

/** Models make up names such as `multi_tool_use.parallel`, which providers then refuse in a history. */
function plainName(name: string): string {
  return name.replace(/[^\w-]/g, "_").slice(0, 64);
}

function usablePart(part: Part, { rules, warn }: RepairContext): Part[] {
  if (part.type === "text") return isBlank(part.text) ? [] : [part];
  if (rules.imageUrl.test(part.url)) return [part];
  warn("An earlier image was left out, because this provider cannot take it.");
  return [{ type: "text", text: "[image left out]" }];
}

/** Adds the short turns without which the format would refuse the order of roles. */
function bridged(turns: Turn[], rules: HistoryRules): Turn[] {
  const result = turns.flatMap((turn, index) => [...bridge(turns[index - 1], turn, rules), turn]);
  const spoken = result.filter((turn) => turn.role !== "system");
  if (rules.endsWithUser && spoken.at(-1)?.role === "assistant") result.push(userTurn(GO_ON));
  if (rules.startsWithUser && spoken[0]?.role !== "user") result.unshift(userTurn("Begin."));
  return result;
}

function bridge(before: Turn | undefined, turn: Turn, rules: HistoryRules): Turn[] {
  if (rules.assistantAfterResults && before?.role === "tool" && turn.role === "user") {
    return [{ role: "assistant", text: "(interrupted)", reasoning: "", details: [], calls: [] }];
  }
  // Signed reasoning must open its message, so it gets back the turn that it answered rather than being merged.
  const signed = turn.role === "assistant" && turn.details.length > 0;
  return rules.endsWithUser && before?.role === "assistant" && signed ? [userTurn(GO_ON)] : [];
}

function userTurn(text: string): Turn {
  return { role: "user", parts: [{ type: "text", text }] };
}
