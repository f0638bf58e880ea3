import { canonicalJson, type JsonObject } from "../../model/helpers/json.ts";

/** A hash of a request that ignores the order of its keys, its id, and how it wants to be answered. */
export async function fingerprintOf({
  id: _id,
  stream: _stream,
  background: _background,
  ...request
}: JsonObject): Promise<string> {
  const text = canonicalJson(request);
  const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return btoa(String.fromCharCode(...new Uint8Array(hash)));
}
