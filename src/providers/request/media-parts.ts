import type { Message } from "../../model/api/message.ts";
import { extensionOf, type Media, type MediaKind, mediaOf, textOfFile } from "../../model/media.ts";
import { partsOf } from "../../model/parts/content.ts";
import { isBlank, quote } from "../../model/text.ts";
import type { Piece } from "./history/turns.ts";

/** For each kind that a format takes, the test of a URL: of its scheme, or of a data URL's type. */
export type MediaRules = Partial<Record<MediaKind, RegExp>>;

const WORDS: Record<MediaKind, string> = {
  image: "image",
  pdf: "PDF",
  text: "text file",
  audio: "audio file",
  video: "video",
  other: "file",
};

/** Why a model cannot take an image or a file, if it cannot. */
export function mediaRefusal({ kind, type, url, data }: Media, rules: MediaRules): string | undefined {
  const rule = rules[kind];
  if ((kind === "text" && data !== undefined) || rule?.test(url)) return undefined;
  if (kind === "text") return "it cannot fetch a text file; send the file as a data URL";
  if (!rule) return kind === "other" ? `it takes no files of the type ${quote(type)}` : `it takes no ${WORDS[kind]}s`;
  if (kind === "image") return "it cannot take this image URL; send the image as a PNG or JPEG data URL";
  return data === undefined
    ? `it cannot fetch a ${WORDS[kind]} from this URL; send it as a data URL`
    : `it takes no files of the type ${quote(type)}`;
}

/** A message's content as a model can take it: a text file as text, and what it cannot take as a placeholder. */
export function piecesOf(content: Message["content"], rules: MediaRules, warn: (warning: string) => void): Piece[] {
  return partsOf(content).flatMap((part): Piece[] => {
    const cache = part.cache_control;
    if (part.type === "text") return isBlank(part.text) ? [] : [{ text: part.text, cache }];
    const media = mediaOf(part);
    const { kind, data, name } = media;
    if (kind === "text" && data !== undefined)
      return [{ text: `<file${name ? ` name=${JSON.stringify(name)}` : ""}>\n${textOfFile(data)}\n</file>`, cache }];
    if (!mediaRefusal(media, rules)) return [{ media, cache }];
    warn(`An earlier ${WORDS[kind]} was left out, because this provider cannot take it.`);
    return [{ text: `[${WORDS[kind]}${name ? ` ${JSON.stringify(name)}` : ""} left out]`, cache }];
  });
}

/** For formats that require a file's name, and read its type from that. */
export function fileNameOf({ name, type }: Media): string {
  return name && /\.\w{2,5}$/.test(name) ? name : `${name || "file"}.${extensionOf(type)}`;
}
