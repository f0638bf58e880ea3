import type { Provider } from "../config/built-in.ts";
import type { Api } from "../model/forward.ts";
import type { JsonObject } from "../model/json.ts";
import type { Traits } from "./models/traits.ts";

/** How a request in a format's own protocol goes through, and its events come back. */
export interface Forwarding {
  api: Api;
  /** Where the body holds the history, and each other field of a prompt. */
  keys: Record<string, readonly string[]> & { history: readonly string[] };
  /** The spellings of the token limit. */
  limits: readonly string[];
  /** Where the effort is. */
  effort: readonly [string, string?];
  withSystem(body: JsonObject, text: string): JsonObject;
  /** The last changes, once the token limit is set. */
  finish(body: JsonObject, input: { provider: Provider; traits: Traits; warn(warning: string): void }): JsonObject;
  /** Whether an event only opens a stream, so that another call may still take this one's place unseen. */
  isOpening(event: JsonObject): boolean;
  /** The id by which a later request can refer to what this event has finished. */
  itemId?(event: JsonObject): string | undefined;
}
