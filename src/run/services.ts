import type { Config } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { PriceBook } from "../pricing/price-book.ts";

/** What the parts of a run use of the world around them. */
export interface Services {
  env: WeirEnv;
  config: Config;
  prices: PriceBook;
  /** Keeps the object alive for work that no request is waiting on. */
  background(work: Promise<unknown>): void;
}
