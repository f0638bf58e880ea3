import type { ModelFacts } from "../catalog/facts.ts";
import type { ModelPrice } from "../catalog/table.ts";
import type { Message, Part } from "../model/api/message.ts";
import type { Prompt } from "../model/api/request.ts";
import { type Media, mediaOf, textOfFile } from "../model/media.ts";
import { partsOf } from "../model/parts/content.ts";
import { utf8Length } from "../model/text.ts";
import { mostImageTokens } from "./estimate/media.ts";
import { extrasOf, USUAL_SEARCHES } from "./forwarded-extras.ts";
import { byteLengthOf, pagesOf } from "./media-size.ts";
import { type Surcharges, worstCost } from "./token-cost.ts";

/** For a model whose own limit is unknown, and a request that sets none. Under a budget it is sent as the limit. */
const ASSUMED_MAX_OUTPUT = 32_768;
const ASSUMED_CONTEXT = 200_000;
const LONG_CONTEXT = 1_000_000;

/** The markup of a request, of each message or call, and the instructions that come with tools or a schema. */
const MARKUP = { request: 40, item: 12, tools: 1000 };

/** The text of a dense page. Most models read its picture too. */
const PAGE_TEXT_TOKENS = 3000;

/** Gemini has one price for a page's picture, here at its highest resolution. */
const GEMINI_PAGE_TOKENS = 1120;

/** Speech is 32 tokens a second from 6 kbit/s, and video 300 from 16 kbit/s. */
const LEAST_BYTES_PER_TOKEN = { audio: 20, video: 6 };

/** A provider's search reads what it finds as input. */
const TOKENS_PER_SEARCH = 10_000;

/** The most that a call can use, in tokens. An estimate can miss by any amount, so this goes by bytes and by rules. */
export interface CallBound extends Surcharges {
  input: number;
  output: number;
  /** The model may think without showing it. */
  thinks: boolean;
  /** What all of that costs, for when the price is no longer known. */
  cost: string;
}

export interface BoundModel {
  name: string;
  format: string;
  facts: ModelFacts | undefined;
  price: ModelPrice;
}

export function boundOf(prompt: Prompt, model: BoundModel): CallBound {
  const { name, format, facts, price } = model;
  const forwarded = extrasOf(prompt.forward);
  const window = forwarded.longContext ? Math.max(LONG_CONTEXT, facts?.context ?? 0) : facts?.context;
  const context = window ?? ASSUMED_CONTEXT;
  const parts = prompt.messages.flatMap((message) => [...partsOf(message.content), ...filesOf(message)]);
  const media = parts.flatMap((part) => (part.type === "text" ? [] : mediaOf(part)));
  const mediaTokens = media.reduce((sum, each) => sum + (mediaBound(each, name, format) ?? context), 0);
  const searches = Math.max(
    prompt.web_search || /search|sonar|compound|:online/.test(name) ? USUAL_SEARCHES : 0,
    forwarded.searches,
  );
  const bytes = Math.max(
    textBytes(prompt),
    prompt.forward ? jsonBytes(prompt.forward.body) - media.reduce((sum, each) => sum + each.url.length, 0) : 0,
  );
  const most =
    bytes +
    Math.min(mediaTokens, context) +
    (prompt.tools.length > 0 || prompt.response_schema || forwarded.hasTools ? MARKUP.tools : 0) +
    forwarded.toolTokens +
    MARKUP.request;
  // A provider refuses what is over its context, and bills nothing for that.
  const input = Math.min(most, window ?? most) + searches * TOKENS_PER_SEARCH;
  const output = Math.min(
    prompt.max_tokens ?? price.maxOutput ?? ASSUMED_MAX_OUTPUT,
    price.maxOutput ?? Number.POSITIVE_INFINITY,
  );
  const surcharges = {
    hourCache:
      [...parts, ...prompt.tools].some((each) => each.cache_control?.ttl === "1h") || forwarded.hourCache || undefined,
    audio: media.some(({ kind }) => kind === "audio" || kind === "video") || undefined,
    searches: searches || undefined,
  };
  return {
    input,
    output,
    thinks: facts?.reasons !== false,
    ...surcharges,
    cost: worstCost(price, input, output, surcharges).toFixed(),
  };
}

/** Undefined if nothing tells its size. */
function mediaBound(media: Media, model: string, format: string): number | undefined {
  const { kind } = media;
  const bytes = byteLengthOf(media);
  if (kind === "image") return mostImageTokens(model, format);
  if (bytes === undefined || kind === "other") return undefined;
  // Another encoding can take three times the bytes as UTF-8.
  if (kind === "text") return utf8Length(textOfFile(media.data ?? "")) + (media.name?.length ?? 0) * 3 + MARKUP.item;
  if (kind !== "pdf") return Math.ceil(bytes / LEAST_BYTES_PER_TOKEN[kind]) + mostImageTokens(model, format);
  const pages = pagesOf(media);
  const picture = /gemini/i.test(model) ? GEMINI_PAGE_TOKENS : mostImageTokens(model, format);
  return pages && pages * (PAGE_TEXT_TOKENS + picture);
}

function filesOf(message: Message): Part[] {
  return message.role === "assistant"
    ? (message.files ?? []).map(({ url, media_type }) => ({ type: "file", url, media_type }))
    : [];
}

/** No token is less than a byte. */
function textBytes({ system = "", messages, tools, response_schema }: Prompt): number {
  const texts = [system, ...messages.flatMap(textsOf)];
  return texts.reduce(
    (sum, text) => sum + utf8Length(text) + MARKUP.item,
    jsonBytes(tools) + (response_schema ? jsonBytes(response_schema) : 0),
  );
}

/** All of a message's text that a provider may be sent. */
function textsOf(message: Message): string[] {
  const content = partsOf(message.content).flatMap((part) => (part.type === "text" ? part.text : []));
  if (message.role === "tool") return [...content, message.tool_call_id];
  if (message.role !== "assistant") return content;
  const { reasoning = "", reasoning_details = [], tool_calls = [], incomplete_tool_calls = [] } = message;
  // A call with no result gets one.
  const calls = [...tool_calls, ...incomplete_tool_calls].flatMap((call) => [
    call.id,
    call.name,
    call.arguments,
    " ".repeat(40),
  ]);
  const sendsReasoning = reasoning_details.length > 0 || calls.length > 0;
  return [...content, ...calls, ...(sendsReasoning ? [reasoning, JSON.stringify(reasoning_details)] : [])];
}

function jsonBytes(value: unknown): number {
  if (typeof value === "string") return utf8Length(value) + 3;
  if (typeof value !== "object" || value === null) return String(value).length + 1;
  return Object.entries(value).reduce(
    (sum, [key, each]) => sum + (Array.isArray(value) ? 0 : jsonBytes(key)) + jsonBytes(each),
    2,
  );
}

/** The money that one call has been given, and the most that it can use of it. */
export interface Allowance {
  money: string;
  bound: CallBound;
}
