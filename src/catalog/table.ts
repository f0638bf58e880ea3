import type { ReasoningEffort } from "../model/api/request.ts";
import type { PriceSource } from "../model/api/run.ts";
import { asObject, own } from "../model/json.ts";

/** US dollars for a million tokens. */
export interface Rates {
  input: string;
  output: string;
  cacheRead?: string;
  cacheWrite?: string;
  cacheWriteHour?: string;
  reasoning?: string;
  audioInput?: string;
  audioOutput?: string;
}

export interface ModelPrice extends Rates {
  /** Rates for the whole call once its input is above a size. Later tiers win. */
  tiers?: (Partial<Rates> & { above: number })[];
  /** The rates of other tiers of service, such as "flex" and "priority". */
  serviceTiers?: Record<string, Partial<Rates>>;
  /** Dollars for each call, on top of its tokens. */
  perRequest?: string;
  /** Dollars for each web search. */
  perSearch?: string;
  /** Part of the price list that Weir cannot apply. */
  unapplied?: string;
  /** The most tokens that the model writes in one answer. */
  maxOutput?: number;
  /** OpenRouter's dated name for the model. */
  slug?: string;
}

/** One provider's prices, by model: a few kilobytes out of a catalogue of megabytes. */
export interface PriceTable {
  format: 1;
  fetchedAt: number;
  /** When the prices were downloaded, if the catalogue has since stopped listing them. */
  pricedAt?: number;
  prices: Record<string, ModelPrice>;
  /** Absent in a table that the first release wrote. */
  facts?: Record<string, ModelFacts>;
}

/** Where a table comes from. */
export interface TableSource {
  kind: "models.dev" | "openrouter-models" | "openrouter-endpoints";
  url: string;
  /** Which of the catalogue's tables, if it has several. */
  catalog: string;
}

/** The price that applies to a model, and how Weir knows. */
export interface PriceMatch {
  price: ModelPrice;
  source: Exclude<PriceSource, "provider">;
  /** The name that the price is listed under. */
  model: string;
  endpoint?: string;
  fetchedAt?: number;
  stale?: boolean;
}

export function tableKey({ url, catalog }: TableSource): string {
  return `prices:1:${catalog}:${url}`;
}

export function isFresh(table: PriceTable | undefined, ttlSeconds: number): boolean {
  return table !== undefined && Date.now() - table.fetchedAt < ttlSeconds * 1000;
}

/** A table that needs no download. */
export function isCurrent(table: PriceTable | undefined, ttlSeconds: number): boolean {
  return isFresh(table, ttlSeconds) && table?.facts !== undefined;
}

/** The table in KV. One that cannot be read counts as missing. */
export async function readTable(kv: KVNamespace, source: TableSource): Promise<PriceTable | undefined> {
  try {
    const table = await kv.get<PriceTable>(tableKey(source), "json");
    return table?.format === 1 && Number.isSafeInteger(table.fetchedAt) && table.prices ? table : undefined;
  } catch {
    return undefined;
  }
}

const DATE = /[-@](?:20\d{6}|20\d\d-\d\d-\d\d)$/;
const REGION = /^(?:us|us-gov|eu|apac|au|jp|ca|global)\./;
const RESOURCE_PATH = /^(?:models|arn:aws[^/]*:(?:inference-profile|foundation-model))\//;

/** The keys that a model may be listed under: its exact name first, then with a date or a region stripped. */
function listingNames(model: string): string[] {
  const bare = model.replace(RESOURCE_PATH, "");
  const anywhere = bare.replace(REGION, "");
  return [...new Set([model, bare, bare.replace(DATE, ""), anywhere, anywhere.replace(DATE, "")])];
}

type ModelNames = { model: string; responseModel?: string };

/** The key of the model that answered, else of the one asked for. Never a near match. */
export function listedName(list: Record<string, object>, { model, responseModel }: ModelNames): string | undefined {
  const getSlug = (key: string): unknown => asObject(own(list, key)).slug;
  // A variant such as ":free" has a price of its own, though the stream names only the plain model.
  const plainNames = [getSlug(model), model.replace(/:[a-z]+$/, "")];
  if (own(list, model) && plainNames.includes(responseModel)) return model;

  for (const name of responseModel ? [responseModel, model] : [model]) {
    if (own(list, name)) return name;
    const bySlug = Object.keys(list).find((key) => getSlug(key) === name && !key.includes(":"));
    const found = bySlug ?? listingNames(name).find((key) => own(list, key));
    if (found) return found;
  }
  return undefined;
}

/** What a catalogue says of a model. What it does not say is absent. */
export interface ModelFacts {
  name?: string;
  context?: number;
  maxOutput?: number;
  /** Kinds, such as "text", "image" and "pdf". */
  input?: string[];
  output?: string[];
  /** When it came out, in Unix seconds. */
  released?: number;
  deprecated?: boolean;
  reasons?: boolean;
  /** The efforts that it takes; empty if it takes none. */
  efforts?: ReasoningEffort[];
  /** Thinking has a switch. */
  canStopThinking?: boolean;
  /** Thinking is set in tokens. */
  budget?: { min?: number; max?: number };
  temperature?: boolean;
  topP?: boolean;
  schema?: boolean;
  /** Only the Responses format serves it. */
  responsesOnly?: boolean;
}
