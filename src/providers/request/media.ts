import { findExtension, type Media, type MediaKind, readTextFile } from "../../model/media.ts";
import type { AnswerPart, FilePart, ResultPart } from "../../model/message.ts";
import { type ContentPart, only, type Part, textPart } from "../../model/message.ts";
import { isBlank, quote } from "../../model/text.ts";
import type { MediaRules } from "../format.ts";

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
  if (data !== undefined) return `it takes no files of the type ${quote(type)}`;
  return `it cannot fetch a ${WORDS[kind]} from this URL; send it as a data URL`;
}

export function takesFiles(parts: readonly Part[], rules: MediaRules): boolean {
  return only("file", parts).every(({ media }) => !mediaRefusal(media, rules));
}

/** Content as a model can take it: a text file as text, and what it cannot take as a placeholder. */
export function fitContent(parts: readonly Part[], rules: MediaRules, warn: (warning: string) => void): ContentPart[] {
  const fit = (part: Part): ContentPart | undefined => {
    switch (part.type) {
      case "text":
        return isBlank(part.text) ? undefined : { ...part };
      case "file":
        return fitFile(part, rules, warn);
      default:
        return void (part satisfies AnswerPart | ResultPart);
    }
  };
  return parts.flatMap((part) => fit(part) ?? []);
}

function fitFile(part: FilePart, rules: MediaRules, warn: (warning: string) => void): ContentPart {
  const { kind, data, name } = part.media;
  const quoted = name ? JSON.stringify(name) : "";
  if (kind === "text" && data !== undefined)
    return textPart(`<file${quoted && ` name=${quoted}`}>\n${readTextFile(data)}\n</file>`, part.cache);
  if (!mediaRefusal(part.media, rules)) return { ...part };
  warn(`An earlier ${WORDS[kind]} was left out, because this provider cannot take it.`);
  return textPart(`[${WORDS[kind]}${quoted && ` ${quoted}`} left out]`, part.cache);
}

/** For formats that require a file's name, and read its type from that. */
export function fileName({ name, type }: Media): string {
  return name && /\.\w{2,5}$/.test(name) ? name : `${name || "file"}.${findExtension(type)}`;
}
