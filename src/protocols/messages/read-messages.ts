import type { CacheControl } from "../../model/api/message.ts";
import { toFlat } from "../../model/flat-message.ts";
import { asObject, asObjects, asString, isObject, type JsonObject } from "../../model/json.ts";
import type { Part } from "../../model/message.ts";
import { textPart } from "../../model/message.ts";
import { protocolOrigin } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { asBlocks } from "../../providers/request/body-fields.ts";
import type { ReadMessage } from "../common/read.ts";
import { isSealed, objectsAt, toCallPart, unseal, untranslatable } from "../common/read.ts";

const ORIGIN = protocolOrigin("messages");

/** One of Anthropic's messages as Weir's: its tool results first, each a message of its own. */
export function readMessage(given: JsonObject, path: string, dropped: Set<string>): ReadMessage[] {
  const { role, content } = given;
  const blocks = objectsAt(typeof content === "string" ? asBlocks(content) : content, `${path}.content`);
  if (role === "assistant") {
    const isSealedIn = blocks.some((block) => isSealed(block.signature));
    return [{ message: readAnswer(blocks, path, dropped), items: isSealedIn ? undefined : [given] }];
  }
  const { results = [], others = [] } = Object.groupBy(blocks, ({ type }) =>
    type === "tool_result" ? "results" : "others",
  );
  const read = results.map((block): ReadMessage => {
    const said = withMark(readContent(block.content, path, dropped), block.cache_control);
    const message = { role: "tool", tool_call_id: block.tool_use_id, content: said, is_error: block.is_error };
    return { message, items: [{ ...given, content: [block] }] };
  });
  const parts = readContent(others, path, dropped);
  const message = { role, content: typeof content === "string" ? content : parts };
  if (results.length === 0) return [{ message, items: [given] }];
  return parts.length > 0 ? [...read, { message, items: [{ ...given, content: others }] }] : read;
}

export function readContent(content: unknown, path: string, dropped: Set<string>): JsonObject[] {
  if (typeof content === "string") return [{ type: "text", text: content }];
  return objectsAt(content, `${path}.content`).flatMap((block) =>
    withMark(readBlock(block, path, dropped), block.cache_control),
  );
}

function readBlock(block: JsonObject, path: string, dropped: Set<string>): JsonObject[] {
  const { type, title, source } = block;
  const { type: form, data, url, media_type, content } = asObject(source);
  if (asObject(block.citations).enabled) dropped.add("citations");
  if (type === "text") return [{ type, text: block.text }];
  if (type === "tool_reference") return [{ type: "text", text: `The tool ${asString(block.tool_name)} is available.` }];
  if (type === "search_result")
    return [
      { type: "text", text: `${asString(title)} (${asString(source)})` },
      ...readContent(block.content, path, dropped),
    ];
  if (type !== "image" && type !== "document") throw untranslatable(`The block ${quote(asString(type))} in ${path}`);
  const named = [title, block.context].filter(Boolean).map((text) => ({ type: "text", text }));
  if (form === "text") return [...named, { type: "text", text: data }];
  if (form === "content") return [...named, ...readContent(content, path, dropped)];
  if (form !== "base64" && form !== "url")
    throw untranslatable(`The source ${quote(asString(form))} (a file_id) in ${path}`);
  const link = form === "url" ? url : `data:${asString(media_type)};base64,${asString(data)}`;
  return type === "image"
    ? [{ type, url: link }]
    : [...named.slice(title ? 1 : 0), { type: "file", url: link, name: title }];
}

function withMark(parts: JsonObject[], mark: unknown): JsonObject[] {
  return isObject(mark) && parts.length > 0
    ? parts.with(-1, { ...parts.at(-1), cache_control: readMark(mark) })
    : parts;
}

function readAnswer(blocks: JsonObject[], path: string, dropped: Set<string>): JsonObject {
  const sealed: JsonObject[] = [];
  const parts = blocks.flatMap(({ cache_control: _, ...block }): Part[] => {
    const type = asString(block.type);
    const native = { origin: ORIGIN, block };
    if (type === "text") return [textPart(asString(block.text))];
    if (type === "compaction") return [textPart(`${asString(block.content)}\n\n`)];
    if (type === "tool_use") return [toCallPart(block.id, block.name, JSON.stringify(block.input ?? {}))];
    if (type === "thinking" || type === "redacted_thinking") {
      if (isSealed(block.signature)) sealed.push(...unseal(block.signature));
      const isSigned = !isSealed(block.signature) && (block.signature || block.data);
      return [{ type: "reasoning", text: asString(block.thinking), native: isSigned ? native : undefined }];
    }
    if (type !== "fallback" && !/_tool_(?:use|result)$/.test(type))
      throw untranslatable(`The block ${quote(type)} in ${path}`);
    dropped.add(type === "fallback" ? "a fallback block" : type);
    const half = type.endsWith("use") ? { opens: asString(block.id) } : { closes: asString(block.tool_use_id) };
    return type === "fallback" ? [] : [{ type: "provider_tool", native, ...half }];
  });
  const mark = readMark(blocks.findLast((block) => block.cache_control)?.cache_control);
  return toFlat([...parts, textPart("", mark)], sealed);
}

/** It is checked with the rest of the request. */
export function readMark(mark: unknown): CacheControl | undefined {
  return isObject(mark) ? ({ type: mark.type, ttl: mark.ttl } as CacheControl) : undefined;
}

/** The messages without the thinking that Weir has made for another provider, which Anthropic would refuse. */
export function withoutSealedThinking(messages: JsonObject[]): JsonObject[] {
  return messages.flatMap((message) => {
    const blocks = asObjects(message.content);
    const content = blocks.filter((block) => !isSealed(block.signature));
    if (content.length === blocks.length) return [message];
    return content.length > 0 ? [{ ...message, content }] : [];
  });
}
