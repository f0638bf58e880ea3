import type { CacheControl, RunStatus, Source, ToolCall } from "./api/message.ts";
import type { JsonObject } from "./json.ts";
import type { Media } from "./media.ts";

// A message as Weir works on it. Callers and storage see its flat view, which flat-message.ts makes and reads.

/** What a provider wrote in its own format, and needs back as it was. */
export interface Native {
  /** Who can read it: a provider, a family of its models, or a protocol. */
  origin: string;
  /** Absent on a text that is only known to begin one of that provider's blocks. */
  block?: JsonObject;
}

interface PartBase {
  native?: Native;
  /** The prompt is cached up to the end of this part. */
  cache?: CacheControl;
}

export interface TextPart extends PartBase {
  type: "text";
  text: string;
  /** The blank line that Weir put before it for a reader. Its own provider does not get that back. */
  gap?: string;
}

/** Readable reasoning, or with `native` a signed or encrypted block of it. */
export interface ReasoningPart extends PartBase {
  type: "reasoning";
  text: string;
}

export interface CallPart extends PartBase, ToolCall {
  type: "call";
  /** The answer ended in the middle of its arguments. */
  cut?: boolean;
}

export interface ResultPart extends PartBase {
  type: "result";
  /** The id and the name of its call. The name is filled in when a history is repaired. */
  id: string;
  name: string;
  content: ContentPart[];
  isError: boolean;
}

export interface FilePart extends PartBase {
  type: "file";
  media: Media;
}

export interface SourcePart extends PartBase {
  type: "source";
  source: Source;
}

/** The use or the result of a tool that the provider ran, by the tool's id. Neither half goes back alone. */
export interface ProviderToolPart extends PartBase {
  type: "provider_tool";
  opens?: string;
  closes?: string;
}

/** What a user or a tool can say. */
export type ContentPart = TextPart | FilePart;
/** What only a model can write. */
export type AnswerPart = ReasoningPart | CallPart | SourcePart | ProviderToolPart;

export type Part = ContentPart | AnswerPart | ResultPart;

export interface Message {
  role: "system" | "user" | "assistant" | "tool";
  parts: Part[];
  /** Set on an answer of Weir's. Without it, the caller wrote the message. */
  status?: RunStatus;
  /** The message as it came in a vendor's protocol, which is how it goes to a provider of that protocol. */
  original?: { origin: string; items: JsonObject[] };
}

export function textPart(text: string, cache?: CacheControl): TextPart {
  return { type: "text", text, cache };
}

export function textMessage(role: Message["role"], text: string): Message {
  return { role, parts: [textPart(text)] };
}

export function only<Type extends Part["type"]>(type: Type, parts: readonly Part[]): Extract<Part, { type: Type }>[] {
  return parts.filter((part): part is Extract<Part, { type: Type }> => part.type === type);
}

/** The parts, each result followed by its own. */
export function allParts(parts: readonly Part[]): Part[] {
  return parts.flatMap((part): Part[] => (part.type === "result" ? [part, ...part.content] : [part]));
}

/** The text as a reader sees it. An answer's parts run on, and anyone else's each begin a line. */
export function joinText({ role, parts }: Pick<Message, "role" | "parts">): string {
  const texts = only("text", allParts(parts)).map(({ gap = "", text }) => gap + text);
  return texts.join(role === "assistant" ? "" : "\n");
}

export function joinReasoning({ parts }: Message): string {
  return only("reasoning", parts).reduce((all, part) => all + part.text, "");
}

/** The provider's blocks that are parts of their own, rather than notes on a text or a call. */
export function nativeBlocks({ parts }: Message): JsonObject[] {
  return parts.flatMap(({ type, native }) =>
    type !== "text" && type !== "call" && native?.block ? [native.block] : [],
  );
}
