import type { Hono } from "hono";
import { loadConfig } from "./config/config.ts";
import type { WeirEnv } from "./config/env.ts";
import { createApp } from "./http/app.ts";
import type { AppEnv } from "./http/context.ts";
import { CatalogObject } from "./pricing/catalog-object.ts";
import { PriceBook } from "./pricing/price-book.ts";
import { missingCredentials } from "./providers/credentials.ts";
import { RunObject } from "./run/run-object.ts";

export interface Weir {
  app: Hono<AppEnv>;
  handler: Required<Pick<ExportedHandler<WeirEnv>, "fetch" | "scheduled">>;
  RunObject: typeof RunObject;
  CatalogObject: typeof CatalogObject;
}

export function createWeir(): Weir {
  const app = createApp();
  return { app, handler: { fetch: app.fetch, scheduled: (_, env) => refreshPrices(env) }, RunObject, CatalogObject };
}

async function refreshPrices(env: WeirEnv): Promise<void> {
  const config = loadConfig(env);
  const usable = [...config.providers.values()].filter((provider) => !missingCredentials(provider, env));
  await new PriceBook(env, config).refresh(usable);
}
