import { loadConfigOrDefaults } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import { logFault } from "../model/errors.ts";
import { MIB } from "../model/limits.ts";
import { withDeadline } from "../platform/time.ts";
import { type Listing, slimTables } from "./parse-download.ts";
import { isCurrent, type PriceTable, readTable, type TableSource, tableKey } from "./table.ts";

const DOWNLOAD_TIMEOUT_MS = 20_000;

/** models.dev is a tenth of this. */
const MAX_DOWNLOAD_BYTES = 24 * MIB;

/** After a failed download, the wait doubles between these. */
export const MIN_RETRY_MS = 15_000;
const MAX_RETRY_MS = 600_000;

/** How long past its time-to-live a table stays in KV, to serve while the catalogue is down. */
const KEEP_STALE_SECONDS = 30 * 86_400;

/** Anyone can ask for a model that does not exist, so misses bring at most one download in this time. */
const MISS_EVERY_MS = 300_000;

type Outage = { format: 1; failures: number; retryAt: number };

/** Downloads one catalogue for everyone who misses it, and writes its tables to KV. */
export class Downloader {
  readonly #storage: DurableObjectStorage;
  readonly #env: WeirEnv;
  /** What was last written, since KV can take a minute to show it. */
  readonly #tables = new Map<string, PriceTable>();
  #download: Promise<void> | undefined;

  constructor(storage: DurableObjectStorage, env: WeirEnv) {
    this.#storage = storage;
    this.#env = env;
  }

  /** The newest table to be had. It downloads if none is younger than `maxAgeSeconds`, and now and then after a miss. */
  async table(source: TableSource, maxAgeSeconds: number, isMiss: boolean = false): Promise<PriceTable | undefined> {
    const stored = await readTable(this.#env.WEIR_PRICES, source);
    const newest = (): PriceTable | undefined => this.#tables.get(source.catalog) ?? stored;
    if (isMiss || !isCurrent(newest(), maxAgeSeconds)) {
      this.#download ??= this.#refresh(source, isMiss).finally(() => {
        this.#download = undefined;
      });
      await this.#download;
    }
    return newest();
  }

  async #refresh(source: TableSource, isMiss: boolean): Promise<void> {
    if (isMiss && Date.now() - ((await this.#storage.get<number>("missedAt")) ?? 0) < MISS_EVERY_MS) return;
    if (isMiss) await this.#storage.put("missedAt", Date.now());
    const outage = await this.#storage.get<Outage>("outage");
    if (outage && Date.now() < outage.retryAt) return;

    const config = loadConfigOrDefaults(this.#env);
    // Only the catalogues in use are written: the free plan allows 1,000 KV writes a day.
    const inUse = isMiss ? [] : [...config.providers.values()].flatMap((provider) => provider.catalog ?? []);
    const tables = slimTables(source.kind, await download(source.url), [...new Set([source.catalog, ...inUse])]);
    if (!tables) {
      const failures = (outage?.failures ?? 0) + 1;
      const retryAt = Date.now() + Math.min(MIN_RETRY_MS * 2 ** (failures - 1), MAX_RETRY_MS);
      console.warn(JSON.stringify({ event: "price_download_failed", catalog: source.kind, failures }));
      return this.#storage.put<Outage>("outage", { format: 1, failures, retryAt });
    }
    if (outage) await this.#storage.delete("outage");
    const expirationTtl = config.pricing.cache_ttl_seconds + KEEP_STALE_SECONDS;
    const writes = [...tables].map(([catalog, listing]) => this.#keep({ ...source, catalog }, listing, expirationTtl));
    await Promise.all(writes);
  }

  async #keep(source: TableSource, { prices, facts }: Listing, expirationTtl: number): Promise<void> {
    const kv = this.#env.WEIR_PRICES;
    // A catalogue that has lost a provider must not wipe its last good prices.
    const lost = source.kind === "models.dev" && Object.keys(prices).length === 0;
    const last = lost ? (this.#tables.get(source.catalog) ?? (await readTable(kv, source))) : undefined;
    const listing = { prices: last?.prices ?? prices, facts: { ...last?.facts, ...facts } };
    const table: PriceTable = { format: 1, fetchedAt: Date.now(), ...listing };
    if (last && Object.keys(last.prices).length > 0) table.pricedAt = last.pricedAt ?? last.fetchedAt;
    this.#tables.set(source.catalog, table);
    const writing = kv.put(tableKey(source), JSON.stringify(table), { expirationTtl });
    await writing.catch((error) => logFault("price cache", error));
  }
}

/** The parsed body, or undefined if the catalogue is down, slow, endless or not JSON. */
function download(url: string): Promise<unknown> {
  return withDeadline("The download", DOWNLOAD_TIMEOUT_MS, async (signal) => {
    const response = await fetch(url, { headers: { accept: "application/json" }, signal });
    if (!response.ok) return response.body?.cancel();
    let text = "";
    for await (const piece of response.body?.pipeThrough(new TextDecoderStream()) ?? []) {
      text += piece;
      if (text.length > MAX_DOWNLOAD_BYTES) return undefined;
    }
    return JSON.parse(text);
  }).catch(() => undefined);
}
