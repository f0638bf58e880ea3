import { asObject, asObjects, asString, isObject, type JsonObject } from "../../model/json.ts";
import { protocolOrigin } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import { isSealed, unseal } from "../common/sealed.ts";
import { objectsAt, untranslatable } from "../common/weir-fields.ts";

const ORIGIN = protocolOrigin("messages");

/** One of Anthropic's messages as Weir's: its tool results first, each a message of its own. */
export function nativeMessages({ role, content }: JsonObject, path: string, dropped: Set<string>): JsonObject[] {
  const blocks =
    typeof content === "string" ? [{ type: "text", text: content }] : objectsAt(content, `${path}.content`);
  if (role === "assistant") return [assistantOf(blocks, path, dropped)];
  const results = blocks
    .filter((block) => block.type === "tool_result")
    .map((block) => ({
      role: "tool",
      tool_call_id: block.tool_use_id,
      content: withMark(partsIn(block.content, path, dropped), block.cache_control),
      is_error: block.is_error,
    }));
  const parts = partsIn(
    blocks.filter((block) => block.type !== "tool_result"),
    path,
    dropped,
  );
  return [
    ...results,
    ...(parts.length > 0 || results.length === 0
      ? [{ role, content: typeof content === "string" ? content : parts }]
      : []),
  ];
}

export function partsIn(content: unknown, path: string, dropped: Set<string>): JsonObject[] {
  if (typeof content === "string") return [{ type: "text", text: content }];
  return objectsAt(content, `${path}.content`).flatMap((block) =>
    withMark(partsOfBlock(block, path, dropped), block.cache_control),
  );
}

function partsOfBlock(block: JsonObject, path: string, dropped: Set<string>): JsonObject[] {
  const { type, title, source } = block;
  const { type: form, data, url, media_type, content } = asObject(source);
  if (asObject(block.citations).enabled) dropped.add("citations");
  if (type === "text") return [{ type, text: block.text }];
  if (type === "tool_reference") return [{ type: "text", text: `The tool ${asString(block.tool_name)} is available.` }];
  if (type === "search_result")
    return [
      { type: "text", text: `${asString(title)} (${asString(source)})` },
      ...partsIn(block.content, path, dropped),
    ];
  if (type !== "image" && type !== "document") throw untranslatable(`The block ${quote(asString(type))} in ${path}`);
  const named = [title, block.context].filter(Boolean).map((text) => ({ type: "text", text }));
  if (form === "text") return [...named, { type: "text", text: data }];
  if (form === "content") return [...named, ...partsIn(content, path, dropped)];
  if (form !== "base64" && form !== "url")
    throw untranslatable(`The source ${quote(asString(form))} (a file_id) in ${path}`);
  const link = form === "url" ? url : `data:${asString(media_type)};base64,${asString(data)}`;
  return type === "image"
    ? [{ type, url: link }]
    : [...named.slice(title ? 1 : 0), { type: "file", url: link, name: title }];
}

function withMark(parts: JsonObject[], mark: unknown): JsonObject[] {
  if (!isObject(mark)) return parts;
  return parts.map((part, at) =>
    at === parts.length - 1 ? { ...part, cache_control: { type: mark.type, ttl: mark.ttl } } : part,
  );
}

function assistantOf(blocks: JsonObject[], path: string, dropped: Set<string>): JsonObject {
  let text = "";
  let reasoning = "";
  const calls: JsonObject[] = [];
  const details: JsonObject[] = [];
  const keep = (data: JsonObject, more: object = {}): void =>
    void details.push({ origin: ORIGIN, at: text.length, calls: calls.length, data, ...more });
  for (const { cache_control: _, ...block } of blocks) {
    const type = asString(block.type);
    if (type === "text") text += asString(block.text);
    else if (type === "compaction") text += `${asString(block.content)}\n\n`;
    else if (type === "tool_use")
      calls.push({ id: block.id, name: block.name, arguments: JSON.stringify(block.input ?? {}) });
    else if (type === "thinking" || type === "redacted_thinking") {
      reasoning += asString(block.thinking);
      if (isSealed(block.signature)) details.push(...unseal(block.signature));
      else if (block.signature || block.data) keep(block);
    } else if (/_tool_(?:use|result)$/.test(type)) {
      dropped.add(type);
      keep(block, type.endsWith("use") ? { opens: block.id } : { closes: block.tool_use_id });
    } else if (type === "fallback") dropped.add("a fallback block");
    else throw untranslatable(`The block ${quote(type)} in ${path}`);
  }
  const mark = blocks.findLast((block) => block.cache_control)?.cache_control;
  const content = mark && text ? withMark([{ type: "text", text }], mark) : text;
  return { role: "assistant", content, reasoning, reasoning_details: details, tool_calls: calls };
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
