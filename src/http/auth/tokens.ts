import { Jwt } from "hono/utils/jwt";
import QuickLRU from "quick-lru";
import type { Grant } from "../../model/api/account.ts";
import { encodeText, fromBase64, importHmacKey, sha256, toBase64Url } from "../../model/bytes.ts";
import { joinBytes } from "../../platform/json-bytes.ts";

/** The only algorithm that is signed or accepted, whatever a token's header says. */
const ALGORITHM = "HS256";

const signingKeys = new QuickLRU<string, CryptoKey>({ maxSize: 100 });

const IV_BYTES = 12;

export interface Token {
  grant: Grant;
  /** See `AccessStatus`. The first release's tokens have none, and so are of the first. */
  generation: number;
  /** When its user was last known not to be blocked, in milliseconds; 0 if that is not known. */
  checkedAt: number;
  expiresAt: number;
}

/** Signs a grant with a key made from a server key, so that removing that key ends the token. */
export async function mintToken(token: Token, serverKey: string): Promise<string> {
  const { user, system, ...grant } = token.grant;
  const sealed = system === undefined ? undefined : await seal(system, serverKey);
  const claims = {
    ...grant,
    sealed,
    gen: token.generation,
    checked: token.checkedAt,
    sub: user,
    exp: token.expiresAt / 1000,
  };
  return Jwt.sign(claims, await signingKey(serverKey), ALGORITHM);
}

/** A token that one of these keys has minted. Reads no storage. */
export async function readToken(token: string, serverKeys: string[]): Promise<Token | "expired" | undefined> {
  for (const serverKey of serverKeys) {
    // Expiry is checked here, after the signature, so that only a real token is told that it has expired.
    const key = await signingKey(serverKey);
    const claims = await Jwt.verify(token, key, { alg: ALGORITHM, exp: false }).catch(() => undefined);
    if (!claims) continue;
    const { sub, exp, sealed, gen = 0, checked = 0, ...fields } = claims;
    if (typeof sub !== "string" || typeof exp !== "number") return undefined;
    if (Date.now() >= exp * 1000) return "expired";
    const system = typeof sealed === "string" ? await unseal(sealed, serverKey) : undefined;
    const grant = { ...fields, user: sub, system };
    return { grant, generation: Number(gen), checkedAt: Number(checked), expiresAt: exp * 1000 };
  }
  return undefined;
}

/** Compressed first, since a token must be short. */
async function seal(text: string, serverKey: string): Promise<string> {
  const iv = crypto.getRandomValues(new Uint8Array(IV_BYTES));
  const packed = await pipe(text, new CompressionStream("deflate-raw")).bytes();
  const hidden = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, await sealingKey(serverKey), packed);
  return toBase64Url(joinBytes([iv, new Uint8Array(hidden)]));
}

async function unseal(sealed: string, serverKey: string): Promise<string> {
  const bytes = fromBase64(sealed);
  const [iv, hidden] = [bytes.subarray(0, IV_BYTES), bytes.subarray(IV_BYTES)];
  const packed = await crypto.subtle.decrypt({ name: "AES-GCM", iv }, await sealingKey(serverKey), hidden);
  return pipe(packed, new DecompressionStream("deflate-raw")).text();
}

function pipe(content: string | ArrayBuffer, through: TransformStream): Response {
  return new Response(new Blob([content]).stream().pipeThrough(through));
}

async function sealingKey(serverKey: string): Promise<CryptoKey> {
  const bytes = await sha256(`weir pinned system prompt 1:${serverKey}`);
  return crypto.subtle.importKey("raw", bytes, "AES-GCM", false, ["encrypt", "decrypt"]);
}

async function signingKey(serverKey: string): Promise<CryptoKey> {
  const key = signingKeys.get(serverKey) ?? (await importHmacKey(encodeText(`weir user token 1:${serverKey}`)));
  signingKeys.set(serverKey, key);
  return key;
}
