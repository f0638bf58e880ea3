import { own } from "../model/json.ts";

/** The Worker's bindings. Secrets are looked up by name, since the configuration may name any. */
export interface WeirEnv {
  WEIR_RUNS: DurableObjectNamespace;
  WEIR_CONVERSATIONS: DurableObjectNamespace;
  WEIR_ACCOUNTS: DurableObjectNamespace;
  WEIR_CATALOGS: DurableObjectNamespace;
  WEIR_PRICES: KVNamespace;
  /** The reports over all users. */
  WEIR_DB?: D1Database;
  /** Cloudflare's own models. */
  AI?: unknown;
  WEIR_API_KEYS?: string;
  WEIR_CONFIG?: unknown;
}

/** A secret, without the white space or byte-order mark that pasting and piping leave on it. */
export function readSecret(env: WeirEnv, name: string): string | undefined {
  const value: unknown = Reflect.get(env, name);
  return (typeof value === "string" && value.trim()) || undefined;
}

/** What other tools call a provider's secret. */
const OTHER_NAMES: Record<string, string[]> = {
  GOOGLE_API_KEY: ["GEMINI_API_KEY", "GOOGLE_GENERATIVE_AI_API_KEY"],
};

/** A service's key, without the quotes or the `Bearer` that were copied with it. */
export function readApiKey(env: WeirEnv, name: string | undefined): string | undefined {
  const names = name === undefined ? [] : [name, ...(own(OTHER_NAMES, name) ?? [])];
  const key = names.map((each) => readSecret(env, each)).find(Boolean);
  return key?.replace(/^(["'])(.*)\1$/s, "$2").replace(/^Bearer\s+/i, "") || undefined;
}

export function serverKeys(env: WeirEnv): string[] {
  return (readSecret(env, "WEIR_API_KEYS") ?? "").split(/[,\n]/).flatMap((key) => key.trim() || []);
}
