import { asObject, parseJson } from "./json.ts";

// Ids, seeds and the bounds of int64 have more digits than a JavaScript number holds.

/** The digits that were sent, by the number that they were read as. Null if several were read as the same. */
export type LongNumbers = Record<string, string | null>;

/** In every runtime that Weir runs on, but not in ES2024's types. */
const { rawJSON } = JSON as unknown as { rawJSON(text: string): object };
type Source = { source?: string };

const MAY_HAVE_ONE = /[:,[]\s*-?\d{16}/;

function isLong(value: unknown, source: string | undefined): value is number {
  return typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(source ?? "");
}

/**
 * Like `parseJson`, but a whole number that would be rounded is kept as an object that stringifies to its digits.
 * Such an object cannot cross to another Durable Object, so the result is only for stringifying.
 */
export function parseExactly(text: string): unknown {
  if (!MAY_HAVE_ONE.test(text)) return parseJson(text);
  return parseJson(text, (_, value, { source }: Source = {}) =>
    isLong(value, source) && String(value) !== source ? rawJSON(source as string) : value,
  );
}

const exactTwins = new WeakMap<object, unknown>();

/** Parses to plain values, whose objects `jsonOf` can write again with all their digits. */
export function parseEvent(text: string): unknown {
  const value = parseJson(text);
  const pairs = MAY_HAVE_ONE.test(text) ? [[value, parseExactly(text)]] : [];
  for (const [plain, exact] of pairs) {
    if (typeof plain !== "object" || !plain || !exact) continue;
    exactTwins.set(plain, exact);
    for (const [key, inner] of Object.entries(plain)) pairs.push([inner, (exact as Record<string, unknown>)[key]]);
  }
  return value;
}

export function jsonOf(value: unknown): string {
  return JSON.stringify(exactTwins.get(asObject(value)) ?? value);
}

/** Whether `parseJson` rounds a whole number in this text. */
export function isRounded(text: string): boolean {
  return MAY_HAVE_ONE.test(text) && JSON.stringify(parseJson(text)) !== JSON.stringify(parseExactly(text));
}

/** For a reviver: notes a number's digits, if it is a long one. */
export function noteLong(found: LongNumbers, value: unknown, { source }: Source = {}): void {
  if (!isLong(value, source)) return;
  found[value] = found[value] === undefined || found[value] === source ? (source as string) : null;
}

/** For a replacer: gives a number back the digits that it came with. */
export function withDigits(value: unknown, found: LongNumbers | undefined): unknown {
  const digits = typeof value === "number" ? found?.[value] : undefined;
  return digits ? rawJSON(digits) : value;
}
