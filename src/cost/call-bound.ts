import type { ModelFacts, ModelPrice } from "../catalog/table.ts";
import { asCount, asObject, asObjects, asString, isObject, type JsonObject, sumBy } from "../model/json.ts";
import { type Media, readMedia, readTextFile } from "../model/media.ts";
import type { Prompt } from "../model/prompt.ts";
import { utf8Length } from "../model/text.ts";
import type { CountedPrefix } from "../model/usage.ts";
import { isTextField, splitFiles } from "./body-files.ts";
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
export const TOKENS_PER_SEARCH = 10_000;

/** The most that a call can use, in tokens. An estimate can miss by any amount, so this goes by bytes and by rules. */
export interface CallBound extends Surcharges {
  input: number;
  output: number;
  /** Where the provider has counted a prefix: the likely input, and how much of it the provider has said is cached. */
  likelyInput?: number;
  cached?: number;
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
  const mostOutput = (!size.longOutput && price.maxOutput) || Infinity;
  const output = Math.min(size.maxTokens ?? price.maxOutput ?? ASSUMED_MAX_OUTPUT, mostOutput);
  const surcharges = {
    hourCache: size.hourCache || undefined,
    audio: size.files.some(({ kind }) => kind === "audio" || kind === "video") || undefined,
    searches: searches || undefined,
  };
  const cost = worstCost(price, input, output, surcharges).toFixed();
  return {
    input,
    output,
    likelyInput: size.likelyInput,
    cached: size.cached,
    thinks: facts?.reasons !== false,
    ...surcharges,
    cost,
  };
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

const USUAL_BYTES_PER_TOKEN = 4;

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
  /** The part of `tokens` that stands for stored items which the request refers to. */
  referred?: number;
  likelyInput?: number;
  cached?: number;
  /** A header has widened the model's context window. */
  longContext?: boolean;
  /** A header lets the model write more than its listed limit. */
  longOutput?: boolean;
}

/** The size of a request as it leaves, in any format. */
export function measureRequest(body: JsonObject, headers: Record<string, string>, prompt: Prompt): RequestSize {
  const { rest, files } = splitFiles(body);
  const tools = findTools(body, true);
  const types = tools
    .map(({ type }) => asString(type))
    .filter((type) => !/^(?:|function|custom|namespace)$/.test(type));
  const fields = Object.keys(body).filter((field) => [body[field]].flat().some(Boolean));
  const markup = MARKUP.request + (tools.length > 0 || prompt.response_schema ? MARKUP.tools : 0);
  const definitions = sumBy(types, (type) => DEFINITION_TOKENS[type.includes("toolset") ? "toolset" : "tool"]);
  const fetches = prompt.web_search || [...types, ...fields].some((name) => FETCHES.test(name));
  const stated = sumBy(tools, (tool) => asCount(tool.max_uses) ?? 0);
  const referred = prompt.forward?.referredBytes ?? 0;
  const betas = headers["anthropic-beta"] ?? "";
  return {
    tokens: jsonBytes(rest) + markup + definitions + referred,
    referred,
    files: files.map(readMedia),
    searches: fetches ? Math.max(USUAL_SEARCHES, stated) : 0,
    maxTokens: prompt.max_tokens,
    hourCache: hasHourMark(body),
    longContext: /context-1m/.test(betas),
    longOutput: /output-\d+k/.test(betas),
  };
}

/** The size of a request that begins with what its provider has counted. `rest` is the part of its body that is new. */
export function afterPrefix(size: RequestSize, counted: CountedPrefix, rest: JsonObject): RequestSize {
  // What is behind a link can have changed since.
  if (size.files.some(({ kind, data }) => data === undefined && kind !== "image")) return size;
  const added = splitFiles(rest);
  const bytes = jsonBytes(added.rest);
  const likelyInput = added.files.length > 0 ? undefined : counted.tokens + Math.ceil(bytes / USUAL_BYTES_PER_TOKEN);
  const tokens = counted.tokens + bytes + MARKUP.request + (size.referred ?? 0);
  return { ...size, tokens, files: added.files.map(readMedia), likelyInput, cached: counted.cached };
}

/** Every tool's definition, with those that the history adds. */
function findTools(value: unknown, isTop: boolean = false): JsonObject[] {
  if (Array.isArray(value)) return value.flatMap((each) => findTools(each));
  if (!isObject(value)) return [];
  const own = asObjects([value.tools, value.definition].flat());
  return [
    ...own,
    ...Object.entries(value).flatMap(([field, each]) => (isTextField(field, isTop) ? [] : findTools(each))),
  ];
}

function hasHourMark(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return asObject(value).ttl === "1h" || Object.values(value).some(hasHourMark);
}

function jsonBytes(value: unknown): number {
  if (typeof value === "string") return utf8Length(value) + 3;
  if (value === undefined) return 0;
  if (typeof value !== "object" || value === null) return String(value).length + 1;
  return (
    2 +
    sumBy(
      Object.entries(value),
      ([key, each]) => (Array.isArray(value) || each === undefined ? 0 : jsonBytes(key)) + jsonBytes(each),
    )
  );
}
