import type { Context } from "hono";
import type { WeirEnv } from "../config/env.ts";

/** Who is calling. */
export interface Caller {
  user: string;
}

export interface AppEnv {
  Bindings: WeirEnv;
  Variables: { caller: Caller /** The names of the tools given in code. */; toolNames: readonly string[] };
}

export type AppContext = Context<AppEnv>;
