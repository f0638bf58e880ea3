import type { Config } from "./config.ts";
import { apiKeyOf, serverKeys, type WeirEnv } from "./env.ts";

export type Mask = (text: string) => string;

const AWS_SECRETS = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
const SECRET_HEADER = /auth|key|token|secret|cookie|password/i;

/** Anything shorter is a placeholder, and masking it would shred ordinary words. */
const MIN_SECRET_LENGTH = 4;

/** Makes a function that hides every configured secret, and any `others`, in text that came from outside. */
export function secretMask(env: WeirEnv, config: Config, others: readonly string[] = []): Mask {
  let spellings: string[] | undefined;
  return (text) => {
    spellings ??= spell([...configuredSecrets(env, config), ...others]);
    return spellings.reduce((masked, secret) => masked.replaceAll(secret, "[redacted]"), text);
  };
}

/** The values in these headers that look like credentials, without their scheme. */
export function secretsInHeaders(headers: Record<string, string> = {}): string[] {
  return Object.entries(headers).flatMap(([name, value]) =>
    SECRET_HEADER.test(name) ? value.replace(/^(?:Bearer|Basic) +/i, "") : [],
  );
}

function configuredSecrets(env: WeirEnv, config: Config): string[] {
  const services = [...config.providers.values(), ...Object.values(config.mcp_servers)];
  const names = [...AWS_SECRETS, ...services.flatMap((service) => service.api_key_env ?? [])];
  return [
    ...serverKeys(env),
    ...names.flatMap((name) => apiKeyOf(env, name) ?? []),
    ...services.flatMap((service) => secretsInHeaders(service.headers)),
    ...Object.values(config.mcp_servers).flatMap(({ url }) => secretsInUrl(url)),
  ];
}

/** Many MCP servers have their key in their path or query. A short plain word is none. */
function secretsInUrl(url: string): string[] {
  const { pathname, search, searchParams } = new URL(url);
  const words = [...`${pathname}${search}`.split(/[/?&=]/), ...searchParams.values()];
  return words.filter((word) => word.length >= 12 || (word.length >= 6 && /[^a-z]/.test(word)));
}

/** Each secret as written, URL-encoded and JSON-escaped; longest first, since one may contain another. */
function spell(secrets: string[]): string[] {
  const forms = secrets
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .flatMap((secret) => {
      const escaped = JSON.stringify(secret).slice(1, -1);
      return [secret, encodeURIComponent(secret.toWellFormed()), escaped, escaped.replaceAll("/", "\\/")];
    });
  return [...new Set(forms)].sort((a, b) => b.length - a.length);
}
