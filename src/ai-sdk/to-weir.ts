import type { UIMessage } from "ai";
import type { Message, Part, RunRequest, ToolMessage } from "../client/index.ts";
import { asArray, asObject, type JsonObject } from "../model/json.ts";
import {
  CUT_SHORT,
  isProviderTool,
  isQuestion,
  isToolPart,
  lastCallsOf,
  nameOf,
  stepsOf,
  type ToolPart,
  type UiPart,
} from "./parts.ts";
import { ownFields, PAGE_ONLY, toWeirQuestion, uiPartsOf } from "./questions.ts";

// What the page has, as Weir takes it.

export type Decisions = Pick<RunRequest, "approvals" | "approval_reasons">;

export function toWeirMessages(message: UIMessage): Message[] {
  if (isQuestion(message)) return [toWeirQuestion(message)];
  return stepsOf(message.parts).flatMap((step, at): Message[] => {
    const calls = step
      .filter(isToolPart)
      .filter(isWhole)
      .filter((part) => !isProviderTool(part));
    const tool_calls = calls.map((part) => ({
      id: part.toolCallId,
      name: nameOf(part),
      arguments: JSON.stringify(part.input ?? {}),
    }));
    const own = at === 0 ? ownFields(message) : {};
    return [
      { role: "assistant", content: textIn(step), reasoning: textIn(step, "reasoning"), tool_calls, ...own },
      ...calls.flatMap(resultOf),
    ];
  });
}

/** The results that the page has given since the model last spoke, by keys that hold even if a call's id is used again. */
export function freshResults(chat: readonly UIMessage[]): Map<string, ToolMessage> {
  const answer = chat.findLast((message) => message.role === "assistant");
  const step = stepsOf(answer?.parts ?? []).length;
  const results = lastCallsOf(answer).flatMap((part) => (part.providerExecuted || part.approval ? [] : resultOf(part)));
  return new Map(results.map((result) => [`${answer?.id} ${step} ${result.tool_call_id}`, result]));
}

/** The calls at the end of an answer that Weir has asked about, and has not yet said what became of. */
export function askedCallsOf(answer: UIMessage | undefined): ToolPart[] {
  return lastCallsOf(answer).filter(({ state }) => state === "approval-requested" || state === "approval-responded");
}

/** Weir declines a call that has no answer here. */
export function decisionsOn(calls: readonly ToolPart[]): Decisions {
  const reasons = calls.flatMap(({ toolCallId, approval }) =>
    approval?.reason === undefined ? [] : [[toolCallId, approval.reason]],
  );
  return {
    approvals: Object.fromEntries(calls.map(({ toolCallId, approval }) => [toolCallId, approval?.approved === true])),
    approval_reasons: reasons.length > 0 ? Object.fromEntries(reasons) : undefined,
  };
}

function resultOf(part: ToolPart): ToolMessage[] {
  const result = { role: "tool", tool_call_id: part.toolCallId } as const;
  if (part.state === "output-error") return [{ ...result, content: part.errorText, is_error: true }];
  if (part.state === "output-denied")
    return [{ ...result, content: "The user declined this tool call.", is_error: true, declined: true }];
  if (part.state !== "output-available") return [];
  if (typeof part.output === "string" || hasMedia(part.output)) return [{ ...result, content: part.output }];
  return [{ ...result, content: JSON.stringify(part.output ?? null), metadata: { [PAGE_ONLY]: { json: true } } }];
}

/** A tool's output that is Weir's parts, with an image or a file among them. */
function hasMedia(output: unknown): output is Part[] {
  const isMedia = (part: JsonObject): boolean =>
    (part.type === "image" || part.type === "file") && typeof part.url === "string";
  const parts = asArray(output).map(asObject);
  return parts.some(isMedia) && parts.every((part) => isMedia(part) || part.type === "text");
}

function textIn(parts: readonly UiPart[], type: "text" | "reasoning" = "text"): string {
  return parts.flatMap((part) => (part.type === type ? part.text : [])).join("");
}

function isWhole(part: ToolPart): boolean {
  return part.state !== "input-streaming" && part.errorText !== CUT_SHORT;
}

export type Addition = Pick<RunRequest, "keep_messages" | "messages">;

/**
 * How many stored messages stay, and what follows them, for a conversation to end as the page's chat does.
 * `asked` is the chat's first questions as Weir got them, up to the turn that has changed.
 */
export function rewrite(chat: readonly UIMessage[], asked: readonly UIMessage[], stored: readonly Message[]): Addition {
  // Earlier turns stay as they are: the page lacks the end of an answer that it stopped, and what other tabs have said.
  const places = placesOf(asked, stored);
  const from = chat.filter(isQuestion)[places.length - 1];
  const rest = chat.slice(from ? chat.indexOf(from) : 0).flatMap(toWeirMessages);
  // A run needs a message of its own, so the last is sent again.
  const last = rest.splice(-1);
  const wanted = [...asStored([...stored.slice(0, places.at(-1) ?? 0), ...rest], stored), ...last];
  const keep_messages = wanted.findIndex((message, place) => message !== stored[place]);
  return { keep_messages, messages: wanted.slice(keep_messages) };
}

/** Where questions are stored, in order, as far as they are. One that was stored without its id is found by its words. */
function placesOf(questions: readonly UIMessage[], stored: readonly Message[]): number[] {
  const ids = stored.map((message) => message.id);
  const likenesses = stored.map(likenessOf);
  const places: number[] = [];
  for (const question of questions.flatMap(toWeirMessages)) {
    const from = (places.at(-1) ?? -1) + 1;
    const byId = question.id === undefined ? -1 : ids.indexOf(question.id, from);
    const place = byId >= 0 ? byId : likenesses.indexOf(likenessOf(question), from);
    if (place < 0) break;
    places.push(place);
  }
  return places;
}

/** Puts each message that the page has not changed back as Weir stored it, since the page lacks reasoning details. */
function asStored(messages: readonly Message[], stored: readonly Message[]): Message[] {
  const likenesses = stored.map(likenessOf);
  let from = 0;
  return messages.map((message) => {
    const place = likenesses.indexOf(likenessOf(message), from);
    if (place >= 0) from = place + 1;
    return stored[place] ?? message;
  });
}

function likenessOf(message: Message): string {
  const calls = message.role === "assistant" ? (message.tool_calls ?? []).map((call) => call.id) : [];
  const answered = message.role === "tool" && [message.tool_call_id, message.is_error === true];
  // The words of a refusal are Weir's, and the page does not have them.
  const content = message.role === "tool" && message.declined ? [] : uiPartsOf(message.content);
  return JSON.stringify([message.role, content, calls, answered]);
}
