import QuickLRU from "quick-lru";
import { asCount, asObject, asString, parseJson } from "../../model/json.ts";
import { CallNotSent, failure } from "../response/failure.ts";

const TOKEN_URL = "https://oauth2.googleapis.com/token";
const SCOPE = "https://www.googleapis.com/auth/cloud-platform";

/** A token is renewed this long before it expires, so that none runs out on its way. */
const RENEW_EARLY_MS = 60_000;

const tokens = new QuickLRU<string, string>({ maxSize: 100 });

/** An access token for a service account's JSON key, kept by the isolate for as long as it lasts. */
export async function accessToken(keyFile: string, signal: AbortSignal): Promise<string> {
  const held = tokens.get(keyFile);
  if (held) return held;

  const account = asObject(parseJson(keyFile));
  const url = asString(account.token_uri) || TOKEN_URL;
  const assertion = await signedAssertion(asString(account.client_email), asString(account.private_key), url);
  const body = new URLSearchParams({ grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer", assertion });
  const response = await fetch(url, { method: "POST", body, signal, redirect: "manual" });
  const reply = asObject(parseJson(await response.text()));
  const token = asString(reply.access_token);
  if (!response.ok || !token) {
    const words = asString(reply.error_description ?? reply.error).replaceAll(assertion, "[redacted]");
    const passing = response.status >= 500 || response.status === 429;
    const message = `Google's token service answered ${response.status}: ${words}`;
    throw new CallNotSent(failure(passing ? "provider_error" : "provider_auth", message, passing));
  }
  tokens.set(keyFile, token, { maxAge: (asCount(reply.expires_in) ?? 0) * 1000 - RENEW_EARLY_MS });
  return token;
}

/** The next call gets a new token. */
export function forgetToken(keyFile: string): void {
  tokens.delete(keyFile);
}

async function signedAssertion(email: string, privateKey: string, audience: string): Promise<string> {
  const { sign } = await import("hono/jwt");
  const now = Math.floor(Date.now() / 1000);
  try {
    return await sign({ iss: email, scope: SCOPE, aud: audience, iat: now, exp: now + 3600 }, privateKey, "RS256");
  } catch {
    throw new CallNotSent(failure("provider_auth", "The service account's key file has no usable private_key.", false));
  }
}
