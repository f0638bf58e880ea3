import { flatText } from "../model/flat-message.ts";
import type { MessageLog } from "./message-log.ts";

/** Current models have room for `over` tokens, so a history within that is seldom what was too long. */
const FIRST_CUT = { over: 2000, to: 0.7 };
/** A second refusal in a row shows a far smaller context, and each further cut costs the user another turn. */
const NEXT_CUT = { over: 500, to: 0.3 };

/**
 * Where what a provider has refused begins: after the last thing that a model wrote. Turns that got no answer go with
 * it, since one of them may be the cause. `answerAt` is the place of the refused run's own last message.
 */
export function refusedFrom(log: MessageLog, answerAt: number): number {
  let from = answerAt;
  for (const { place, role, refused } of [...take(log.entriesBefore(answerAt), 1000)]) {
    if (refused || role === "system") break;
    const [message] = role === "assistant" ? log.read(place, place + 1) : [];
    if (message?.role === "assistant" && (flatText(message.content) || message.tool_calls?.length)) break;
    from = place;
  }
  return from;
}

/** The most history to send from now on, if it was the history rather than the new turn that filled the context. */
export function shorterHistory(log: MessageLog, windowStart: number, turnStart: number): number | undefined {
  const tokensOf = (start: number, end: number): number =>
    [...log.entriesBetween(start, end)].reduce((sum, entry) => sum + entry.tokens, 0);
  const history = tokensOf(windowStart, turnStart);
  const [before] = log.entriesBetween(turnStart - 1, turnStart);
  const { over, to } = before?.refused ? NEXT_CUT : FIRST_CUT;
  return history > Math.max(over, tokensOf(turnStart, log.end)) ? Math.floor(history * to) : undefined;
}

function* take<Item>(items: Iterable<Item>, limit: number): Generator<Item> {
  let left = limit;
  for (const item of items) {
    if (left-- === 0) return;
    yield item;
  }
}
