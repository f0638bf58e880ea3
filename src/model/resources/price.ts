import * as z from "zod/mini";
import { costInfo, priceSource } from "../run.ts";

/** The answer of `GET /v1/prices/…`. */
export const modelPrices = z.extend(
  z.pick(costInfo, {
    input_price_per_million: true,
    output_price_per_million: true,
    cache_read_price_per_million: true,
    cache_write_price_per_million: true,
    currency: true,
    metadata: true,
  }),
  { provider: z.string(), model: z.string(), price_source: priceSource },
);
