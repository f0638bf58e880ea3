import { readApiKey, readSecret, type WeirEnv } from "../../config/env.ts";
import type { Provider } from "../../config/schema.ts";
import type { Names } from "../../config/targets.ts";
import { KIB } from "../../model/limits.ts";
import { loadAwsSigner } from "../../on-demand.ts";
import { Timer } from "../../platform/time.ts";
import { getFormat } from "../formats.ts";
import { accessToken, forgetToken } from "../google/service-account.ts";
import type { Failure } from "../response/failure.ts";
import { aiBinding } from "../workers-ai/format.ts";

/** Its version is that of package.json. */
export const USER_AGENT = "Weir/0.1.0";

const MAX_REDIRECTS = 3;

/** An error's words are at its start; the rest may be endless, or never come. */
const MAX_ERROR_BYTES = 64 * KIB;
const ERROR_BODY_WAIT_MS = 2000;

type Fields = Record<string, string>;

export interface SendOptions {
  env: WeirEnv;
  signal: AbortSignal;
  /** Told the headers that went out, since a token made for this call is a secret too. */
  onHeaders?(headers: Record<string, string>): void;
}

/** The addresses that have turned out to lack their version. */
const lackVersion = new Set<string>();

/** Posts a request with the provider's credentials. Anthropic's SDKs add `/v1` themselves, so its addresses may lack that. */
export async function send(provider: Provider, request: ProviderRequest, options: SendOptions): Promise<Response> {
  const [base = ""] = provider.base_url.split("?");
  if (provider.format !== "anthropic" || /\/v\d/.test(base)) return post(provider, request, options);
  const versioned = { ...request, url: `${base}/v1${request.url.slice(base.length)}` };
  if (lackVersion.has(base)) return post(provider, versioned, options);
  const response = await post(provider, request, options);
  if (response.status !== 404 && response.status !== 405) return response;
  const second = await post(provider, versioned, options);
  if (second.ok) lackVersion.add(base);
  const isFound = second.status !== response.status;
  await (isFound ? response : second).body?.cancel();
  return isFound ? second : response;
}

/** What to check when a provider's address leads nowhere. */
export function addressAdvice({ name, base_url }: Provider, failed: Failure): string {
  const setting = `providers.${name}.base_url`;
  if (failed.provider_status === undefined)
    return ` Check that ${setting} is right, and that a server is listening at ${URL.parse(base_url)?.origin}.`;
  const isAboutPath =
    [404, 405].includes(failed.provider_status) && !/model|deployment|no endpoints/i.test(failed.message);
  return isAboutPath ? ` Check ${setting}. Weir adds the endpoint's path to it, so it usually ends in /v1.` : "";
}

/** A redirect is only followed within the same origin. */
async function post(provider: Provider, request: ProviderRequest, options: SendOptions): Promise<Response> {
  const { env, signal } = options;
  const { body } = request;
  const format = getFormat(provider);
  const direct = format.respond?.(body, signal, env);
  if (direct) return direct;

  let url = request.url.replace("{account}", () => encodeURIComponent(readSecret(env, "CLOUDFLARE_ACCOUNT_ID") ?? ""));
  for (let redirects = 0; ; redirects++) {
    const secret = await credentials(provider, { url, body }, options);
    options.onHeaders?.(secret);
    const headers = new Headers({ "content-type": "application/json", "user-agent": USER_AGENT, ...format.headers });
    for (const [name, value] of Object.entries({ ...provider.headers })) headers.set(name, value);
    // Betas add up, where any other header of the caller's replaces the operator's.
    for (const [name, value] of Object.entries({ ...request.headers }))
      headers[name.endsWith("-beta") ? "append" : "set"](name, value);
    for (const [name, value] of Object.entries(secret)) headers.set(name, value);
    const response = await fetch(url, { method: "POST", headers, body, signal, redirect: "manual" });
    // A token that was kept for the provider must not be sent again.
    if (response.status === 401) forgetToken(readApiKey(env, provider.api_key_env) ?? "");

    const location = response.headers.get("location");
    if (location === null || response.status < 300 || response.status > 399) return response;
    await response.body?.cancel();
    const next = URL.parse(location, url);
    const keepsBody = response.status === 307 || response.status === 308;
    if (!keepsBody || next?.origin !== new URL(url).origin || redirects === MAX_REDIRECTS) {
      const words = `It redirects to ${next?.origin}, and Weir does not follow with a key. Correct the base_url.`;
      return new Response(words, { status: response.status });
    }
    url = next.href;
  }
}

