import type { JsonObject } from "../../model/json.ts";
import type { Media } from "../../model/media.ts";
import type { Detail } from "../../model/parts/detail.ts";
import { isBlank } from "../../model/text.ts";
import type { Block, Call } from "./history/turns.ts";

/** What an assistant's message is put together from. */
export interface MessageParts {
  text: string;
  /** In the message's order; undefined for one that is not sent. */
  calls: (Call | undefined)[];
  details: Detail[];
  files: { at: number; media: Media }[];
}

/** Cuts a message's text, calls and files into blocks again, by the places that its details record. */
export function blocksOf({ text, calls, details, files }: MessageParts): Block[] {
  const blocks: Block[] = [];
  const waiting = [...files];
  let written = 0;
  let called = 0;

  const writeUpTo = (place: number, about?: JsonObject): void => {
    const piece = text.slice(written, place);
    written = Math.max(written, place);
    const last = blocks.at(-1);
    // Providers refuse a block of white space, so that stays with the text before it.
    if (last && "text" in last && (isBlank(piece) || !(about || last.about))) last.text += piece;
    else if (!isBlank(piece)) blocks.push({ text: piece, about });
  };
  const advance = (place: number, callCount: number): void => {
    for (let file = waiting[0]; file && file.at < place; file = waiting[0]) {
      writeUpTo(file.at);
      blocks.push({ media: file.media });
      waiting.shift();
    }
    writeUpTo(place);
    for (const call of calls.slice(called, callCount)) if (call) blocks.push({ call });
    called = Math.max(called, callCount);
  };

  for (const { data, at = 0, calls: before = 0, end, skip = 0 } of details) {
    advance(at, before);
    if (end !== undefined) writeUpTo(end, data);
    else if (data) blocks.push({ own: data });
    // A caller may have edited the text since.
    else if (written === at && /^\n*$/.test(text.slice(at, at + skip))) written += skip;
  }
  advance(Number.POSITIVE_INFINITY, calls.length);
  return blocks;
}
