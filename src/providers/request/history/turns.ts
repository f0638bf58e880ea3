import type { CacheControl, ToolCall } from "../../../model/api/message.ts";
import type { JsonObject } from "../../../model/json.ts";
import type { Media } from "../../../model/media.ts";

// A history as the formats read it: in no provider's spelling, and already within the format's rules.

/** A piece of what a user or a tool says. */
export type Piece = ({ text: string } | { media: Media }) & { cache?: CacheControl };

export interface Call extends ToolCall {
  /** What the provider attached to this call. */
  details: JsonObject[];
}

/** A piece of an assistant's message. `own` is what its provider asked to get back, and `about` describes a text. */
export type Block = { text: string; about?: JsonObject } | { call: Call } | { own: JsonObject } | { media: Media };

export interface AssistantTurn {
  role: "assistant";
  /** In the order in which the model wrote them. */
  blocks: Block[];
  /** The same again by kind, for the formats that keep no order. */
  text: string;
  details: JsonObject[];
  calls: Call[];
  /** Empty unless this provider wrote it, or the caller did. */
  reasoning: string;
  cache?: CacheControl;
}

export interface ToolTurn {
  role: "tool";
  id: string;
  name: string;
  text: string;
  media: Media[];
  isError: boolean;
  cache?: CacheControl;
}

export interface UserTurn {
  role: "user";
  parts: Piece[];
}

export interface SystemTurn {
  role: "system";
  text: string;
  cache?: CacheControl;
}

export type Turn = SystemTurn | UserTurn | AssistantTurn | ToolTurn;

export interface History {
  /** The system prompt, whole and in its pieces. */
  system: string | undefined;
  systemParts: SystemTurn[];
  /** No turn is empty, and every call is followed at once by its one result. */
  turns: Turn[];
}

export function userTurn(text: string): UserTurn {
  return { role: "user", parts: [{ text }] };
}

export function assistantTurn(text: string): AssistantTurn {
  return { role: "assistant", blocks: [{ text }], text, details: [], calls: [], reasoning: "" };
}

export function textOfPieces(pieces: readonly Piece[]): string {
  return pieces.flatMap((piece) => ("text" in piece ? piece.text : [])).join("\n");
}

/** For providers that refuse reasoning with nothing after it, as a stopped turn may end. */
export function withoutLastThoughts(blocks: readonly Block[], isThought: (own: JsonObject) => boolean): Block[] {
  return blocks.slice(0, blocks.findLastIndex((block) => !("own" in block && isThought(block.own))) + 1);
}
