import type { Credential } from "../../account/api.ts";
import { serverKeys } from "../../config/env.ts";
import type { Grant } from "../../model/api/account.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import { MAX_USER_LENGTH } from "../../model/limits.ts";
import type { AppContext, Caller } from "../context.ts";
import { forbidden } from "./grants.ts";
import { standingOfKey, standingOfToken } from "./standing.ts";
import { readToken } from "./tokens.ts";

const encoder = new TextEncoder();

export async function identify(c: AppContext): Promise<Caller> {
  const keys = serverKeys(c.env);
  if (keys.length === 0) {
    throw new ApiError(
      "not_configured",
      'Weir has no server key. Set one with "npx wrangler secret put WEIR_API_KEYS".',
    );
  }
  const bearer = /^Bearer\s+(.+)$/i.exec(c.req.header("authorization") ?? "")?.[1]?.trim();
  // Claude Code can send both, and only one of them be Weir's.
  const given = [bearer, c.req.header("x-api-key")?.trim()].filter((each) => each !== undefined && each !== "");
  const serverKey = given.find((each) => isOneOf(each as string, keys));
  if (serverKey) return { user: namedUser(c) ?? "default", serverKey };
  const credential = given.find((each) => /^(?:eyJ|wk_)/.test(each as string)) ?? given[0];

  // EventSource cannot set a header. URLs end up in logs, so a server key is never taken from one.
  const token =
    credential ??
    (c.req.method === "GET" && /\/v1\/(?:runs|conversations)\/[^/]+\/stream$/.test(c.req.path)
      ? c.req.query("token")
      : undefined);
  if (!token) throw unauthorized('Send a server key, a key or a user token in the header "Authorization: Bearer …".');
  const { grant, pass, blocked } = credential?.startsWith("wk_")
    ? await holderOfKey(c, credential)
    : await holderOfToken(c, token, keys, credential === undefined);
  if (blocked) throw forbidden("This user is blocked.");
  if (grant.read_only && !["GET", "HEAD"].includes(c.req.method))
    throw forbidden(`This ${"key" in pass ? "key" : "token"} is read-only.`);
  if (c.req.queries("user")?.some((user) => user !== "" && user !== grant.user))
    throw forbidden("Only a server key can name another user with ?user=.");
  return { user: grant.user, grant, pass };
}

export function requireServerKey(c: AppContext, action: string): string {
  const { serverKey } = c.var.caller;
  if (!serverKey) throw forbidden(`Only a server key can ${action}.`);
  return serverKey;
}

interface Holder {
  grant: Grant;
  pass: Credential;
  blocked: boolean;
}

async function holderOfKey(c: AppContext, key: string): Promise<Holder> {
  const standing = await standingOfKey(c, key);
  if (!standing) throw unauthorized("This key is unknown, or has been revoked.");
  const { id, name: _name, has_system: _hasSystem, created_at: _createdAt, expires_at, ...grant } = standing.entry;
  if (expires_at !== null && Date.now() >= Date.parse(expires_at)) throw unauthorized("The key has expired.");
  return { grant, pass: { key: id }, blocked: standing.blocked };
}

async function holderOfToken(c: AppContext, text: string, keys: string[], isInUrl: boolean): Promise<Holder> {
  const token = await readToken(text, keys);
  if (token === "expired") throw unauthorized("The token has expired. Get a new one.");
  if (!token)
    throw unauthorized(
      isInUrl
        ? "?token= takes a valid user token, and never a server key or a lasting key."
        : "This is neither one of WEIR_API_KEYS nor a token that one of them minted.",
    );
  const { blocked, generation } = await standingOfToken(c, token);
  if (token.generation < generation && !blocked) throw unauthorized("The token has been revoked. Get a new one.");
  return { grant: token.grant, pass: { generation: token.generation }, blocked };
}

function unauthorized(message: string): ApiError {
  return new ApiError("unauthorized", message, { "www-authenticate": "Bearer" });
}

/** Takes a time that depends on the length of what was sent, and on nothing about the keys. */
function isOneOf(credential: string, keys: string[]): boolean {
  const sent = encoder.encode(credential);
  const matches = keys.map((key) => {
    const bytes = encoder.encode(key);
    const sameLength = bytes.length === sent.length;
    return crypto.subtle.timingSafeEqual(sent, sameLength ? bytes : sent) && sameLength;
  });
  return matches.includes(true);
}

/** The user that a server key names. A browser cannot put every name in a header, so the query is as good. */
export function namedUser(c: AppContext): string | undefined {
  const header = c.req.header("weir-user");
  // On the routes over all users, an empty filter is none.
  const query = c.req.query("user") || (/\/v1\/(?:admin\/|keys\b)/.test(c.req.path) ? undefined : c.req.query("user"));
  if (header !== undefined && query !== undefined && header !== query)
    throw invalid("The header Weir-User and ?user= name different users. Send one of them.");
  if (query !== undefined) return checkedUser(query, "?user=");
  return header === undefined ? undefined : checkedUser(header, "The header Weir-User");
}

export function checkedUser(user: string, source: string): string {
  // An empty name is usually a variable that was not set, and must not land among the default user's runs.
  if (user === "" || user.length > MAX_USER_LENGTH)
    throw invalid(`${source} must be 1 to ${MAX_USER_LENGTH} characters long.`);
  // Bytes that are not UTF-8 all decode alike, which would make two users one.
  if (user.includes("\uFFFD")) throw invalid(`${source} is not valid UTF-8.`);
  return user;
}
