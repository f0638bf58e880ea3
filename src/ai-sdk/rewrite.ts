import type { UIMessage } from "ai";
import type { Message, RunRequest } from "../client/index.ts";
import { isQuestion } from "./parts.ts";
import { uiPartsOf } from "./questions.ts";
import { toWeirMessages } from "./to-weir.ts";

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
