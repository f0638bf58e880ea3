import QuickLRU from "quick-lru";
import type { WeirEnv } from "../config/env.ts";
import { logFault } from "../model/errors.ts";
import { callObject } from "../platform/objects.ts";
import { type Downloader, MIN_RETRY_MS } from "./downloader.ts";
import { isCurrent, type PriceTable, readTable, type TableSource, tableKey } from "./table.ts";

/** Shared by the isolate's runs. It holds values only: a promise would die with the object that made it. */
const memory = new QuickLRU<string, { table: PriceTable | undefined; retryAt: number }>({ maxSize: 1000 });
const lookedFor = new QuickLRU<string, true>({ maxSize: 1000, maxAge: MIN_RETRY_MS });

/** The table in memory, however old. */
export function heldTable(source: TableSource): PriceTable | undefined {
  return memory.get(tableKey(source))?.table;
}

/** Brings the newest table to be had into memory: from KV, else by a download. Never rejects. */
export async function loadTable(env: WeirEnv, source: TableSource, ttlSeconds: number): Promise<void> {
  const held = memory.get(tableKey(source));
  if (held && (isCurrent(held.table, ttlSeconds) || Date.now() < held.retryAt)) return;

  const stored = newer(await readTable(env.WEIR_PRICES, source), heldTable(source));
  // With an old table in hand, other runs use it rather than wait for the same download.
  if (stored) hold(source, stored, ttlSeconds);
  if (!isCurrent(stored, ttlSeconds)) await refreshTable(env, source, ttlSeconds, ttlSeconds);
}

/** Brings a table from KV into memory, if none is there. It downloads nothing. */
export async function loadStoredTable(env: WeirEnv, source: TableSource): Promise<void> {
  const key = tableKey(source);
  if (heldTable(source) || lookedFor.has(key)) return;
  lookedFor.set(key, true);
  const table = await readTable(env.WEIR_PRICES, source);
  if (table && !heldTable(source)) memory.set(key, { table, retryAt: 0 });
}

/** Has the catalogue downloaded, unless its table is younger than `maxAgeSeconds`. Never rejects. */
export async function refreshTable(
  env: WeirEnv,
  source: TableSource,
  maxAgeSeconds: number,
  ttlSeconds: number = maxAgeSeconds,
): Promise<PriceTable | undefined> {
  const table = newer(await askCatalog(env, source, maxAgeSeconds), heldTable(source));
  hold(source, table, ttlSeconds);
  return table;
}

function hold(source: TableSource, table: PriceTable | undefined, ttlSeconds: number): void {
  memory.set(tableKey(source), { table, retryAt: isCurrent(table, ttlSeconds) ? 0 : Date.now() + MIN_RETRY_MS });
}

function newer(found: PriceTable | undefined, old: PriceTable | undefined): PriceTable | undefined {
  return found && found.fetchedAt >= (old?.fetchedAt ?? 0) ? found : old;
}

async function askCatalog(env: WeirEnv, source: TableSource, maxAgeSeconds: number): Promise<PriceTable | undefined> {
  try {
    return await callObject(env, "WEIR_CATALOGS", { name: [source.url] }, (catalog: Pick<Downloader, "table">) =>
      catalog.table(source, maxAgeSeconds),
    );
  } catch (error) {
    logFault("price download", error);
    return undefined;
  }
}
