import type { Context as HonoContext } from "hono";
import type { Admission } from "../../account/types.ts";
import { serverKeys } from "../../config/env.ts";
import type { Grant } from "../../model/api/account.ts";
import { ApiError, forbidden, invalid } from "../../model/errors.ts";
import { MAX_USER_LENGTH } from "../../model/limits.ts";
import type { Caller } from "../../plan/context.ts";
import type { AppEnv } from "../context.ts";
import type { Route } from "../route.ts";
import { TOKEN } from "../route.ts";
import type { AccessSource } from "./access-cache.ts";
import { lookUpKey, lookUpToken } from "./access-cache.ts";
import { readToken } from "./tokens.ts";

const encoder = new TextEncoder();

/** Finds out who is calling, and refuses a caller who may not use the route. */
export async function identify(c: HonoContext<AppEnv>, keyHeaders: string[], route?: Route): Promise<Caller> {
  const { req, env } = c;
  const keys = serverKeys(env);
  const advice = 'Set one with "npx wrangler secret put WEIR_API_KEYS".';
  if (keys.length === 0) throw new ApiError("not_configured", `Weir has no server key. ${advice}`);
  const bearer = /^Bearer\s+(.+)$/i.exec(req.header("authorization") ?? "")?.[1];
  // Claude Code can send two, and only one of them be Weir's.
  const given = [bearer, ...keyHeaders.map((name) => req.header(name))].flatMap((each) => each?.trim() || []);
  const serverKey = given.find((each) => isOneOf(each, keys));
  if (serverKey) {
    const namedUser = readNamedUser(c, route?.isForAllUsers);
    return { user: namedUser ?? "default", namedUser, serverKey };
  }

  const inHeader = given.find((each) => /^(?:eyJ|wk_)/.test(each)) ?? given[0];
  // EventSource cannot set a header. URLs end up in logs, so only a token is taken from one.
  const text = inHeader ?? (route?.docs.parameters?.includes(TOKEN) ? req.query("token") : undefined);
  if (!text) throw unauthorized('Send a server key, a key or a user token in the header "Authorization: Bearer …".');
  const source = { env, background: (work: Promise<unknown>): void => c.executionCtx.waitUntil(work) };
  const { grant, credential, checkedAt, blocked } = await (inHeader?.startsWith("wk_")
    ? checkKey(source, text)
    : checkToken(source, text, inHeader === undefined));
  if (blocked) throw forbidden("This user is blocked.");
  if (grant.read_only && !["GET", "HEAD"].includes(req.method))
    throw forbidden(`This ${"key" in credential ? "key" : "token"} is read-only.`);
  if (req.queries("user")?.some((user) => user !== "" && user !== grant.user))
    throw forbidden("Only a server key can name another user with ?user=.");
  if (route?.serverKeyTo) throw forbidden(`Only a server key can ${route.serverKeyTo}.`);
  return { user: grant.user, grant, admission: { credential, checkedAt } };
}

type Checked = Admission & { grant: Grant; blocked: boolean };

async function checkKey(source: AccessSource, key: string): Promise<Checked> {
  const status = await lookUpKey(source, key);
  if (!status) throw unauthorized("This key is unknown, or has been revoked.");
  const { id, name: _name, has_system: _hasSystem, created_at: _createdAt, expires_at, ...grant } = status.entry;
  const expiresAt = expires_at === null ? undefined : Date.parse(expires_at);
  if (Date.now() >= (expiresAt ?? Infinity)) throw unauthorized("The key has expired.");
  return { grant, credential: { key: id, expiresAt }, checkedAt: status.askedAt, blocked: status.blocked };
}

async function checkToken(source: AccessSource, text: string, isInUrl: boolean): Promise<Checked> {
  const token = await readToken(text, serverKeys(source.env));
  if (token === "expired") throw unauthorized("The token has expired. Get a new one.");
  if (!token && isInUrl)
    throw unauthorized("?token= takes a valid user token, and never a server key or a lasting key.");
  if (!token) throw unauthorized("This is neither one of WEIR_API_KEYS nor a token that one of them minted.");
  const { blocked, generation, askedAt } = await lookUpToken(source, token);
  if (token.generation < generation && !blocked) throw unauthorized("The token has been revoked. Get a new one.");
  const credential = { generation: token.generation, expiresAt: token.expiresAt };
  return { grant: token.grant, credential, checkedAt: askedAt, blocked };
}

function unauthorized(message: string): ApiError {
  return new ApiError("unauthorized", message, { "www-authenticate": "Bearer" });
}

/** Takes a time that depends on the length of what was sent, and on nothing about the keys. */
function isOneOf(text: string, keys: string[]): boolean {
  const sent = encoder.encode(text);
  const matches = keys.map((key) => {
    const bytes = encoder.encode(key);
    const sameLength = bytes.length === sent.length;
    return crypto.subtle.timingSafeEqual(sent, sameLength ? bytes : sent) && sameLength;
  });
  return matches.includes(true);
}

/** A browser cannot put every name in a header, so the query is as good. As a filter, an empty one is none. */
function readNamedUser({ req }: HonoContext, isFilter: boolean = false): string | undefined {
  const header = req.header("weir-user");
  const query = isFilter ? req.query("user") || undefined : req.query("user");
  if (header !== undefined && query !== undefined && header !== query)
    throw invalid("The header Weir-User and ?user= name different users. Send one of them.");
  if (query !== undefined) return checkUser(query, "?user=");
  return header === undefined ? undefined : checkUser(header, "The header Weir-User");
}

export function checkUser(user: string, source: string): string {
  // An empty name is usually a variable that was not set, and must not land among the default user's runs.
  if (user === "" || user.length > MAX_USER_LENGTH)
    throw invalid(`${source} must be 1 to ${MAX_USER_LENGTH} characters long.`);
  // Bytes that are not UTF-8 all decode alike, which would make two users one.
  if (user.includes("\uFFFD")) throw invalid(`${source} is not valid UTF-8.`);
  return user;
}
