import QuickLRU from "quick-lru";
import type { Config } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Provider } from "../config/schema.ts";
import { findProvider, knownAs } from "../config/targets.ts";
import type { Prices } from "../model/api/request.ts";
import { logFault } from "../model/errors.ts";
import { own, withoutUndefined } from "../model/json.ts";
import type { Target } from "../model/prompt.ts";
import { openObject } from "../platform/objects.ts";
import { within } from "../platform/time.ts";
import { type Downloader, MIN_RETRY_MS } from "./downloader.ts";
import type { ModelFacts } from "./table.ts";
import {
  isCurrent,
  isFresh,
  listedName,
  type PriceMatch,
  type PriceTable,
  type Rates,
  readTable,
  type TableSource,
  tableKey,
} from "./table.ts";

/** How long one catalogue may keep the next from being asked. Short enough for both to fit before a last chunk. */
const HEAD_START_MS = 700;

/** How long a newer price is waited for when an expired one is at hand. */
const RENEWAL_WAIT_MS = 1000;

/** A cost limit cannot do without prices, so it waits longer for them than a last chunk does. */
const REQUIRED_WAIT_MS = 10_000;

/** A model to price: the target that was asked, and what the stream said about who answered. */
export interface ModelRef extends Pick<Target, "provider" | "model" | "prices" | "as"> {
  responseModel?: string;
  upstream?: string;
}

/** Finds prices. `prepare` does all the waiting, so that `findPrice` can answer at any moment with what there is. */
export class Catalog {
  readonly #env: WeirEnv;
  readonly #config: Config;

  constructor(env: WeirEnv, config: Config) {
    this.#env = env;
    this.#config = config;
  }

