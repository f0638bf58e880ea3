import { type JsonObject, withSortedKeys } from "../../model/json.ts";
import { encodeJson } from "../../platform/json-bytes.ts";

/** A hash of a request that ignores the order of its keys, its id, and how it wants to be answered. */
export async function fingerprintOf({
  id: _id,
  stream: _stream,
  background: _background,
  ...request
}: JsonObject): Promise<string> {
  const hash = await crypto.subtle.digest("SHA-256", encodeJson(request, withSortedKeys));
  return btoa(String.fromCharCode(...new Uint8Array(hash)));
}
