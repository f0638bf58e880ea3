import type { Context } from "hono";
import type { Credential } from "../account/api.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Grant } from "../model/api/account.ts";
import type { ServerTools } from "../tools/toolbox.ts";

/** Who is calling. */
export interface Caller {
  user: string;
  /** One of these two is set. */
  serverKey?: string;
  grant?: Grant;
  /** Set with `grant`. */
  pass?: Credential;
}

export interface AppEnv {
  Bindings: WeirEnv;
  Variables: {
    caller: Caller;
    /** The tools given in code. */
    tools: ServerTools;
  };
}

export type AppContext = Context<AppEnv>;

export function isToken(c: AppContext): boolean {
  return c.var.caller.grant !== undefined;
}
