import type { Context } from "hono";
import type { WeirEnv } from "../config/env.ts";

/** Who is calling. */
export interface Caller {
  user: string;
}

export interface AppEnv {
  Bindings: WeirEnv;
  Variables: { caller: Caller };
}

export type AppContext = Context<AppEnv>;
