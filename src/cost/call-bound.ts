import type { ModelFacts } from "../catalog/facts.ts";
import type { ModelPrice } from "../catalog/table.ts";
import { type Media, textOfFile } from "../model/media.ts";
import { utf8Length } from "../model/text.ts";
import { mostImageTokens } from "./estimate/media.ts";
import { byteLengthOf, pagesOf } from "./media-size.ts";
import { MARKUP, type RequestSize, USUAL_SEARCHES } from "./request-size.ts";
import { type Surcharges, worstCost } from "./token-cost.ts";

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

export interface BoundModel {
  name: string;
  format: string;
  facts: ModelFacts | undefined;
  price: ModelPrice;
}

export function boundCall(size: RequestSize, { name, format, facts, price }: BoundModel): CallBound {
  const window = size.longContext ? Math.max(LONG_CONTEXT, facts?.context ?? 0) : facts?.context;
  const context = window ?? ASSUMED_CONTEXT;
  const fileTokens = size.files.reduce((sum, each) => sum + (mediaBound(each, name, format) ?? context), 0);
  const searches = Math.max(size.searches, /search|sonar|compound|:online/.test(name) ? USUAL_SEARCHES : 0);
  const most = size.tokens + Math.min(fileTokens, context);
  // A provider refuses what is over its context, and bills nothing for that.
  const input = Math.min(most, window ?? most) + searches * TOKENS_PER_SEARCH;
  const output = Math.min(
    size.maxTokens ?? price.maxOutput ?? ASSUMED_MAX_OUTPUT,
    price.maxOutput ?? Number.POSITIVE_INFINITY,
  );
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
