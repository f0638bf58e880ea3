import { Hono } from "hono";
import { loadConfig } from "../config/config.ts";
import { findProvider } from "../config/targets.ts";
import { listedPrices, provenance } from "../pricing/bill.ts";
import { PriceBook } from "../pricing/price-book.ts";
import { Refusal } from "../protocol/errors.ts";
import { quote } from "../protocol/text.ts";
import type { AppEnv } from "./context.ts";

const PRICE_WAIT_MS = 5000;

export const priceRoutes = new Hono<AppEnv>().get("/:provider/:model{.+}", async (c) => {
  const config = loadConfig(c.env);
  const { provider: name, model } = c.req.param();
  const target = { provider: findProvider(config, name)?.name ?? name, model };
  const prices = new PriceBook(c.env, config);
  const loading = prices.prepare(target);
  c.executionCtx.waitUntil(loading);
  await prices.waitFor([target], loading, PRICE_WAIT_MS);

  const found = prices.quote(target);
  if (!found) {
    const why = prices.isUnreachable(target.provider) ? ": the price catalogue could not be loaded" : "";
    throw new Refusal("not_found", `No price is known for ${quote(`${name}/${model}`)}${why}.`);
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
