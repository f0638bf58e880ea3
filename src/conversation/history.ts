import type { LoadedHistory, TurnStart } from "./api.ts";
import type { Entry, MessageLog } from "./message-log.ts";
import type { ConversationState } from "./state.ts";
import { type Anchor, anchorWindow, chooseWindow, summarizeThrough } from "./window.ts";

/** Reads what goes before the messages from `end` on, and where its window then stands. */
export function loadHistory(
  log: MessageLog,
  state: ConversationState,
  end: number,
  turn: TurnStart,
  own: readonly Entry[],
): { loaded: LoadedHistory; anchor: Anchor } {
  const { max_tokens = Number.POSITIVE_INFINITY } = turn.bounds;
  const known = state.maxHistory?.model === turn.model ? state.maxHistory?.tokens : undefined;
  const isShorter = (known ?? max_tokens) < max_tokens;
  const bounds = isShorter ? { ...turn.bounds, max_tokens: known } : turn.bounds;
  const { start: largest, overLimit } = chooseWindow(log.entriesBefore(end), own, end, bounds);
  const questions =
    largest === 1 || overLimit ? [] : [...log.entriesBetween(largest, end)].filter((entry) => entry.role === "user");
  const anchor = anchorWindow(
    state.anchor,
    largest,
    questions.map((entry) => entry.place),
    end,
    bounds,
  );

  const { start, movedAt } = anchor;
  const loaded: LoadedHistory = {
    history: log.readToSend(start, end),
    overLimit,
    beforeMove: Math.max(0, movedAt - start),
    skipsRefused: [...log.entriesBetween(start, end)].some((entry) => entry.refused),
    shortened: isShorter && start > 1,
    // The last count only tells of a prompt that this one adds to.
    inputBias: start === (state.anchor?.start ?? 1) && turn.keep === undefined ? state.inputBias : undefined,
  };
  if (!turn.summarize || start === 1) return { loaded, anchor };
  const summary = state.summary && state.summary.through < end ? state.summary : undefined;
  const first = (summary?.through ?? 0) + 1;
  const through = summarizeThrough(log.entriesBetween(first, start));
  const unsummarized =
    through === undefined
      ? undefined
      : { messages: log.readToSend(first, through + 1), through, all: through === start - 1 };
  return { loaded: { ...loaded, summary: summary?.text, unsummarized }, anchor };
}
