export type JsonObject = Record<string, unknown>;

const NOTHING: Readonly<JsonObject> = Object.freeze({});

/** A whole number with more digits than a double has, such as an id or a seed. It is written back as it came. */
export class LongInteger {
  readonly digits: string;

  constructor(digits: string) {
    this.digits = digits;
  }

  toString(): string {
    return this.digits;
  }

  toJSON(): object {
    // In every runtime that Weir runs on, but not in ES2024's types.
    return (JSON as unknown as { rawJSON(text: string): object }).rawJSON(this.digits);
  }
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof LongInteger);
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
  return typeof value === "number" || value === true || value instanceof LongInteger ? String(value) : asString(value);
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

/** Like `parseJson`, but a whole number that would be rounded is a `LongInteger`. */
export function parseExactly(text: string): unknown {
  return parseJson(text, mayHaveLongInteger(text) ? reviveLongInteger : undefined);
}

/** A reviver makes parsing several times slower, so text that needs none gets none. */
export function mayHaveLongInteger(text: string): boolean {
  return /[:,[]\s*-?\d{16}/.test(text);
}

export function reviveLongInteger(_key: string, value: unknown, { source = "" }: { source?: string } = {}): unknown {
  const isRounded = Number.isFinite(value) && /^-?\d{16,}$/.test(source) && String(value) !== source;
  return isRounded ? new LongInteger(source) : value;
}

/** A copy with plain numbers, for libraries and for calls between objects, which cannot take a `LongInteger`. */
export function roundIntegers<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value));
}

export function hasLongInteger(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return value instanceof LongInteger || Object.values(value).some(hasLongInteger);
}

/** Looks up a name that came from outside, which may be `constructor` or `__proto__`. */
export function own<T>(table: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return table && Object.hasOwn(table, name) ? table[name] : undefined;
}

/** For JSON in which the order of keys makes no difference. */
export function withSortedKeys(value: unknown): unknown {
  return isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}

/** Whether a field has anything in it. Servers send the fields that they do not use as nulls, or empty. */
export function saysSomething(value: unknown): boolean {
  return typeof value === "object" && value !== null ? Object.values(value).some(Boolean) : Boolean(value);
}

/** A deep copy in which `change` has had each value, the outer before the inner. */
export function mapJson<Value>(given: Value, change: (value: unknown) => unknown): Value {
  const value = change(given);
  if (Array.isArray(value)) return value.map((each) => mapJson(each, change)) as Value;
  if (!isObject(value)) return value as Value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, mapJson(each, change)])) as Value;
}

export function withoutUndefined<Value extends object>(fields: Value): Value {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Value;
}

export function mapValues<From, To>(table: Record<string, From>, change: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(table).map(([key, value]) => [key, change(value)]));
}

export function sumBy<Item>(items: readonly Item[], count: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + count(item), 0);
}
