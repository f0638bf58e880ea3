import { sumBy } from "../model/json.ts";
import { MAX_BODY_BYTES, MAX_MESSAGES, MIB } from "../model/limits.ts";
import type { Entry } from "./message-log.ts";
import type { Anchor, Bounds } from "./types.ts";

/** One summary call reads at most this much, which any current model can take. */
const MAX_SUMMARY_INPUT = { tokens: 50_000, bytes: 8 * MIB };

/** `start` is the position of the first stored message to send, or the end if there is none. */
type Window = { start: number; overLimit: boolean };

/** In a window of fewer turns, a large step would leave the model no memory at all. */
const MIN_TURNS_TO_STEP = 3;

/**
 * Keeps the window where it is while that fits, and otherwise drops half of its turns at once. `turnStarts` are the
 * positions of the user messages in the largest window that fits, oldest first.
 */
export function anchorWindow(
  was: Anchor | undefined,
  largest: number,
  turnStarts: number[],
  end: number,
  bounds: Bounds,
): Anchor {
  const sameBounds = was?.bounds.max_messages === bounds.max_messages && was?.bounds.max_tokens === bounds.max_tokens;
  if (was && sameBounds && was.start >= largest && was.movedAt <= end && was.start < end) return was;
  const steps = largest > 1 && turnStarts.length >= MIN_TURNS_TO_STEP;
  const start = (steps ? turnStarts[Math.ceil(turnStarts.length / 2)] : undefined) ?? largest;
  return { start, movedAt: start === (was?.start ?? 1) ? Math.min(was?.movedAt ?? 0, end) : end, bounds };
}

/**
 * Chooses the stored messages to send before a run's own. It begins at a user message, so it never parts a call from
 * its result; when the run brings results, it reaches back to their calls whatever the bounds.
 */
export function chooseWindow(newestFirst: Iterable<Entry>, own: readonly Entry[], end: number, bounds: Bounds): Window {
  const { max_messages = Number.POSITIVE_INFINITY, max_tokens = Number.POSITIVE_INFINITY } = bounds;
  const firstAnswered = own.find((entry) => entry.role === "tool" || entry.role === "assistant");
  const needsCalls = firstAnswered?.role === "tool";
  let start = end;
  let count = 0;
  let tokens = 0;
  let bytes = sumBy(own, (entry) => entry.bytes);

  for (const entry of newestFirst) {
    if (!entry.refused) count++;
    tokens += entry.tokens;
    bytes += entry.bytes;
    const mayStop = !needsCalls || start < end;
    if (mayStop && (count > max_messages || tokens > max_tokens)) return { start, overLimit: false };
    if (count + own.length > MAX_MESSAGES || bytes > MAX_BODY_BYTES) return { start, overLimit: true };
    if (entry.role === "user" || entry.position === 1) start = entry.position;
  }
  return { start, overLimit: false };
}

/** The position of the last of these messages that one summary call takes; at least the first. */
export function summarizeThrough(oldestFirst: Iterable<Entry>): number | undefined {
  let through: number | undefined;
  let tokens = 0;
  let bytes = 0;
  for (const entry of oldestFirst) {
    tokens += entry.tokens;
    bytes += entry.bytes;
    if (through !== undefined && (tokens > MAX_SUMMARY_INPUT.tokens || bytes > MAX_SUMMARY_INPUT.bytes)) break;
    through = entry.position;
  }
  return through;
}