  /** Loads the tables that `findPrice` would read, stopping at the first that has the model. Never rejects. */
  async prepare(model: ModelRef): Promise<void> {
    if (explicitPrice(findProvider(this.#config, model.provider), model)) return;
    const { sources, priced } = this.#listing(model);
    const loads: Promise<void>[] = [];
    for (const source of sources) {
      const load = this.#loadFor(source, priced);
      loads.push(load);
      await within(HEAD_START_MS, load);
      if (this.#listed(source, priced)) break;
    }
    await Promise.all(loads);
  }

  /** Reads a model's facts from KV for later calls, where no price lookup will. Never rejects. */
  async prepareFacts(model: ModelRef): Promise<void> {
    await Promise.all(this.#listing(model).sources.map((source) => loadStoredTable(this.#env, source)));
  }

  /** What the tables at hand say of a model. */
  findFacts(model: ModelRef): ModelFacts | undefined {
    const { sources, priced } = this.#listing(model);
    for (const source of sources) {
      const { facts = {} } = getTable(source) ?? {};
      const found = own(facts, listedName(facts, { model: priced.model }) ?? "");
      if (found) return found;
    }
    return undefined;
  }

  /** Waits for `loading` up to `limitMs`, but only briefly once every model has some price, however old. */
  async waitFor(models: readonly ModelRef[], loading: Promise<unknown>, limitMs: number): Promise<void> {
    const loaded = loading.then(() => true);
    for (let waited = 0; waited < limitMs; waited += RENEWAL_WAIT_MS) {
      if ((await within(RENEWAL_WAIT_MS, loaded)) || models.every((priced) => this.findPrice(priced))) return;
    }
  }

  /** Waits for the models' prices, as a cost limit must; only briefly if an older table already has them. */
  async require(models: readonly ModelRef[]): Promise<void> {
    const askedAt = Date.now();
    const ttl = this.#config.pricing.cache_ttl_seconds;
    const load = async (model: ModelRef): Promise<void> => {
      await this.prepare(model);
      // The model may be newer than the table.
      for (const source of this.findPrice(model) ? [] : this.#listing(model).sources)
        if ((getTable(source)?.fetchedAt ?? askedAt) < askedAt) await refreshTable(this.#env, source, ttl, ttl, true);
    };
    await this.waitFor(models, Promise.all(models.map(load)), REQUIRED_WAIT_MS);
  }

  findPrice(priced: ModelRef): PriceMatch | undefined {
    const provider = findProvider(this.#config, priced.provider);
    const explicit = explicitPrice(provider, priced);
    const found = explicit ?? this.#catalogued(priced);
    const perSearch = explicit?.price.perSearch ?? provider?.web_search_price;
    return found && perSearch ? { ...found, price: { ...found.price, perSearch } } : found;
  }

  /** Whether a catalogue that would be asked for this provider has no table at hand. */
  isUnreachable(providerName: string): boolean {
    const provider = findProvider(this.#config, providerName);
    return provider !== undefined && !this.#sources(provider).every(getTable);
  }

  /** Whether the provider runs models on the operator's own machine, where having no price is normal. */
  isLocal(providerName: string): boolean {
    const provider = findProvider(this.#config, providerName);
    return provider?.format === "ollama" && !provider.catalog && !provider.api_key_env;
  }

  /** Loads what `listModels` reads. Never rejects. */
  async prepareList(provider: Provider): Promise<void> {
    const { name } = provider;
    const [source] = this.#sources(provider);
    const deployments = Object.keys({ ...provider.models }).map((model) => this.prepare({ provider: name, model }));
    await Promise.all([source && this.#load(source), ...deployments]);
  }

  /** The names of a provider's models, in its settings and in the table at hand. */
  listModels(provider: Provider): string[] {
    const [source] = this.#sources(provider);
    const table = source && getTable(source);
    return Object.keys({ ...provider.prices, ...provider.models, ...table?.prices, ...table?.facts }).sort();
  }

  /** Downloads each of the providers' catalogues once, so that runs do not find their tables expired. */
  async refresh(providers: Provider[]): Promise<void> {
    const ttl = this.#config.pricing.cache_ttl_seconds;
    const downloaded = new Set<string>();
    for (const source of providers.flatMap((provider) => this.#sources(provider))) {
      await refreshTable(this.#env, source, ttl, downloaded.has(source.url) ? ttl : 0);
      downloaded.add(source.url);
    }
  }

  /** Where a model is listed, and under what name. */
  #listing(model: ModelRef): { sources: TableSource[]; priced: ModelRef } {
    const provider = findProvider(this.#config, model.provider);
    const [, maker, name] = /^([^/]+)\/(.+)$/.exec(knownAs(provider, model) ?? "") ?? [];
    if (!maker || !name) return { sources: provider ? this.#sources(provider) : [], priced: model };
    const named = findProvider(this.#config, maker);
    const listedBy = named?.catalog ? named : { format: "demo" as const, base_url: "", catalog: maker };
    return { sources: this.#sources(listedBy), priced: { provider: maker, model: name } };
  }

  #catalogued(model: ModelRef): PriceMatch | undefined {
    const { sources, priced } = this.#listing(model);
    for (const source of sources) {
      const listed = this.#listed(source, priced);
      if (listed) return this.#atEndpoint(source, listed, priced.upstream) ?? listed;
    }
    return undefined;
  }

  async #loadFor(source: TableSource, priced: ModelRef): Promise<void> {
    await this.#load(source);
    const listed = priced.upstream ? this.#listed(source, priced) : undefined;
    const endpoints = listed && findEndpoints(source, listed.model);
    if (endpoints) await this.#load(endpoints);
  }

  #load(source: TableSource): Promise<void> {
    return loadTable(this.#env, source, this.#config.pricing.cache_ttl_seconds);
  }

  #sources({ format, base_url, catalog }: Pick<Provider, "format" | "base_url" | "catalog">): TableSource[] {
    const sources: TableSource[] = [];
    const models = `${base_url.replace(/\/*(?:\?.*)?$/, "")}/models`;
    if (format === "openrouter") sources.push({ kind: "openrouter-models", url: models, catalog: "" });
    if (catalog) sources.push({ kind: "models.dev", url: this.#config.pricing.models_dev_url, catalog });
    return sources;
  }

  #listed(source: TableSource, priced: ModelRef): PriceMatch | undefined {
    const table = getTable(source);
    const model = table && listedName(table.prices, priced);
    const price = model === undefined ? undefined : table?.prices[model];
    if (!table || !price || model === undefined) return undefined;
    return { price, model, source: source.kind === "models.dev" ? "models.dev" : "openrouter", ...this.#age(table) };
  }

  #atEndpoint(source: TableSource, listed: PriceMatch, upstream: string | undefined): PriceMatch | undefined {
    const endpoints = findEndpoints(source, listed.model);
    const table = endpoints && getTable(endpoints);
    const price = upstream ? own(table?.prices, upstream) : undefined;
    return table && price && { ...listed, price, endpoint: upstream, ...this.#age(table) };
  }

  #age(table: PriceTable): Pick<PriceMatch, "fetchedAt" | "stale"> {
    const fetchedAt = table.pricedAt ?? table.fetchedAt;
    return { fetchedAt, stale: !isFresh({ ...table, fetchedAt }, this.#config.pricing.cache_ttl_seconds) };
  }
}

function findEndpoints(source: TableSource, model: string): TableSource | undefined {
  const url = `${source.url}/${encodeURI(model.toWellFormed())}/endpoints`;
  return source.kind === "openrouter-models" ? { kind: "openrouter-endpoints", url, catalog: "" } : undefined;
}

function explicitPrice(provider: Provider | undefined, priced: ModelRef): PriceMatch | undefined {
  const model = listedName(provider?.prices ?? {}, priced);
  const prices: Prices | undefined = priced.prices ?? own(provider?.prices, model ?? "");
  if (!prices) return undefined;
  const tiers = prices.tiers
    ?.map((tier) => ({ ...ratesIn(tier), above: tier.above_input_tokens }))
    .sort((a, b) => a.above - b.above);
  const price = { ...(ratesIn(prices) as Rates), tiers, perSearch: prices.web_search_price };
  return { price, source: "explicit", model: priced.prices ? priced.model : (model ?? priced.model) };
}

function ratesIn(prices: Partial<Prices>): Partial<Rates> {
  return withoutUndefined({
    input: prices.input_price_per_million,
    output: prices.output_price_per_million,
    cacheRead: prices.cache_read_price_per_million,
    cacheWrite: prices.cache_write_price_per_million,
    cacheWriteHour: prices.cache_write_1h_price_per_million,
  });
}

/** Shared by the isolate's runs. It has values only: a promise would die with the object that made it. */
const memory = new QuickLRU<string, { table: PriceTable | undefined; retryAt: number }>({ maxSize: 1000 });
const lookedFor = new QuickLRU<string, true>({ maxSize: 1000, maxAge: MIN_RETRY_MS });

/** The table in memory, however old. */
export function getTable(source: TableSource): PriceTable | undefined {
  return memory.get(tableKey(source))?.table;
}

/** Brings the newest table to be had into memory: from KV, else by a download. Never rejects. */
export async function loadTable(env: WeirEnv, source: TableSource, ttlSeconds: number): Promise<void> {
  const known = memory.get(tableKey(source));
  if (known && (isCurrent(known.table, ttlSeconds) || Date.now() < known.retryAt)) return;

  const stored = newer(await readTable(env.WEIR_PRICES, source), getTable(source));
  // With an old table in hand, other runs use it rather than wait for the same download.
  if (stored) remember(source, stored, ttlSeconds);
  if (!isCurrent(stored, ttlSeconds)) await refreshTable(env, source, ttlSeconds);
}

/** Brings a table from KV into memory, if none is there. It downloads nothing. */
export async function loadStoredTable(env: WeirEnv, source: TableSource): Promise<void> {
  const key = tableKey(source);
  if (getTable(source) || lookedFor.has(key)) return;
  lookedFor.set(key, true);
  const table = await readTable(env.WEIR_PRICES, source);
  if (table && !getTable(source)) memory.set(key, { table, retryAt: 0 });
}

/** Has the catalogue downloaded, unless its table is younger than `maxAge` seconds. Never rejects. */
export async function refreshTable(
  env: WeirEnv,
  source: TableSource,
  ttl: number,
  maxAge: number = ttl,
  isMiss: boolean = false,
): Promise<void> {
  const found = await openObject<Downloader>(env, "WEIR_CATALOGS", { name: [source.url] })
    .table(source, maxAge, isMiss)
    .catch((error) => void logFault("price download", error));
  remember(source, newer(found, getTable(source)), ttl);
}

function remember(source: TableSource, table: PriceTable | undefined, ttlSeconds: number): void {
  memory.set(tableKey(source), { table, retryAt: isCurrent(table, ttlSeconds) ? 0 : Date.now() + MIN_RETRY_MS });
}

function newer(found: PriceTable | undefined, old: PriceTable | undefined): PriceTable | undefined {
  return found && found.fetchedAt >= (old?.fetchedAt ?? 0) ? found : old;
}
