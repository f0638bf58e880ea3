import { serverKeys } from "../../config/env.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import { MAX_USER_LENGTH } from "../../model/limits.ts";
import type { AppContext, Caller } from "../context.ts";
import { forbidden } from "./grants.ts";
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
  if (serverKey) return { user: namedUser(c.req.header("weir-user")), serverKey };
  const credential = given.find((each) => /^(?:eyJ|wk_)/.test(each as string)) ?? given[0];

  // EventSource cannot set a header. URLs end up in logs, so a server key is never taken from one.
  const token =
    credential ??
    (c.req.method === "GET" && /\/v1\/(?:runs|conversations)\/[^/]+\/stream$/.test(c.req.path)
      ? c.req.query("token")
      : undefined);
  if (!token) throw unauthorized('Send a server key or a user token in the header "Authorization: Bearer …".');
  const grant = await readToken(token, keys);
  if (grant === "expired") throw unauthorized("The token has expired. Get a new one.");
  if (!grant)
    throw unauthorized(
      credential
        ? "This is neither one of WEIR_API_KEYS nor a token that one of them minted."
        : "?token= takes a valid user token, and never a server key.",
    );
  if (grant.read_only && !["GET", "HEAD"].includes(c.req.method)) throw forbidden("This token is read-only.");
  return { user: grant.user, grant };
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

function namedUser(header: string | undefined): string {
  if (header === undefined) return "default";
  // An empty name is usually a variable that was not set, and must not land among the default user's runs.
  if (header === "" || header.length > MAX_USER_LENGTH) {
    throw invalid(`The header Weir-User must be 1 to ${MAX_USER_LENGTH} characters long.`);
  }
  // Bytes that are not UTF-8 all decode alike, which would make two users one.
  if (header.includes("\uFFFD")) throw invalid("The header Weir-User is not valid UTF-8.");
  return header;
}
