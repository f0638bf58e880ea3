import { flatText } from "../model/flat-message.ts";
import { sumBy } from "../model/json.ts";
import { MAX_MESSAGES } from "../model/limits.ts";
import type { Entry, MessageLog } from "./message-log.ts";
import type { Anchor, ConversationState, LoadedHistory, TurnStart } from "./types.ts";
import { anchorWindow, chooseWindow, summarizeThrough } from "./window.ts";

/** Reads what goes before the messages from `end` on, and where its window then stands. */
export function loadHistory(
  log: MessageLog,
  state: ConversationState,
  end: number,
  turn: TurnStart,
  own: Entry[],
): { loaded: LoadedHistory; anchor: Anchor } {
  const { max_tokens = Number.POSITIVE_INFINITY } = turn.bounds;
  const known = state.maxHistory?.model === turn.model ? state.maxHistory?.tokens : undefined;
  const isShorter = (known ?? max_tokens) < max_tokens;
  const bounds = isShorter ? { ...turn.bounds, max_tokens: known } : turn.bounds;
  const { start: largest, overLimit } = chooseWindow(log.entriesBefore(end), own, end, bounds);
  const inWindow = largest === 1 || overLimit ? [] : log.entriesBetween(largest, end);
  const turnStarts = inWindow.flatMap(({ role, position }) => (role === "user" ? position : []));
  const anchor = anchorWindow(state.anchor, largest, turnStarts, end, bounds);

  const { start, movedAt } = anchor;
  const loaded: LoadedHistory = {
    history: log.readToSend(start, end),
    overLimit,
    beforeMove: Math.max(0, movedAt - start),
    skipsRefused: log.entriesBetween(start, end).some((entry) => entry.refused),
    shortened: isShorter && start > 1,
    // The last count only tells of a prompt that this one adds to.
    inputBias: start === (state.anchor?.start ?? 1) && turn.keep === undefined ? state.inputBias : undefined,
  };
  if (!turn.summarize || start === 1) return { loaded, anchor };
  const summary = state.summary && state.summary.through < end ? state.summary : undefined;
  const first = (summary?.through ?? 0) + 1;
  const through = summarizeThrough(log.entriesBetween(first, Math.min(start, first + MAX_MESSAGES)));
  const unsummarized = through
    ? { messages: log.readToSend(first, through + 1), through, all: through === start - 1 }
    : undefined;
  return { loaded: { ...loaded, summary: summary?.text, unsummarized }, anchor };
}

/** Current models take `over` tokens, so a history within that is seldom what was too long. */
const FIRST_CUT = { over: 2000, to: 0.7 };
/** A second refusal in a row shows a far smaller context, and each further cut costs the user another turn. */
const NEXT_CUT = { over: 500, to: 0.3 };

/**
 * Where what a provider has refused begins: after the last thing that a model wrote. Turns that got no answer go with
 * it, since one of them may be the cause. `answerAt` is the position of the refused run's own last message.
 */
export function refusedFrom(log: MessageLog, answerAt: number): number {
  let from = answerAt;
  for (const { position, role, refused } of [...log.entriesBefore(answerAt, 1000)]) {
    if (refused || role === "system") break;
    const [message] = role === "assistant" ? log.read(position, position + 1) : [];
    if (message?.role === "assistant" && (flatText(message.content) || message.tool_calls?.length)) break;
    from = position;
  }
  return from;
}

/** The most history to send from now on, if it was the history rather than the new turn that filled the context. */
export function shorterHistory(log: MessageLog, windowStart: number, turnStart: number): number | undefined {
  const countTokens = (start: number, end: number): number =>
    sumBy(log.entriesBetween(start, end), (entry) => entry.tokens);
  const history = countTokens(windowStart, turnStart);
  const [before] = log.entriesBetween(turnStart - 1, turnStart);
  const { over, to } = before?.refused ? NEXT_CUT : FIRST_CUT;
  return history > Math.max(over, countTokens(turnStart, log.end)) ? Math.floor(history * to) : undefined;
}
