import { asCount } from "../../model/json.ts";

// Providers count places in an answer in their own units, and Weir in UTF-16.

export interface Range {
  start: number;
  end: number;
}

/** A range that is given in code points, counted from a place in the content. Undefined if it names no text. */
export function codePointRange(content: string, from: number, first: unknown, last: unknown): Range | undefined {
  const [start, end] = [asCount(first), asCount(last)];
  if (start === undefined || !end || end < start) return undefined;
  const place = (points: number): number => advance(content, from, points, () => 1);
  return { start: place(start), end: place(end) };
}

/** A range in UTF-8 bytes. Where the provider also quotes the text, the nearest place that has it wins. */
export function byteRange(content: string, first: number, last: number, quoted: string): Range | undefined {
  const bytesOfPoint = (point: number): number => (point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x1_0000 ? 3 : 4);
  const start = advance(content, 0, first, bytesOfPoint);
  const found = quoted
    ? [content.indexOf(quoted, start), content.lastIndexOf(quoted, start)].filter((at) => at >= 0)
    : [];
  const [nearest] = found.sort((a, b) => Math.abs(a - start) - Math.abs(b - start));
  if (nearest !== undefined) return { start: nearest, end: nearest + quoted.length };
  return last > first ? { start, end: advance(content, 0, last, bytesOfPoint) } : undefined;
}

function advance(text: string, from: number, units: number, sizeOf: (point: number) => number): number {
  let at = from;
  for (let left = units; left > 0 && at < text.length; ) {
    const point = text.codePointAt(at) ?? 0;
    left -= sizeOf(point);
    at += point > 0xffff ? 2 : 1;
  }
  return at;
}
