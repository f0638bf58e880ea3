import type { FlatFilePart, FlatMessage, FlatPart } from "./api/message.ts";
import type { ChunkBody } from "./api/run.ts";
import { asCount, asString, isObject, type JsonObject, mapJson, mapValues, parseExactly } from "./json.ts";
import { readMedia } from "./media.ts";
import {
  type CallPart,
  type ContentPart,
  joinReasoning,
  joinText,
  type Message,
  only,
  type Part,
  textPart,
} from "./message.ts";

// The flat message of the API and of storage is one text with lists beside it. Offsets into the text keep the order of
// the parts, and no other file reads or writes the offsets in `reasoning_details`.

/** A flat message, with what it was in a vendor's protocol. Callers neither write nor see `original`. */
export type StoredMessage = FlatMessage & { original?: PackedOriginal };

/** Texts, files and arguments are stored once: `shared` says where the flat message has the nth string of `items`. */
type PackedOriginal = NonNullable<Message["original"]> & {
  shared: Record<number, [payload: number, start: number, length: number, isString: boolean]>;
};

/** Where a part stands: after so much text, and so many calls. */
type Position = { at: number; calls: number };

/** The entry of `reasoning_details` for a part that has something native. A position of zero is left out. */
export function toDetail(part: Part, { at, calls }: Position): JsonObject {
  const { origin, block: data } = part.native ?? {};
  if (part.type === "call") return { origin, data, tool_call_id: part.id };
  const detail = { origin, at: at || undefined, calls: calls || undefined, data };
  if (part.type === "provider_tool") return { ...detail, opens: part.opens, closes: part.closes };
  if (part.type !== "text") return detail;
  return data ? { ...detail, end: at + part.text.length } : { ...detail, skip: part.gap?.length || undefined };
}

/** The part that an entry is about, without its text or arguments. A caller may have written the entry. */
export function fromDetail({ origin, data, tool_call_id: id, opens, closes, end }: JsonObject): Part {
  const native = { origin: asString(origin), block: isObject(data) ? data : undefined };
  if (typeof id === "string") return { type: "call", id, name: "", arguments: "", native };
  if (!native.block || asCount(end) !== undefined) return { type: "text", text: "", native };
  if (typeof (opens ?? closes) !== "string") return { type: "reasoning", text: "", native };
  const toolId = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);
  return { type: "provider_tool", opens: toolId(opens), closes: toolId(closes), native };
}

/** The flat view of an answer that a client has sent back. `packed` are the entries that Weir had given it. */
export function toFlat(parts: readonly Part[], packed: readonly JsonObject[]): JsonObject {
  const position = { at: 0, calls: 0 };
  const details = [...packed];
  for (const part of parts) {
    if (part.native) details.push({ ...toDetail(part, position), ...position });
    if (part.type === "text") position.at += (part.gap ?? "").length + part.text.length;
    if (part.type === "call") position.calls++;
  }
  const message: Message = { role: "assistant", parts: [...parts] };
  const text = joinText(message);
  const cache_control = parts.findLast((part) => part.cache)?.cache;
  return {
    role: "assistant",
    content: cache_control && text ? [{ type: "text", text, cache_control }] : text,
    reasoning: joinReasoning(message),
    reasoning_details: details,
    tool_calls: only("call", parts).map(({ id, name, arguments: input }) => ({ id, name, arguments: input })),
  };
}

export function fromFlat(flat: StoredMessage): Message {
  const original = unpackOriginal(flat);
  if (flat.role === "assistant") return { role: flat.role, parts: cutAnswer(flat), status: flat.status, original };
  const content = flatParts(flat.content).map(({ cache_control: cache, ...part }): ContentPart => {
    return part.type === "text" ? textPart(part.text, cache) : { type: "file", media: readMedia(part), cache };
  });
  if (flat.role !== "tool") return { role: flat.role, parts: content, original };
  const result = { id: flat.tool_call_id, name: "", content, isError: flat.is_error === true };
  return { role: flat.role, parts: [{ type: "result", ...result }], original };
}

