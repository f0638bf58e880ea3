export const WATCH_HEADER = "weir-watch";

/** Stands for the end of a turn in an event's id. */
export const END = Number.MAX_SAFE_INTEGER;

/** A request to follow a conversation. */
export interface Watch {
  user: string;
  forToken: boolean;
  /** The key or the generation of the token, which is asked after while the stream is open. */
  pass?: { key: string } | { generation: number };
  shape: "sse" | "ndjson";
  /** The turn and the `seq` of the last event that the watcher has. */
  after?: [turn: number, seq: number];
}

export function eventId(turn: number, seq: number): string {
  return `${turn}-${seq === END ? "end" : seq}`;
}

export function readEventId(text: string): Watch["after"] {
  const [, turn, seq] = /^(\d{1,15})-(\d{1,15}|end)$/.exec(text) ?? [];
  return turn ? [Number(turn), seq === "end" ? END : Number(seq)] : undefined;
}
