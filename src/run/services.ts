import type { Catalog } from "../catalog/catalog.ts";
import type { Config } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Run } from "../model/api/run.ts";
import type { ServerTools } from "../tools/toolbox.ts";

/** The operator's own code. */
export interface Extensions {
  tools: ServerTools;
  onRunEnd?(run: Run, context: { user: string; env: WeirEnv }): unknown;
}

/** What the parts of a run use of the world around them. */
export interface Services extends Extensions {
  env: WeirEnv;
  config: Config;
  catalog: Catalog;
  /** Keeps the object alive for work that no request is waiting on. */
  background(work: Promise<unknown>): void;
}
