import type { ModelFacts, ModelPrice } from "../catalog/table.ts";
import { asCount, asObject, asObjects, asString, type JsonObject, sumBy } from "../model/json.ts";
import { type Media, readTextFile } from "../model/media.ts";
import { allParts, only, type Part } from "../model/message.ts";
import type { Prompt } from "../model/prompt.ts";
import { utf8Length } from "../model/text.ts";
import { mostImageTokens } from "./estimate/media.ts";
import { type Surcharges, worstCost } from "./max-cost.ts";
import { countBytes, countPages } from "./media-size.ts";

/** For a model whose own limit is unknown, and a request that sets none. Under a budget it is sent as the limit. */
const ASSUMED_MAX_OUTPUT = 32_768;
const ASSUMED_CONTEXT = 200_000;
const LONG_CONTEXT = 1_000_000;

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

type BoundModel = { name: string; format: string; facts: ModelFacts | undefined; price: ModelPrice };

export function boundCall(size: RequestSize, { name, format, facts, price }: BoundModel): CallBound {
  const window = size.longContext ? Math.max(LONG_CONTEXT, facts?.context ?? 0) : facts?.context;
  const context = window ?? ASSUMED_CONTEXT;
  const fileTokens = size.files.reduce((sum, each) => sum + (mediaBound(each, name, format) ?? context), 0);
  const searches = Math.max(size.searches, /search|sonar|compound|:online/.test(name) ? USUAL_SEARCHES : 0);
  const most = size.tokens + Math.min(fileTokens, context);
  // A provider refuses what is over its context, and bills nothing for that.
  const input = Math.min(most, window ?? most) + searches * TOKENS_PER_SEARCH;
  const output = Math.min(size.maxTokens ?? price.maxOutput ?? ASSUMED_MAX_OUTPUT, price.maxOutput ?? Infinity);
  const surcharges = {
    hourCache: size.hourCache || undefined,
    audio: size.files.some(({ kind }) => kind === "audio" || kind === "video") || undefined,
    searches: searches || undefined,
  };
  const cost = worstCost(price, input, output, surcharges).toFixed();
  return { input, output, thinks: facts?.reasons !== false, ...surcharges, cost };
}

/** Undefined if nothing tells its size. */
function mediaBound(media: Media, model: string, format: string): number | undefined {
  const { kind } = media;
  const bytes = countBytes(media);
  if (kind === "image") return mostImageTokens(model, format);
  if (bytes === undefined || kind === "other") return undefined;
  // Another encoding can take three times the bytes as UTF-8.
  if (kind === "text") return utf8Length(readTextFile(media.data ?? "")) + (media.name?.length ?? 0) * 3 + MARKUP.item;
  if (kind !== "pdf") return Math.ceil(bytes / LEAST_BYTES_PER_TOKEN[kind]) + mostImageTokens(model, format);
  const pages = countPages(media);
  const picture = /gemini/i.test(model) ? GEMINI_PAGE_TOKENS : mostImageTokens(model, format);
  return pages && pages * (PAGE_TEXT_TOKENS + picture);
}

/** The markup of a request, of each message or call, and the instructions that come with tools or a schema. */
const MARKUP = { request: 40, item: 12, tools: 1000 };

/** What a call that may search is allowed for, unless it states more. */
const USUAL_SEARCHES = 5;
/** A provider writes the definition of each tool of its own into the prompt, and a toolset has dozens. */
const DEFINITION_TOKENS = { tool: 3000, toolset: 10_000 };
/** Tools and fields with which a provider reads more input by itself. */
const FETCHES = /^(?!tool_search|disable_).*(?:search|fetch|code_(?:execution|interpreter)|mcp|^plugins$)/;

/** What in an outgoing request decides the most that it can cost. */
export interface RequestSize {
  /** The most tokens of all but its files. No token is less than a byte. */
  tokens: number;
  files: Media[];
  searches: number;
  maxTokens: number | undefined;
  hourCache: boolean;
  /** A header has widened the model's context window. */
  longContext?: boolean;
}

/** The size of a request that has the prompt and nothing else. */
export function measurePrompt(prompt: Prompt): RequestSize {
  const parts = prompt.messages.flatMap((message) => allParts(message.parts));
  const hasTools = prompt.tools.length > 0 || prompt.response_schema !== undefined;
  const marks = [...parts.map((part) => part.cache), ...prompt.tools.map((tool) => tool.cache_control)];
  return {
    tokens: textBytes(prompt) + (hasTools ? MARKUP.tools : 0) + MARKUP.request,
    files: only("file", parts).map((part) => part.media),
    searches: prompt.web_search ? USUAL_SEARCHES : 0,
    maxTokens: prompt.max_tokens,
    hourCache: marks.some((mark) => mark?.ttl === "1h"),
  };
}

/** The size of a body that can contain more than Weir has read into its prompt. */
export function measureBody(body: JsonObject, headers: Record<string, string>, prompt: Prompt): RequestSize {
  const known = measurePrompt(prompt);
  const tools = asObjects(body.tools);
  const types = tools
    .map(({ type }) => asString(type))
    .filter((type) => !/^(?:|function|custom|namespace)$/.test(type));
  const fields = Object.keys(body).filter((field) => [body[field]].flat().some(Boolean));
  const stated = sumBy(tools, (tool) => asCount(tool.max_uses) ?? 0);
  const bytes = jsonBytes(body) - sumBy(known.files, (file) => file.url.length);
  const markup = MARKUP.request + (tools.length > 0 || prompt.response_schema ? MARKUP.tools : 0);
  const definitions = sumBy(types, (type) => DEFINITION_TOKENS[type.includes("toolset") ? "toolset" : "tool"]);
  const fetches = [...types, ...fields].some((name) => FETCHES.test(name));
  return {
    ...known,
    tokens: Math.max(known.tokens, bytes + markup) + definitions,
    searches: fetches ? Math.max(USUAL_SEARCHES, stated) : known.searches,
    hourCache: known.hourCache || hasHourMark(body),
    longContext: /context-1m/.test(headers["anthropic-beta"] ?? ""),
  };
}

function textBytes({ system = "", messages, tools, response_schema }: Prompt): number {
  const texts = messages.flatMap(({ parts }) => {
    const sendsReasoning = parts.some((part) => part.native || part.type === "call");
    const natives = parts.flatMap(({ native }) => (native ? JSON.stringify(native) : []));
    return [...allParts(parts).flatMap((part) => listTexts(part, sendsReasoning)), ...natives];
  });
  const schemas = jsonBytes(tools) + (response_schema ? jsonBytes(response_schema) : 0);
  return [system, ...texts].reduce((sum, text) => sum + utf8Length(text) + MARKUP.item, schemas);
}

/** All of a part's text that a provider may be sent. */
function listTexts(part: Part, sendsReasoning: boolean): string[] {
  switch (part.type) {
    case "text":
      return [part.text];
    case "reasoning":
      return sendsReasoning ? [part.text] : [];
    case "call":
      // A call with no result gets one.
      return [part.id, part.name, part.arguments, " ".repeat(80)];
    case "result":
      return [part.id];
    case "file":
    case "source":
    case "provider_tool":
      return [];
  }
}

function hasHourMark(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return asObject(value).ttl === "1h" || Object.values(value).some(hasHourMark);
}

function jsonBytes(value: unknown): number {
  if (typeof value === "string") return utf8Length(value) + 3;
  if (typeof value !== "object" || value === null) return String(value).length + 1;
  return (
    2 + sumBy(Object.entries(value), ([key, each]) => (Array.isArray(value) ? 0 : jsonBytes(key)) + jsonBytes(each))
  );
}
