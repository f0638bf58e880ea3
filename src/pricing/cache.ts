import type { WeirEnv } from "../config/env.ts";
import { logFault } from "../protocol/errors.ts";
import { callObject } from "../protocol/objects.ts";
import { type Downloader, MIN_RETRY_MS } from "./downloader.ts";
import { isFresh, type PriceTable, readTable, type TableSource, tableKey } from "./table.ts";

/** Shared by the isolate's runs. It holds values only: a promise would die with the object that made it. */
const memory = new Map<string, { table: PriceTable | undefined; retryAt: number }>();

/** The table in memory, however old. */
export function heldTable(source: TableSource): PriceTable | undefined {
  return memory.get(tableKey(source))?.table;
}

/** Brings the newest table to be had into memory: from KV, else by a download. Never rejects. */
export async function loadTable(env: WeirEnv, source: TableSource, ttlSeconds: number): Promise<void> {
  const key = tableKey(source);
  const held = memory.get(key);
  if (held && (isFresh(held.table, ttlSeconds) || Date.now() < held.retryAt)) return;

  const hold = (found: PriceTable | undefined, downloadTried: boolean): boolean => {
    const old = heldTable(source);
    const table = found && found.fetchedAt >= (old?.fetchedAt ?? 0) ? found : old;
    const fresh = isFresh(table, ttlSeconds);
    // With an old table in hand, other runs use it rather than wait for the same download.
    memory.set(key, { table, retryAt: !fresh && (downloadTried || table) ? Date.now() + MIN_RETRY_MS : 0 });
    return fresh;
  };
  if (!hold(await readTable(env.WEIR_PRICES, source), false)) hold(await refreshTable(env, source, ttlSeconds), true);
}

/** Has the catalogue's object download it, unless its table is younger than `maxAgeSeconds`. Never rejects. */
export async function refreshTable(
  env: WeirEnv,
  source: TableSource,
  maxAgeSeconds: number,
): Promise<PriceTable | undefined> {
  try {
    return await callObject(env.WEIR_CATALOGS, [source.url], (catalog: Pick<Downloader, "table">) =>
      catalog.table(source, maxAgeSeconds),
    );
  } catch (error) {
    logFault("price download", error);
    return undefined;
  }
}