/** The start of an error response's body. */
export async function readErrorBody(response: Response): Promise<string> {
  const reader = response.body?.getReader();
  if (!reader) return "";
  const stop = (): void => void reader.cancel().catch(() => undefined);
  const timeout = new Timer();
  timeout.start(ERROR_BODY_WAIT_MS, stop);
  const decoder = new TextDecoder();
  let text = "";
  try {
    for (let size = 0; size < MAX_ERROR_BYTES; ) {
      const { done, value } = await reader.read();
      if (done) break;
      size += value.length;
      text += decoder.decode(value, { stream: true });
    }
  } catch {
    // The status is the finding; what arrived before the break still explains it.
  }
  timeout.stop();
  stop();
  return text;
}

/** What the operator has to do before this provider can be called, if anything. */
export function missingCredentials(provider: Provider, env: WeirEnv): string | undefined {
  const name = provider.api_key_env;
  if (provider.format === "workers-ai" && aiBinding(env)) return undefined;
  if (provider.base_url.includes("{account}") && !readSecret(env, "CLOUDFLARE_ACCOUNT_ID"))
    return `Add an AI binding to wrangler.toml, or set the secrets CLOUDFLARE_ACCOUNT_ID and ${name}.`;
  if (!name) return undefined;
  const key = readApiKey(env, name);
  if (key && (isServiceAccount(key) || /^[ -~]+$/.test(key))) return undefined;
  if (key) return `The secret ${name} has characters that no key has. Set it again.`;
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
export async function credentials(provider: Provider, request: ProviderRequest, options: SendOptions): Promise<Fields> {
  const { env, signal } = options;
  const key = readApiKey(env, provider.api_key_env);
  if (!key) {
    const keys = provider.format === "bedrock" && awsKeys(env);
    if (!keys) return {};
    const { AwsV4Signer } = await loadAwsSigner();
    const signer = new AwsV4Signer({
      ...keys,
      ...request,
      method: "POST",
      service: "bedrock",
      region: provider.region,
    });
    return Object.fromEntries((await signer.sign()).headers);
  }
  if (isServiceAccount(key)) return { authorization: `Bearer ${await accessToken(key, signal)}` };
  const header = (provider.auth_header ?? getFormat(provider).authHeader).toLowerCase();
  // A header of the operator's choosing may want the scheme that they wrote.
  const written = provider.auth_header && readSecret(env, provider.api_key_env ?? "");
  return { [header]: header === "authorization" ? `Bearer ${key}` : written || key };
}

/** The secret is Google's JSON key file rather than a key. */
function isServiceAccount(secret: string): boolean {
  return secret.startsWith("{");
}

function awsKeys(env: WeirEnv): { accessKeyId: string; secretAccessKey: string; sessionToken?: string } | undefined {
  const accessKeyId = readSecret(env, "AWS_ACCESS_KEY_ID");
  const secretAccessKey = readSecret(env, "AWS_SECRET_ACCESS_KEY");
  if (!accessKeyId || !secretAccessKey) return undefined;
  return { accessKeyId, secretAccessKey, sessionToken: readSecret(env, "AWS_SESSION_TOKEN") };
}

export interface ProviderRequest {
  url: string;
  /** JSON, as bytes, which are no weight on the heap while the provider is waited for. */
  body: Uint8Array;
  /** The caller's own headers, if any go on. */
  headers?: Record<string, string>;
}
