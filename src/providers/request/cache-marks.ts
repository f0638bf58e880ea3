import type { CacheControl } from "../../model/api/message.ts";
import type { Tool } from "../../model/api/request.ts";
import type { History, Turn } from "./history/turns.ts";

/** Claude refuses a fifth. */
const MAX_MARKS = 4;

const MARK: CacheControl = { type: "ephemeral" };

interface Markable {
  cache?: CacheControl;
}

export interface MarkOptions {
  /** Whether the model takes marks at all, and whether Weir sets them where the caller has not. */
  takesMarks: boolean;
  auto: boolean;
  warn(warning: string): void;
}

/** Leaves in the history, and in the tools that it returns, just the cache marks that are to be sent. */
export function placeCacheMarks(
  history: History,
  given: readonly Tool[],
  { takesMarks, auto, warn }: MarkOptions,
): Tool[] {
  const tools = given.map((tool): Markable => ({ cache: tool.cache_control }));
  const placesIn = (turn: Turn): Markable[] => (turn.role === "user" ? turn.parts : [turn]);
  // In the order of the prefix that is cached.
  const opening = [...tools, ...history.systemParts];
  const marked = [...opening, ...history.turns.flatMap(placesIn)].filter((place) => place.cache);

  if (takesMarks && auto && marked.length === 0) {
    const { turns } = history;
    // A provider only looks some blocks back from a mark, so the end of the last request gets one too.
    const lastAnswer = turns.findLastIndex((turn) => turn.role === "assistant");
    const ends = [turns[lastAnswer - 1], turns.at(-1)].map(
      (turn) => turn && turn.role !== "assistant" && placesIn(turn).at(-1),
    );
    for (const place of [opening.at(-1), ...ends]) if (place) place.cache = MARK;
  }

  const lastHour = marked.findLastIndex((place) => place.cache?.ttl === "1h");
  const ordered = marked.filter((place, index) => index >= lastHour || place.cache?.ttl === "1h");
  // The first is what other conversations share, and the last ones cover all before them.
  const kept = new Set(takesMarks ? [...ordered.slice(0, 1), ...ordered.slice(1 - MAX_MARKS)] : []);
  for (const place of marked) if (!kept.has(place)) place.cache = undefined;
  if (takesMarks && kept.size < marked.length)
    warn(
      `Some earlier cache_control marks were left out: a provider takes ${MAX_MARKS}, with those for an hour first.`,
    );
  return given.map((tool, index) => ({ ...tool, cache_control: tools[index]?.cache }));
}
