import { MAX_BODY_BYTES, MAX_MESSAGES, MIB } from "../model/limits.ts";
import type { Bounds } from "./api.ts";
import type { Entry } from "./message-log.ts";

/** One summary call reads at most this much, which any current model has room for. */
const MAX_SUMMARY_INPUT = { tokens: 50_000, bytes: 8 * MIB };

export interface Window {
  /** The place of the first stored message to send; `end` if there is none. */
  start: number;
  overLimit: boolean;
}

/** Where a window stays while it can, so that each turn's prompt begins as the last one's did, and is cached. */
export interface Anchor {
  start: number;
  /** The place of the next message when the window moved there. */
  movedAt: number;
  bounds: Bounds;
}

/** With room for fewer turns, a large step would leave the model no memory at all. */
const MIN_TURNS_TO_STEP = 3;

/**
 * Keeps the window where it is while that fits, and otherwise drops half of its turns at once. `turnStarts` are the
 * places of the user messages in the largest window that fits, oldest first.
 */
export function anchorWindow(
  was: Anchor | undefined,
  largest: number,
  turnStarts: readonly number[],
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
  let bytes = own.reduce((sum, entry) => sum + entry.bytes, 0);

  for (const entry of newestFirst) {
    if (!entry.refused) count++;
    tokens += entry.tokens;
    bytes += entry.bytes;
    const mayStop = !needsCalls || start < end;
    if (mayStop && (count > max_messages || tokens > max_tokens)) return { start, overLimit: false };
    if (count + own.length > MAX_MESSAGES || bytes > MAX_BODY_BYTES) return { start, overLimit: true };
    if (entry.role === "user" || entry.place === 1) start = entry.place;
  }
  return { start, overLimit: false };
}

/** The place of the last of these messages that one summary call takes; at least the first. */
export function summarizeThrough(oldestFirst: Iterable<Entry>): number | undefined {
  let through: number | undefined;
  let tokens = 0;
  let bytes = 0;
  for (const entry of oldestFirst) {
    tokens += entry.tokens;
    bytes += entry.bytes;
    if (through !== undefined && (tokens > MAX_SUMMARY_INPUT.tokens || bytes > MAX_SUMMARY_INPUT.bytes)) break;
    through = entry.place;
  }
  return through;
}
