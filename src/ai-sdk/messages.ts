import type { DynamicToolUIPart, ToolUIPart, UIMessage } from "ai";
import type { Message, RunRequest, ToolMessage } from "../client/index.ts";
import type { JsonObject } from "../model/helpers/json.ts";
import { asArray, asObject } from "../model/helpers/json.ts";
import type { MediaPart, Part } from "../model/message.ts";
import { textOf } from "../model/parts/content.ts";
import { inOrder, PROVIDER_TOOL, sourcePart } from "./content.ts";
import { CUT_SHORT, type WeirUIMessage } from "./ui-chunks.ts";

type UiPart = UIMessage["parts"][number];
type ToolPart = ToolUIPart | DynamicToolUIPart;
type UserPart = Exclude<Extract<Message, { role: "user" }>["content"], string>[number];

export type Addition = Pick<RunRequest, "keep_messages" | "messages">;

/** Marks the messages that were loaded from Weir, and so need no sending. */
export const STORED = "stored-";

export function toWeirMessages({ role, parts }: UIMessage): Message[] {
  if (role === "user") return [{ role, content: parts.flatMap(userPart) }];
  if (role === "system") return [{ role, content: textIn(parts) }];
  return stepsOf(parts).flatMap((step): Message[] => {
    const calls = step
      .filter(isToolPart)
      .filter(isWhole)
      .filter((part) => !isProviderTool(part));
    const tool_calls = calls.map((part) => ({
      id: part.toolCallId,
      name: nameOf(part),
      arguments: JSON.stringify(part.input ?? {}),
    }));
    return [
      { role, content: textIn(step), reasoning: textIn(step, "reasoning"), tool_calls },
      ...calls.flatMap(resultOf),
    ];
  });
}

/** Whether a message begins a turn, being no part of an answer. */
export function isQuestion({ role }: Message | UIMessage): boolean {
  return role === "user" || role === "system";
}

/**
 * How many stored messages stay, and what follows them, for a conversation to end as the page's chat does.
 * `asked` is the chat's first questions as Weir got them, up to the turn that has changed.
 */
export function rewrite(chat: readonly UIMessage[], asked: readonly UIMessage[], stored: readonly Message[]): Addition {
  // Earlier turns stay as they are: the page lacks the end of an answer that it stopped, and what other tabs have said.
  const places = placesOf(asked, stored);
  const from = chat.filter(isQuestion)[places.length - 1];
  const rest = chat.slice(from ? chat.indexOf(from) : 0).flatMap(toWeirMessages);
  const wanted = asStored([...stored.slice(0, places.at(-1) ?? 0), ...rest], stored);
  // A run needs a message of its own, so the last is sent again.
  const keep_messages = wanted.findIndex((message, place) => message !== stored[place] || place === wanted.length - 1);
  return { keep_messages, messages: wanted.slice(keep_messages) };
}

