import { Hono } from "hono";
import { Catalog } from "../../catalog/catalog.ts";
import { loadConfig } from "../../config/config.ts";
import { findProvider } from "../../config/targets.ts";
import { listedPrices, provenance } from "../../cost/bill.ts";
import { ApiError } from "../../model/errors.ts";
import { quote } from "../../model/text.ts";
import type { AppEnv } from "../context.ts";

const PRICE_WAIT_MS = 5000;

export const priceRoutes = new Hono<AppEnv>().get("/:provider/:model{.+}", async (c) => {
  const config = loadConfig(c.env);
  const { provider: name, model } = c.req.param();
  const target = { provider: findProvider(config, name)?.name ?? name, model };
  const catalog = new Catalog(c.env, config);
  const loading = catalog.prepare(target);
  c.executionCtx.waitUntil(loading);
  await catalog.waitFor([target], loading, PRICE_WAIT_MS);

  const found = catalog.priceOf(target);
  if (!found) {
    const why = catalog.isUnreachable(target.provider) ? ": the price catalogue could not be loaded" : "";
    throw new ApiError("not_found", `No price is known for ${quote(`${name}/${model}`)}${why}.`);
  }
  const tiers = found.price.tiers?.map(({ above }) => ({
    above_input_tokens: above,
    ...listedPrices(found, above + 1),
  }));
  const metadata = {
    ...provenance(found),
    reasoning_price_per_million: found.price.reasoning,
    cache_write_1h_price_per_million: found.price.cacheWriteHour,
    request_price: found.price.perRequest,
    tiers,
  };
  return c.json({ ...target, ...listedPrices(found, 0), currency: "USD", price_source: found.source, metadata });
});
