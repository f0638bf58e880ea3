export type JsonObject = Record<string, unknown>;

const NOTHING: Readonly<JsonObject> = Object.freeze({});

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

// Providers bend their own formats, so their events are read with these: a missing or mistyped field is an empty one.

export function asObject(value: unknown): Readonly<JsonObject> {
  return isObject(value) ? value : NOTHING;
}

export function asArray(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [];
}

export function asObjects(value: unknown): JsonObject[] {
  return asArray(value).filter(isObject);
}

export function asString(value: unknown): string {
  return typeof value === "string" ? value : "";
}

/** A piece of text. Some servers send a token such as `3` or `true` as the JSON value that it spells. */
export function asText(value: unknown): string {
  return typeof value === "number" || value === true ? String(value) : asString(value);
}

/** A whole number of tokens, or undefined if the value is not one. */
export function asCount(value: unknown): number | undefined {
  return typeof value === "number" && Number.isSafeInteger(value) && value >= 0 ? value : undefined;
}

/** Parses JSON; undefined if the text is not JSON. */
export function parseJson(text: string, revive?: (key: string, value: unknown) => unknown): unknown {
  try {
    return JSON.parse(text, revive);
  } catch {
    return undefined;
  }
}

/** Looks up a name that came from outside, which may be `constructor` or `__proto__`. */
export function own<T>(table: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return table && Object.hasOwn(table, name) ? table[name] : undefined;
}

/** For JSON in which the order of keys makes no difference. */
export function withSortedKeys(value: unknown): unknown {
  return isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}
