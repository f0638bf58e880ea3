import { mayHaveLongInteger, reviveLongInteger } from "../model/json.ts";
import { KIB, MIB } from "../model/limits.ts";

// JSON as bytes, without ever building a large value's whole text: one curly quote would double that in memory.

/** A string of this length is handled apart from the JSON around it. */
const LARGE = 32 * KIB;
const SLICE = MIB;

const [QUOTE, BACKSLASH] = [0x22, 0x5c];
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

let marker: string | undefined;

/** Marks the spot of a large string. Nobody outside can guess it. */
function markerText(): string {
  marker ??= crypto.randomUUID();
  return marker;
}

type Replacer = (value: unknown) => unknown;

/** A value's JSON as UTF-8, in pieces. */
export function* jsonPieces(value: unknown, replace?: Replacer): Generator<Uint8Array> {
  const large: string[] = [];
  const skeleton = JSON.stringify(value, (_, given: unknown) => {
    const each = replace ? replace(given) : given;
    return typeof each === "string" && each.length >= LARGE && large.push(each) ? markerText() : each;
  });
  for (const [index, between] of (large.length > 0 ? skeleton.split(markerText()) : [skeleton]).entries()) {
    yield encoder.encode(between);
    const text = large[index] ?? "";
    for (let start = 0; start < text.length; ) {
      const end = start + SLICE + Number((text.codePointAt(start + SLICE - 1) ?? 0) > 0xffff);
      yield encoder.encode(JSON.stringify(text.slice(start, end))).subarray(1, -1);
      start = end;
    }
  }
}

export function encodeJson(value: unknown, replace?: Replacer): Uint8Array {
  return joinBytes([...jsonPieces(value, replace)]);
}

export function joinBytes(pieces: readonly Uint8Array[]): Uint8Array {
  if (pieces.length === 1 && pieces[0]) return pieces[0];
  const bytes = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    bytes.set(piece, at);
    at += piece.length;
  }
  return bytes;
}

/** What some JSON will take, found without building any of it. */
export interface JsonShape {
  /** Objects and lists, and all values. */
  containers: number;
  values: number;
  depth: number;
  longestList: number;
  /** Every bracket is closed. */
  isClosed: boolean;

  /** Where the large strings are, with their quotes. */
  large: [start: number, end: number][];
}

export function measureJson(bytes: Uint8Array): JsonShape {
  const shape: JsonShape = { containers: 0, values: 0, depth: 0, longestList: 0, isClosed: true, large: [] };
  const counts: number[] = [];
  let count = 0;
  let depth = 0;

  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;

    if (byte === QUOTE) {
      const end = stringEnd(bytes, at);
      if (end - at > LARGE && !isKey(bytes, end)) shape.large.push([at, end + 1]);
      at = end;
    } else if (byte === 0x2c) {
      shape.values++;
      shape.longestList = Math.max(shape.longestList, ++count + 1);
    } else if (byte === 0x7b || byte === 0x5b) {
      shape.containers++;
      shape.depth = Math.max(shape.depth, ++depth);
      if (depth <= 1024) counts.push(count);
      count = 0;
    } else if (byte === 0x7d || byte === 0x5d) count = (depth-- <= 1024 && counts.pop()) || 0;
  }
  return { ...shape, isClosed: depth === 0 };
}

/** Throws if the bytes are not UTF-8, or not JSON. */
export function decodeJson(bytes: Uint8Array, shape?: JsonShape): unknown {
  const large = bytes.length < LARGE ? [] : (shape ?? measureJson(bytes)).large;
  const starts = [0, ...large.map(([, end]) => end)];
  const between = starts.map((from, at) => decoder.decode(bytes.subarray(from, large[at]?.[0])));
  const skeleton = between.reduce((text, next, at) => `${text}"${markerText()}${at - 1}"${next}`);
  if (large.length === 0 && !mayHaveLongInteger(skeleton)) return JSON.parse(skeleton);
  return JSON.parse(skeleton, (key, value: unknown, context?: object) => {
    const isMarked = typeof value === "string" && value.startsWith(markerText());
    const range = isMarked && large[Number(value.slice(markerText().length))];
    return range ? JSON.parse(decoder.decode(bytes.subarray(...range))) : reviveLongInteger(key, value, context);
  });
}

function stringEnd(bytes: Uint8Array, start: number): number {
  for (let end = bytes.indexOf(QUOTE, start + 1); end > 0; end = bytes.indexOf(QUOTE, end + 1)) {
    let slashes = 0;
    while (bytes[end - 1 - slashes] === BACKSLASH) slashes++;
    if (slashes % 2 === 0) return end;
  }
  return bytes.length;
}

function isKey(bytes: Uint8Array, end: number): boolean {
  let at = end + 1;
  while ((bytes[at] ?? 0xff) <= 0x20) at++;
  return bytes[at] === 0x3a;
}

/** Large values cross between objects as UTF-8. A call may carry 32 MiB, and as strings a 16 MiB history can take that. */
export type Packed<Value> = Uint8Array & { readonly type?: Value };

export function pack<Value>(value: Value): Packed<Value> {
  return encodeJson(value);
}

export function unpack<Value>(bytes: Packed<Value>): Value {
  return decodeJson(bytes) as Value;
}
