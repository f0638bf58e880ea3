import type { Chunk, ChunkBody } from "./api/chunk.ts";
import { asObjects, type JsonObject, parseExactly } from "./json.ts";

/** A chunk of a forwarded call, with the provider's events that have come since the chunk before. */
export type RelayedChunk = ChunkBody & { events?: JsonObject[] };

/** A provider's refusal of a forwarded request, as it was. It travels as the event of a run's last chunk. */
export type ProviderRefusal = { refusal: { status: number; body: string; retryAfterMs?: number } };

/** A journal's line is a chunk's JSON, and for a forwarded call a tab and its events. JSON has no raw tab. */
export function splitLine(line: string): [chunk: string, events: string | undefined] {
  const tab = line.indexOf("\t");
  return tab < 0 ? [line, undefined] : [line.slice(0, tab), line.slice(tab + 1)];
}

export function readLine(line: string): { chunk: Chunk; events: JsonObject[] | undefined } {
  const [chunk, events] = splitLine(line);
  return { chunk: JSON.parse(chunk), events: events === undefined ? undefined : asObjects(parseExactly(events)) };
}

/** The kind of the `unknown` chunk that only shows that a silent run is alive. */
export const HEARTBEAT = "heartbeat";

/** Chunks as JSON, with consecutive `seq`s from `first`. */
export interface ChunkPage {
  first: number;
  lines: string[];
}
