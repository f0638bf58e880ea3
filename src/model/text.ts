/** The size of a text in UTF-8, without encoding it. */
export function utf8Length(text: string): number {
  let bytes = text.length;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    // Each half of a surrogate pair stands for two of the character's four bytes.
    if (unit >= 0x80) bytes += unit < 0x800 || (unit & 0xf800) === 0xd800 ? 1 : 2;
  }
  return bytes;
}

/** The longest start of a text that fits in `maxBytes` of UTF-8, in whole characters. */
export function clipToBytes(text: string, maxBytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(Math.max(0, maxBytes))).read);
}

/** Shortens a text for an error message. */
export function excerpt(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength).toWellFormed()}…` : text;
}

/** Quotes a caller's value for an error message. */
export function quote(text: string): string {
  return JSON.stringify(excerpt(text, 80));
}

export function isBlank(text: string): boolean {
  return !/\S/.test(text);
}

/** The candidate that `word` is most likely a slip for, if any is close. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  const bare = (text: string): string => text.toLowerCase().replace(/[\s_-]/g, "");
  const typed = bare(word.slice(0, 64));
  let best: string | undefined;
  let bestDistance = Math.max(1, Math.floor(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    const distance = editDistance(typed, bare(candidate));
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

/** Counts insertions, deletions, substitutions and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const width = b.length + 1;
  const table: number[] = [];
  const at = (i: number, j: number): number => table[i * width + j] ?? 0;
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const changed = swapped ? at(i - 2, j - 2) + 1 : at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      table.push(i === 0 || j === 0 ? i + j : Math.min(changed, at(i - 1, j) + 1, at(i, j - 1) + 1));
    }
  }
  return at(a.length, b.length);
}

/** An offset in UTF-16 units, counted in code points. */
export function codePointsBefore(text: string, offset: number): number {
  return offset - (text.slice(0, offset).match(/[\u{10000}-\u{10ffff}]/gu)?.length ?? 0);
}

/** FNV-1a: quick, and no defence against anyone who wants a collision. */
export function shortHash(text: string): string {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return (hash >>> 0).toString(36);
}

// Some models think aloud in their text, between tags, before they answer.

const OPENINGS = ["<think>", "<thinking>", "<thought>", "<reasoning>", "[THINK]"];
const THOUGHT = /^\s*(?:<(think|thinking|thought|reasoning)>.*?<\/\1>|\[THINK\].*?\[\/THINK\])/s;

export function withoutThought(text: string): string {
  return text.replace(THOUGHT, "");
}

/** Whether the start of an answer is, or may yet become, a thought that has not ended. */
export function mayBeThinking(start: string): boolean {
  return OPENINGS.some((opening) => opening.startsWith(start.slice(0, opening.length)));
}

/** What sets two texts apart by a blank line, unless one is there already. */
export function gapBetween(before: string, after: string): string {
  return before === "" || (before.slice(-2) + after.slice(0, 2)).includes("\n\n") ? "" : "\n\n";
}
