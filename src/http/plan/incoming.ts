import { loadConfig } from "../../config/config.ts";
import { findProvider } from "../../config/targets.ts";
import type { JsonObject } from "../../model/json.ts";
import type { Incoming } from "../../protocols/protocol.ts";
import { missingCredentials } from "../../providers/request/credentials.ts";
import type { AppContext } from "../context.ts";

export function incomingOf(c: AppContext, path: string, body: JsonObject): Incoming {
  const config = loadConfig(c.env);
  const isUsable = (name: string): boolean => {
    const provider = findProvider(config, name);
    return provider !== undefined && !missingCredentials(provider, c.env);
  };
  return { path, body, headers: c.req.raw.headers, config, isUsable };
}
