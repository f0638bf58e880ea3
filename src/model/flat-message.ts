import type { FlatMessage, FlatPart } from "./api/message.ts";
import type { ChunkBody } from "./api/run.ts";
import { asCount, asString, isObject, type JsonObject, mapJson, mapValues } from "./json.ts";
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

/** Texts and files are stored once: `shared` says which strings of `items` are the end of which part of the content. */
type PackedOriginal = NonNullable<Message["original"]> & { shared: Record<number, [part: number, from: number]> };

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
  let next = 0;
  const packed = mapJson(items, (value) => {
    if (typeof value !== "string") return value;
    count++;
    // Both lists are in the same order, so only the next few parts are looked at.
    const near = value.length < MIN_SHARED_LENGTH ? [] : payloads.slice(next, next + 64);
    const ahead = near.findIndex((each) => each.endsWith(value));
    if (ahead < 0) return value;
    next += ahead;
    shared[count] = [next, (payloads[next] as string).length - value.length];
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
    const found = typeof value === "string" && shared[++count];
    return found ? payloads[found[0]]?.slice(found[1]) : value;
  };
  return { origin, items: mapJson(items, restore) };
}

function listPayloads({ content }: FlatMessage): string[] {
  return flatParts(content).map((part) => (part.type === "text" ? part.text : part.url));
}

export function flatParts(content: FlatMessage["content"]): FlatPart[] {
  return typeof content === "string" ? [{ type: "text", text: content }] : (content ?? []);
}

export function flatText(content: FlatMessage["content"]): string {
  return flatParts(content)
    .flatMap((part) => (part.type === "text" ? part.text : []))
    .join("\n");
}
