import type { PriceSource } from "../model/api/run.ts";
import type { ModelFacts } from "./facts.ts";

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
