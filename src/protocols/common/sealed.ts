import { invalid } from "../../model/errors.ts";
import { asObjects, type JsonObject, parseJson } from "../../model/json.ts";
import { base64Of, bytesOf } from "../../model/media.ts";
import { isTooDeep } from "../../model/validate.ts";

// Another provider's reasoning travels through a client in a field that the client keeps without reading.

const PREFIX = "weir1:";

export function seal(details: readonly JsonObject[]): string {
  return PREFIX + base64Of(new TextEncoder().encode(JSON.stringify(details)));
}

export function isSealed(value: unknown): value is string {
  return typeof value === "string" && value.startsWith(PREFIX);
}

export function unseal(text: string): JsonObject[] {
  const details = parseJson(new TextDecoder().decode(bytesOf(text.slice(PREFIX.length))));
  if (!Array.isArray(details) || isTooDeep(details))
    throw invalid("A signature or encrypted_content that Weir made has been changed. Send it back as it came.");
  return asObjects(details);
}
