import type { Provider } from "../../config/built-in.ts";
import { readApiKey, readSecret, type WeirEnv } from "../../config/env.ts";
import type { Names } from "../../config/targets.ts";
import { getFormat } from "../formats.ts";
import { accessToken, forgetToken } from "../google/service-account.ts";
import { aiBinding } from "../workers-ai/format.ts";

/** What the operator has to do before this provider can be called, if anything. */
export function missingCredentials(provider: Provider, env: WeirEnv): string | undefined {
  const name = provider.api_key_env;
  if (provider.format === "workers-ai" && aiBinding(env)) return undefined;
  if (provider.base_url.includes("{account}") && !readSecret(env, "CLOUDFLARE_ACCOUNT_ID"))
    return `Add an AI binding to wrangler.toml, or set the secrets CLOUDFLARE_ACCOUNT_ID and ${name}.`;
  if (!name) return undefined;
  const key = readApiKey(env, name);
  if (key) {
    return isServiceAccount(key) || /^[ -~]+$/.test(key)
      ? undefined
      : `The secret ${name} has characters that no key has. Set it again.`;
  }
  const signs = provider.format === "bedrock";
  if (signs && awsKeys(env)) return undefined;
  const names = signs ? `${name}, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY` : name;
  return `Set the secret ${names}: in .dev.vars locally, or with "npx wrangler secret put ${name}".`;
}

/** The providers that can be called as they are. */
export function usableProviders({ providers }: Names, env: WeirEnv): Provider[] {
  return [...providers.values()].filter((provider) => !missingCredentials(provider, env));
}

/** The headers that authorize one request. */
export async function credentials(
  provider: Provider,
  env: WeirEnv,
  request: ProviderRequest,
  signal: AbortSignal,
): Promise<Record<string, string>> {
  const key = readApiKey(env, provider.api_key_env);
  if (!key) {
    const keys = provider.format === "bedrock" && awsKeys(env);
    return keys ? signedHeaders(keys, provider.region, request) : {};
  }
  if (isServiceAccount(key)) return { authorization: `Bearer ${await accessToken(key, signal)}` };
  const header = (provider.auth_header ?? getFormat(provider).authHeader).toLowerCase();
  // A header of the operator's choosing may want the scheme that they wrote.
  const written = provider.auth_header && readSecret(env, provider.api_key_env ?? "");
  return { [header]: header === "authorization" ? `Bearer ${key}` : written || key };
}

/** The provider answered 401, so a token that was kept for it must not be sent again. */
export function dropCachedCredentials(provider: Provider, env: WeirEnv): void {
  const key = readApiKey(env, provider.api_key_env);
  if (key) forgetToken(key);
}

/** The secret is Google's JSON key file rather than a key. */
function isServiceAccount(secret: string): boolean {
  return secret.startsWith("{");
}

export interface AwsKeys {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

export function awsKeys(env: WeirEnv): AwsKeys | undefined {
  const accessKeyId = readSecret(env, "AWS_ACCESS_KEY_ID");
  const secretAccessKey = readSecret(env, "AWS_SECRET_ACCESS_KEY");
  if (!accessKeyId || !secretAccessKey) return undefined;
  return { accessKeyId, secretAccessKey, sessionToken: readSecret(env, "AWS_SESSION_TOKEN") };
}

/** The headers of a Signature Version 4 for one POST. */
export async function signedHeaders(
  keys: AwsKeys,
  region: string | undefined,
  request: { url: string; body: Uint8Array },
): Promise<Record<string, string>> {
  const { AwsV4Signer } = await import("aws4fetch");
  const { headers } = await new AwsV4Signer({ ...keys, ...request, method: "POST", service: "bedrock", region }).sign();
  return Object.fromEntries(headers);
}

export interface ProviderRequest {
  url: string;
  /** JSON, as bytes, which are no weight on the heap while the provider is waited for. */
  body: Uint8Array;
  /** The caller's own headers, if any go on. */
  headers?: Record<string, string>;
}