/** Cuts an answer's text, calls and files into parts again, by the positions that its details record. */
function cutAnswer(flat: Extract<FlatMessage, { role: "assistant" }>): Part[] {
  const { reasoning, reasoning_details: details = [], tool_calls = [], incomplete_tool_calls = [] } = flat;
  const text = flatText(flat.content);
  const cache = flatParts(flat.content).findLast((part) => part.cache_control)?.cache_control;
  const noted = details.map(fromDetail);
  const onCalls = new Map(only("call", noted.toReversed()).map(({ id, native }) => [id, native]));
  const calls = [...tool_calls, ...incomplete_tool_calls].map((call, index): CallPart => {
    return { type: "call", ...call, cut: index >= tool_calls.length, native: onCalls.get(call.id) };
  });
  const files = [...(flat.files ?? [])];
  const parts: Part[] = reasoning ? [{ type: "reasoning", text: reasoning }] : [];
  const done = { at: 0, calls: 0 };

  const takeText = (end: number): string => {
    const piece = text.slice(done.at, end);
    done.at += piece.length;
    return piece;
  };
  const advance = (at: number, callCount: number): void => {
    for (let file = files[0]; file && file.at < at; file = files[0]) {
      parts.push(textPart(takeText(file.at), cache), { type: "file", media: readMedia({ type: "file", ...file }) });
      files.shift();
    }
    if (done.at < Math.min(at, text.length)) parts.push(textPart(takeText(at), cache));
    for (const call of calls.slice(done.calls, callCount)) parts.push(call);
    done.calls = Math.max(done.calls, callCount);
  };

  for (const [index, part] of noted.entries()) {
    if (part.type === "call") continue;
    const { at = 0, calls: callCount = 0, end, skip = 0 } = mapValues(details[index] ?? {}, asCount);
    const hasGap = (): boolean => done.at === at && /^\n*$/.test(text.slice(at, at + skip));
    advance(at, callCount);
    if (part.type !== "text") parts.push(part);
    else if (end !== undefined) parts.push({ ...part, text: takeText(end), cache });
    // A caller may have edited the text since the blank line was put in.
    else parts.push({ ...part, gap: hasGap() ? takeText(at + skip) : "" });
  }
  advance(Number.POSITIVE_INFINITY, calls.length);
  return [...parts, ...(flat.sources ?? []).map((source): Part => ({ type: "source", source }))];
}

/** A chunk for a message in which `shift` more text comes before it, and at most `maxCalls` calls. */
export function moveChunk(chunk: ChunkBody, shift: number, maxCalls: number = Number.POSITIVE_INFINITY): ChunkBody {
  const move = (at: unknown): number => Math.max(0, (asCount(at) ?? 0) + shift);
  if (chunk.type === "file") return { ...chunk, file: { ...chunk.file, at: move(chunk.file.at) } };
  if (chunk.type === "provider_tool")
    return { ...chunk, provider_tool: { ...chunk.provider_tool, at: move(chunk.provider_tool.at) } };
  if (chunk.type === "source" && chunk.source.end !== undefined)
    return { ...chunk, source: { ...chunk.source, start: move(chunk.source.start), end: move(chunk.source.end) } };
  if (chunk.type !== "reasoning_delta") return chunk;
  const reasoning_details = chunk.reasoning_details?.map((detail) => {
    const calls = Math.min(asCount(detail.calls) ?? 0, maxCalls) || undefined;
    const end = detail.end === undefined ? undefined : move(detail.end);
    return detail.tool_call_id ? detail : { ...detail, at: move(detail.at) || undefined, calls, end };
  });
  return { ...chunk, reasoning_details };
}

/** A string that is shorter than this is not worth storing only once. */
const MIN_SHARED_LENGTH = 64;

export function withOriginal(flat: FlatMessage, origin: string, items: JsonObject[] | undefined): StoredMessage {
  if (!items) return flat;
  const payloads = listPayloads(flat);
  const shared: PackedOriginal["shared"] = {};
  let count = 0;
  let last = 0;
  const packed = mapJson(items, (value) => {
    const isString = typeof value === "string";
    // Some protocols have a call's arguments as an object.
    const text = isString ? value : flat.role === "assistant" && isObject(value) ? JSON.stringify(value) : "";
    // Both lists are in much the same order, so only the payloads near the last match are looked at.
    const from = Math.max(0, last - 8);
    const near =
      text.length < MIN_SHARED_LENGTH ? -1 : payloads.slice(from, from + 64).findIndex((each) => each.includes(text));
    if (isString || near >= 0) count++;
    if (near < 0) return value;
    last = from + near;
    shared[count] = [last, (payloads[last] as string).indexOf(text), text.length, isString];
    return "";
  });
  return { ...flat, original: { origin, items: packed, shared } };
}

function unpackOriginal(flat: StoredMessage): Message["original"] {
  if (!flat.original) return undefined;
  const { origin, items, shared } = flat.original;
  const payloads = listPayloads(flat);
  let count = 0;
  const restore = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(restore);
    if (isObject(value)) return mapValues(value, restore);
    const [index, start = 0, length = 0, isString] = (typeof value === "string" && shared[++count]) || [];
    const text = payloads[index ?? -1]?.slice(start, start + length);
    return text === undefined ? value : isString ? text : parseExactly(text);
  };
  return { origin, items: restore(items) as JsonObject[] };
}

function listPayloads(flat: FlatMessage): string[] {
  const content = flatParts(flat.content).map((part) => ("url" in part ? part.url : flatText([part])));
  if (flat.role !== "assistant") return content;
  return [flat.reasoning ?? "", ...content, ...(flat.tool_calls ?? []).map((call) => call.arguments)];
}

export function flatParts(content: FlatMessage["content"]): FlatPart[] {
  return typeof content === "string" ? [{ type: "text", text: content }] : (content ?? []);
}

export function flatText(content: FlatMessage["content"]): string {
  return flatParts(content)
    .flatMap((part) => (part.type === "text" ? part.text : []))
    .join("\n");
}

export function flatFiles(content: FlatMessage["content"]): FlatFilePart[] {
  return flatParts(content).filter((part) => part.type === "image" || part.type === "file");
}
