import type { Context } from "hono";
import type { WeirEnv } from "../config/env.ts";
import type { Grant } from "../model/account.ts";

/** Who is calling. */
export interface Caller {
  user: string;
  /** One of these two is set. */
  serverKey?: string;
  grant?: Grant;
}

export interface AppEnv {
  Bindings: WeirEnv;
  Variables: {
    caller: Caller;
    /** The names of the tools given in code. */
    toolNames: readonly string[];
  };
}

export type AppContext = Context<AppEnv>;

export function isToken(c: AppContext): boolean {
  return c.var.caller.grant !== undefined;
}
