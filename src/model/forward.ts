import type { Chunk, ChunkBody } from "./api/chunk.ts";
import { asObjects, type JsonObject, parseExactly } from "./json.ts";

/** The vendors' protocols that Weir both serves and calls. */
export type Api = "chat" | "responses" | "messages";

/** A request as it came, for a provider that speaks its protocol. */
export interface Forward {
  api: Api;
  /** Without Weir's own fields. */
  body: JsonObject;
  headers: Record<string, string>;
  /** Why it cannot be translated, if it cannot. The prompt beside it then only serves for estimates. */
  blocker?: string;
  /** What of the prompt came from the body. Whatever there is beyond that, Weir has added. */
  own: { messages: number; tools: number; system?: string };
  /** The prompt's fields that Weir's own fields or the operator's defaults have set. */
  managed: string[];
}

/** A chunk of a forwarded call, with the provider's events that have come since the chunk before. */
export type RelayedChunk = ChunkBody & { events?: JsonObject[] };

/** A provider's refusal of a forwarded request, as it was. It travels as the event of a run's last chunk. */
export type ProviderRefusal = { refusal: { status: number; body: string; retryAfterMs?: number } };

/** The origin of reasoning that a client has sent in a protocol's own form. */
export function originOfApi(api: Api): string {
  return `api:${api}`;
}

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
