import { Jwt } from "hono/utils/jwt";
import type { Grant } from "../../model/resources/account.ts";

/** The only algorithm that is signed or accepted, whatever a token's header says. */
const ALGORITHM = "HS256";

const signingKeys = new Map<string, CryptoKey>();

/** Signs a grant with a key made from a server key, so that removing that key ends the token. */
export async function mintToken({ user, ...grant }: Grant, expiresAt: number, serverKey: string): Promise<string> {
  return Jwt.sign({ ...grant, sub: user, exp: expiresAt }, await signingKey(serverKey), ALGORITHM);
}

/** The grant in a token that one of these keys has minted. Reads no storage. */
export async function readToken(token: string, serverKeys: readonly string[]): Promise<Grant | "expired" | undefined> {
  for (const serverKey of serverKeys) {
    // Expiry is checked here, after the signature, so that only a real token is told that it has expired.
    const claims = await Jwt.verify(token, await signingKey(serverKey), { alg: ALGORITHM, exp: false }).catch(
      () => undefined,
    );
    if (!claims) continue;
    const { sub, exp, ...grant } = claims;
    if (typeof sub !== "string" || typeof exp !== "number") return undefined;
    return Date.now() >= exp * 1000 ? "expired" : { ...grant, user: sub };
  }
  return undefined;
}

async function signingKey(serverKey: string): Promise<CryptoKey> {
  let key = signingKeys.get(serverKey);
  if (!key) {
    const bytes = new TextEncoder().encode(`weir user token 1:${serverKey}`);
    key = await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["sign", "verify"]);
    signingKeys.set(serverKey, key);
  }
  return key;
}
