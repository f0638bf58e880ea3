// A user's or a system's message, to Weir and back with nothing lost.

import type { UIMessage } from "ai";
import type { Message, Part } from "../client/index.ts";
import { asObject, asObjects, isObject, type JsonObject } from "../model/json.ts";
import { STORED, type UiPart } from "./parts.ts";

type Question = Extract<Message, { role: "user" | "system" }>;

/** The key in a stored message's metadata for what only the page has a use for. */
export const PAGE_ONLY = "weir_ui";

/** A message with a longer id is stored without it, and found again by its words. */
const MAX_ID_LENGTH = 256;

export function toWeirQuestion(message: UIMessage): Question {
  const converted = message.parts.map((part) =>
    message.role === "system" && part.type !== "text" ? undefined : weirPartOf(part),
  );
  const rests = message.parts.map((part, at) => restOf(part, converted[at]));
  const own = ownFields(message, rests.some((rest) => Object.keys(rest).length > 0) ? { parts: rests } : {});
  const content = converted.filter((part) => part !== undefined);
  return message.role === "system"
    ? { role: "system", content: content.filter((part) => part.type === "text"), ...own }
    : { role: "user", content, ...own };
}

export function toUiQuestion(message: Question, place: number): UIMessage {
  const content = uiPartsOf(message.content);
  const rests = asObjects(asObject(message.metadata?.[PAGE_ONLY]).parts);
  const restored = rests.map((rest) => ("type" in rest ? rest : { ...content.shift(), ...rest }) as UiPart);
  return {
    id: message.id ?? STORED + place,
    role: message.role,
    metadata: metadataOf(message),
    parts: [...restored, ...content],
  };
}

/** A message's `id` and `metadata` as Weir stores them. The SDK's metadata may be any value, and Weir's is an object. */
export function ownFields({ id, metadata }: UIMessage, more: JsonObject = {}): Pick<Message, "id" | "metadata"> {
  const fits =
    metadata === undefined || (isObject(metadata) && Object.keys(metadata).length > 0 && !(PAGE_ONLY in metadata));
  const pageOnly = fits ? more : { ...more, metadata };
  const plain = fits ? (metadata as JsonObject | undefined) : undefined;
  return {
    id: id.startsWith(STORED) || id.length > MAX_ID_LENGTH ? undefined : id,
    metadata: Object.keys(pageOnly).length > 0 ? { ...plain, [PAGE_ONLY]: pageOnly } : plain,
  };
}

export function metadataOf({ metadata }: Message): unknown {
  if (!metadata || !(PAGE_ONLY in metadata)) return metadata;
  const { [PAGE_ONLY]: pageOnly, ...plain } = metadata;
  return Object.keys(plain).length > 0 ? plain : asObject(pageOnly).metadata;
}

export function uiPartsOf(content: Message["content"]): UiPart[] {
  if (Array.isArray(content)) return content.map(uiPartOf);
  return content ? [{ type: "text", text: content }] : [];
}

function uiPartOf(part: Part): UiPart {
  if (part.type === "text") return { type: "text", text: part.text };
  const stated = (part.type === "file" && part.media_type) || /^data:([^;,]+)/.exec(part.url)?.[1];
  const mediaType = stated ?? (part.type === "image" ? "image/*" : "application/octet-stream");
  return { type: "file", url: part.url, mediaType, ...(part.name !== undefined && { filename: part.name }) };
}

function weirPartOf(part: UiPart): Part | undefined {
  if (part.type === "text") return { type: "text", text: part.text };
  if (part.type !== "file") return undefined;
  const { url, mediaType, filename: name } = part;
  return mediaType.startsWith("image")
    ? { type: "image", url, name }
    : { type: "file", url, media_type: mediaType || undefined, name };
}

/** The fields of a part that would not come back from Weir's: all of them, for a part that no model is sent. */
function restOf(part: UiPart, converted: Part | undefined): JsonObject {
  const back = asObject(converted && uiPartOf(converted));
  return Object.fromEntries(
    Object.entries(part).filter(([name, value]) => value !== undefined && value !== back[name]),
  );
}
