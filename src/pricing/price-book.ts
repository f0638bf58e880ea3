import type { Provider } from "../config/built-in.ts";
import type { Config } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import { findProvider } from "../config/targets.ts";
import { own } from "../protocol/json.ts";
import type { Prices, Target } from "../protocol/request.ts";
import { heldTable, loadTable, refreshTable } from "./cache.ts";
import { listingNames } from "./model-names.ts";
import { isFresh, type PriceTable, type Quote, type TableSource } from "./table.ts";

/** A model to price: the Target that was asked, and what the stream said about who answered. */
export interface Priced extends Pick<Target, "provider" | "model" | "prices"> {
  responseModel?: string;
  upstream?: string;
}

/** Finds prices. `prepare` does all the waiting, so that `quote` can answer at any moment with what there is. */
export class PriceBook {
  readonly #env: WeirEnv;
  readonly #config: Config;

  constructor(env: WeirEnv, config: Config) {
    this.#env = env;
    this.#config = config;
  }

  /** Loads the tables that `quote` would read, stopping at the first that has the model. Never rejects. */
  async prepare(priced: Priced): Promise<void> {
    const provider = findProvider(this.#config, priced.provider);
    if (!provider || explicitQuote(provider, priced)) return;
    for (const source of this.#sources(provider)) {
      await this.#load(source);
      const listed = this.#listed(source, priced);
      if (!listed) continue;
      const endpoints = priced.upstream && endpointsOf(source, listed.model);
      if (endpoints) await this.#load(endpoints);
      return;
    }
  }

  quote(priced: Priced): Quote | undefined {
    const provider = findProvider(this.#config, priced.provider);
    const explicit = explicitQuote(provider, priced);
    if (explicit || !provider) return explicit;
    for (const source of this.#sources(provider)) {
      const listed = this.#listed(source, priced);
      if (listed) return this.#served(source, listed, priced.upstream) ?? listed;
    }
    return undefined;
  }

  /** Whether a catalogue would be asked for this provider, and none of its tables is at hand. */
  isUnreachable(providerName: string): boolean {
    const provider = findProvider(this.#config, providerName);
    const sources = provider ? this.#sources(provider) : [];
    return sources.length > 0 && !sources.some(heldTable);
  }

  /** The names of a provider's models that have a price. */
  async models(provider: Provider): Promise<string[]> {
    const [source] = this.#sources(provider);
    if (source) await this.#load(source);
    return Object.keys({ ...provider.prices, ...(source && heldTable(source)?.prices) });
  }

  /** Renews the providers' tables that are past half their life, so that runs do not find them expired. */
  async refresh(providers: Provider[]): Promise<void> {
    for (const source of providers.flatMap((provider) => this.#sources(provider))) {
      await refreshTable(this.#env, source, this.#config.pricing.cache_ttl_seconds / 2);
    }
  }

  #load(source: TableSource): Promise<void> {
    return loadTable(this.#env, source, this.#config.pricing.cache_ttl_seconds);
  }

  #sources({ format, base_url, catalog }: Provider): TableSource[] {
    const sources: TableSource[] = [];
    const models = `${base_url.replace(/\/*(?:\?.*)?$/, "")}/models`;
    if (format === "openrouter") sources.push({ kind: "openrouter-models", url: models, catalog: "" });
    if (catalog) sources.push({ kind: "models.dev", url: this.#config.pricing.models_dev_url, catalog });
    return sources;
  }

  #listed(source: TableSource, priced: Priced): Quote | undefined {
    const table = heldTable(source);
    const model = table && listedName(table.prices, priced);
    const price = model === undefined ? undefined : table?.prices[model];
    if (!table || !price || model === undefined) return undefined;
    return { price, model, source: source.kind === "models.dev" ? "models.dev" : "openrouter", ...this.#age(table) };
  }

  #served(source: TableSource, listed: Quote, upstream: string | undefined): Quote | undefined {
    const endpoints = endpointsOf(source, listed.model);
    const table = endpoints && heldTable(endpoints);
    const price = upstream ? own(table?.prices, upstream) : undefined;
    return table && price && { ...listed, price, endpoint: upstream, ...this.#age(table) };
  }

  #age(table: PriceTable): Pick<Quote, "fetchedAt" | "stale"> {
    const fetchedAt = table.pricedAt ?? table.fetchedAt;
    return { fetchedAt, stale: !isFresh({ ...table, fetchedAt }, this.#config.pricing.cache_ttl_seconds) };
  }
}

function endpointsOf(source: TableSource, model: string): TableSource | undefined {
  if (source.kind !== "openrouter-models") return undefined;
  return { kind: "openrouter-endpoints", url: `${source.url}/${encodeURI(model)}/endpoints`, catalog: "" };
}

function explicitQuote(provider: Provider | undefined, priced: Priced): Quote | undefined {
  const names = [priced.responseModel ?? [], priced.model].flat();
  const model = [...names, ...names.flatMap(listingNames)].find((name) => own(provider?.prices, name));
  const prices: Prices | undefined = priced.prices ?? own(provider?.prices, model ?? "");
  if (!prices) return undefined;
  const price = {
    input: prices.input_price_per_million,
    output: prices.output_price_per_million,
    cacheRead: prices.cache_read_price_per_million,
    cacheWrite: prices.cache_write_price_per_million,
  };
  return { price, source: "explicit", model: priced.prices ? priced.model : (model ?? priced.model) };
}

/** The key of the model that answered, else of the one asked for. Never a near match. */
function listedName(prices: PriceTable["prices"], { model, responseModel }: Priced): string | undefined {
  // A variant such as ":free" has a price of its own, though the stream names only the plain model.
  const variant = own(prices, model);
  const plainNames = [variant?.slug, model.replace(/:[a-z]+$/, "")];
  if (variant && plainNames.includes(responseModel)) return model;

  for (const name of responseModel ? [responseModel, model] : [model]) {
    if (own(prices, name)) return name;
    const bySlug = Object.keys(prices).find((key) => prices[key]?.slug === name && !key.includes(":"));
    const found = bySlug ?? listingNames(name).find((key) => own(prices, key));
    if (found) return found;
  }
  return undefined;
}
