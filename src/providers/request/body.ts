import type { Provider } from "../../config/built-in.ts";
import { asCount, asObject, isObject, type JsonObject, own } from "../../model/json.ts";
import { encodeJson } from "../../platform/json-bytes.ts";

/** A cancel can fall between the halves of an emoji, and providers refuse JSON that has half of one. */
export function serialized(body: JsonObject): Uint8Array {
  return encodeJson(body, (value) => (typeof value === "string" ? value.toWellFormed() : value));
}

/** A path under the provider's `base_url`, keeping any query that it has, such as Azure's `api-version`. */
export function providerUrl(provider: Provider, path: string): string {
  const [base = "", query] = provider.base_url.split("?");
  const url = base.replace(/\/+$/, "") + path;
  return query ? `${url}${path.includes("?") ? "&" : "?"}${query}` : url;
}

/** Objects merge, `tools` join, null removes, and anything else replaces. */
export function merged(base: JsonObject, options: JsonObject): JsonObject {
  const changes = Object.entries(options).map(([key, value]): [string, unknown] => {
    const old = own(base, key);
    if (isObject(old) && isObject(value)) return [key, merged(old, value)];
    if (key === "tools" && Array.isArray(old) && Array.isArray(value)) return [key, [...old, ...value]];
    return [key, value ?? undefined];
  });
  return { ...base, ...Object.fromEntries(changes) };
}

export function capped(body: JsonObject, [key = "", ...rest]: string[], cap: number): JsonObject {
  const value = rest.length > 0 ? capped(asObject(body[key]), rest, cap) : Math.min(asCount(body[key]) ?? cap, cap);
  return { ...body, [key]: value };
}

/** Where the formats keep their tuning. */
const SECTIONS = ["generationConfig", "inferenceConfig", "options", "reasoning", "text"];

const SPELLINGS: Record<string, string[]> = {
  top_p: ["topP"],
  top_k: ["topK"],
  stop: ["stop_sequences", "stopSequences"],
};

/** A body without some fields, in any format's spelling of them. `dropped` is told of each that it had. */
export function withoutFields(
  body: JsonObject,
  fields: readonly string[],
  dropped: (field: string) => void,
): JsonObject {
  if (fields.length === 0) return body;
  const strip = (section: JsonObject): JsonObject => {
    const kept = { ...section };
    for (const field of fields) {
      for (const name of [field, ...(own(SPELLINGS, field) ?? [])]) {
        if (kept[name] !== undefined && kept[name] !== null) dropped(field);
        delete kept[name];
      }
    }
    return kept;
  };
  const stripped = strip(body);
  for (const name of SECTIONS) if (isObject(stripped[name])) stripped[name] = strip(stripped[name]);
  return stripped;
}
