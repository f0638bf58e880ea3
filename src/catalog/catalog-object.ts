import { DurableObject } from "cloudflare:workers";
import type { WeirEnv } from "../config/env.ts";
import { Downloader } from "./downloader.ts";
import type { PriceTable, TableSource } from "./table.ts";

/** One object for each catalogue's URL. It is only called when KV has no fresh table. */
export class CatalogObject extends DurableObject<WeirEnv> {
  readonly #downloader = new Downloader(this.ctx.storage, this.env);

  table(source: TableSource, maxAgeSeconds: number, isMiss?: boolean): Promise<PriceTable | undefined> {
    return this.#downloader.table(source, maxAgeSeconds, isMiss);
  }
}
