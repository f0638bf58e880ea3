/** The Worker's bindings. Secrets are looked up by name, since the configuration may name any. */
export interface WeirEnv {
  WEIR_RUNS: DurableObjectNamespace;
  WEIR_CONVERSATIONS: DurableObjectNamespace;
  WEIR_ACCOUNTS: DurableObjectNamespace;
  WEIR_CATALOGS: DurableObjectNamespace;
  WEIR_PRICES: KVNamespace;
  /** Cloudflare's own models. */
  AI?: unknown;
  WEIR_API_KEYS?: string;
  WEIR_CONFIG?: unknown;
}

/** A secret, without the white space or byte-order mark that pasting and piping leave on it. */
export function secretOf(env: WeirEnv, name: string): string | undefined {
  const value: unknown = Reflect.get(env, name);
  return (typeof value === "string" && value.trim()) || undefined;
}

export function serverKeys(env: WeirEnv): string[] {
  return (secretOf(env, "WEIR_API_KEYS") ?? "")
    .split(/[,\n]/)
    .map((key) => key.trim())
    .filter(Boolean);
}
