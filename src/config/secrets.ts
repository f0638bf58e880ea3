import type { Config } from "./config.ts";
import { readApiKey, readSecret, serverKeys, type WeirEnv } from "./env.ts";

export type Mask = (text: string) => string;

const AWS_SECRETS = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
const SECRET_HEADER = /auth|key|token|secret|cookie|password/i;

/** Anything shorter is a placeholder, and masking it would shred ordinary words. */
const MIN_SECRET_LENGTH = 4;
const MIN_LONG_LENGTH = 12;
const MIN_QUOTE_LENGTH = 16;

/** Makes a function that hides every configured secret, and any `others`, in text that came from outside. */
export function secretMask(env: WeirEnv, config: Config, others: readonly string[] = []): Mask {
  let mask: Mask | undefined;
  return (text) => {
    mask ??= maskAll(spell([...configuredSecrets(env, config), ...others]));
    return mask(text);
  };
}

export function maskAll(spellings: readonly string[]): Mask {
  return (text) => spellings.reduce((masked, secret) => masked.replaceAll(secret, "[redacted]"), text);
}

/** The spellings of the secrets that are hidden even in an answer, where a short one would be taken for a word. */
export function listLongSecrets(env: WeirEnv, config: Config, others: readonly string[] = []): string[] {
  const urls = Object.values(config.mcp_servers).flatMap(({ url }) => secretsInUrl(url));
  const isWord = (secret: string): boolean => urls.includes(secret) && !/\d/.test(secret);
  return spell(
    [...configuredSecrets(env, config), ...others].filter((each) => each.length >= MIN_LONG_LENGTH && !isWord(each)),
  );
}

/** Hides a text, or any of its longer lines, where another quotes it. */
export function withoutQuotes(hidden: string, text: string): string {
  const lines = hidden.split("\n").map((line) => line.trim());
  const quotes = spell([hidden.trim(), ...lines.filter((line) => line.length >= MIN_QUOTE_LENGTH)]);
  return maskAll(quotes)(text);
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
  const collectors = config.otel?.headers_env && readSecret(env, config.otel.headers_env);
  return [
    ...serverKeys(env),
    ...names.flatMap((name) => readApiKey(env, name) ?? []),
    ...services.flatMap((service) => secretsInHeaders(service.headers)),
    ...Object.values(config.mcp_servers).flatMap(({ url }) => secretsInUrl(url)),
    ...config.webhooks.flatMap((hook) => readSecret(env, hook.secret_env)?.replace(/^whsec_/, "") ?? []),
    ...(collectors ? [collectors, ...secretsInHeaders(headersIn(collectors))] : []),
  ];
}

/** Reads `name=value,name=value` as `OTEL_EXPORTER_OTLP_HEADERS` has it, or a JSON object. Undefined if it is neither. */
export function headersIn(text: string): Record<string, string> | undefined {
  const readPair = (pair: string): string[] => pair.split(/=(.*)/s, 2).map((part) => decodeURIComponent(part.trim()));
  try {
    const pairs = text.split(",").filter((pair) => pair.trim());
    return Object.fromEntries(new Headers(text.startsWith("{") ? JSON.parse(text) : pairs.map(readPair)));
  } catch {
    return undefined;
  }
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