/** Where questions are stored, in order, as far as they are. */
function placesOf(questions: readonly UIMessage[], stored: readonly Message[]): number[] {
  const likenesses = stored.map(likenessOf);
  const places: number[] = [];
  for (const question of questions.flatMap(toWeirMessages)) {
    const place = likenesses.indexOf(likenessOf(question), (places.at(-1) ?? -1) + 1);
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
  return JSON.stringify([message.role, contentParts(message.content), calls, answered]);
}

/** The results that the page has given since the model last spoke, by keys that hold even if a call's id is used again. */
export function freshResults(chat: readonly UIMessage[]): Map<string, ToolMessage> {
  const answer = chat.findLast((message) => message.role === "assistant");
  const steps = stepsOf(answer?.parts ?? []);
  const results = (steps.at(-1) ?? [])
    .filter(isToolPart)
    .flatMap((part) => (part.providerExecuted ? [] : resultOf(part)));
  return new Map(results.map((result) => [`${answer?.id} ${steps.length} ${result.tool_call_id}`, result]));
}

/** A conversation's messages as the AI SDK keeps them: one assistant message holds all the steps of a turn. */
export function toUiMessages(messages: readonly Message[]): WeirUIMessage[] {
  const result: WeirUIMessage[] = [];
  for (const [place, message] of messages.entries()) {
    const id = STORED + place;
    const last = result.at(-1);
    if (message.role === "tool") {
      const call = last?.parts.findLast((part) => isToolPart(part) && part.toolCallId === message.tool_call_id);
      const outcome = message.is_error
        ? { state: "output-error", errorText: textOf(message.content) }
        : { state: "output-available", output: message.content };
      // Weir has this result already.
      if (call) Object.assign(call, outcome, { providerExecuted: true });
    } else if (message.role !== "assistant")
      result.push({ id, role: message.role, parts: contentParts(message.content) });
    else {
      const parts: UiPart[] = [
        ...(last?.role === "assistant" ? last.parts : []),
        { type: "step-start" },
        ...(message.reasoning ? [{ type: "reasoning", text: message.reasoning } as const] : []),
        ...answerParts(message),
        ...(message.tool_calls ?? []).map(
          (call): UiPart => ({
            type: `tool-${call.name}`,
            toolCallId: call.id,
            state: "input-available",
            input: inputOf(call.arguments),
          }),
        ),
      ];
      if (last?.role === "assistant") result.pop();
      result.push({ id, role: "assistant", parts, metadata: { status: message.status } });
    }
  }
  return result;
}

function contentParts(content: Message["content"]): UiPart[] {
  if (!Array.isArray(content)) return content ? [{ type: "text", text: content }] : [];
  return content.map((part) =>
    part.type === "text"
      ? { type: "text", text: part.text }
      : { type: "file", url: part.url, mediaType: mediaTypeOf(part), filename: part.name },
  );
}

function mediaTypeOf(part: MediaPart): string {
  const stated = (part.type === "file" && part.media_type) || /^data:([^;,]+)/.exec(part.url)?.[1];
  return stated ?? (part.type === "image" ? "image/*" : "application/octet-stream");
}

function answerParts(message: Extract<Message, { role: "assistant" }>): UiPart[] {
  let sources = 0;
  return inOrder({ ...message, content: textOf(message.content) }).map((piece): UiPart => {
    if (typeof piece === "string") return { type: "text", text: piece };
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
}

function isProviderTool(part: ToolPart): boolean {
  return "callProviderMetadata" in part && part.callProviderMetadata?.weir?.provider_tool === true;
}

function userPart(part: UiPart): UserPart[] {
  if (part.type === "text") return [{ type: "text", text: part.text }];
  if (part.type !== "file") return [];
  const { url, mediaType, filename: name } = part;
  return [
    mediaType.startsWith("image")
      ? { type: "image", url, name }
      : { type: "file", url, media_type: mediaType || undefined, name },
  ];
}

function stepsOf(parts: readonly UiPart[]): UiPart[][] {
  const steps: UiPart[][] = [];
  for (const part of parts) {
    if (part.type === "step-start" || steps.length === 0) steps.push([]);
    steps.at(-1)?.push(part);
  }
  return steps;
}

function resultOf(part: ToolPart): ToolMessage[] {
  const result = { role: "tool", tool_call_id: part.toolCallId } as const;
  if (part.state === "output-error") return [{ ...result, content: part.errorText, is_error: true }];
  if (part.state !== "output-available") return [];
  if (hasMedia(part.output)) return [{ ...result, content: part.output }];
  return [{ ...result, content: typeof part.output === "string" ? part.output : JSON.stringify(part.output ?? null) }];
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

function isToolPart(part: UiPart): part is ToolPart {
  return part.type === "dynamic-tool" || part.type.startsWith("tool-");
}

function nameOf(part: ToolPart): string {
  return part.type === "dynamic-tool" ? part.toolName : part.type.slice("tool-".length);
}

/** A caller may have stored a call whose arguments are not JSON. */
function inputOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return {};
  }
}
