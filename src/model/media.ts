import type { FlatFilePart } from "./api/message.ts";
import { decodeLatin1, fromBase64, toBase64 } from "./bytes.ts";
import { own } from "./json.ts";

export type MediaKind = "image" | "pdf" | "text" | "audio" | "video" | "other";

/** An image or a file, as what it really is. */
export interface Media {
  kind: MediaKind;
  type: string;
  /** A data URL here is in base64, and names `type`. */
  url: string;
  /** The base64 bytes of a data URL. */
  data?: string;
  name?: string;
}

const UNKNOWN = "application/octet-stream";

/** How each type's bytes begin, read as Latin-1. */
const SIGNATURES: [RegExp, string][] = [
  [/^\x89PNG/, "image/png"],
  [/^\xff\xd8\xff/, "image/jpeg"],
  [/^GIF8[79]a/, "image/gif"],
  [/^RIFF.{4}WEBP/s, "image/webp"],
  [/^.{4}ftyp(?:hei[cx]|mif1)/s, "image/heic"],
  [/^.{4}ftypavif/s, "image/avif"],
  [/^%PDF-/, "application/pdf"],
  [/^RIFF.{4}WAVE/s, "audio/wav"],
];

const BY_EXTENSION: Record<string, string> = {
  ...Object.fromEntries(["png", "jpeg", "gif", "webp", "heic", "heif"].map((name) => [name, `image/${name}`])),
  ...Object.fromEntries(["wav", "ogg", "flac", "aac"].map((name) => [name, `audio/${name}`])),
  ...Object.fromEntries(["mp4", "webm", "mpeg"].map((name) => [name, `video/${name}`])),
  ...Object.fromEntries(["csv", "html", "xml"].map((name) => [name, `text/${name}`])),
  ...Object.fromEntries(["txt", "log", "yaml", "yml", "js", "ts", "py"].map((name) => [name, "text/plain"])),
  jpg: "image/jpeg",
  mp3: "audio/mpeg",
  m4a: "audio/mp4",
  mov: "video/quicktime",
  md: "text/markdown",
  pdf: "application/pdf",
  json: "application/json",
  doc: "application/msword",
  xls: "application/vnd.ms-excel",
  docx: "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
};

const USUAL_SPELLING: Record<string, string> = {
  "image/jpg": "image/jpeg",
  "audio/mp3": "audio/mpeg",
  "audio/x-wav": "audio/wav",
  "audio/wave": "audio/wav",
};

const TEXT_TYPE = /^text\/|[/+](?:x-)?(?:json|ndjson|xml|yaml|toml|javascript|typescript|sql|sh|csv)$/;

/** Reads a part's type: from its first bytes, else from what it says, else from its name. */
export function readMedia(part: FlatFilePart): Media {
  const { url, name } = part;
  const isData = url.startsWith("data:");
  const head = isData ? url.slice(0, url.indexOf(",")) : "";
  const body = url.slice(head.length + 1);
  const data = !isData ? undefined : head.endsWith(";base64") ? body : toBase64(percentDecoded(body));
  const start = decodeLatin1(data?.slice(0, 1024).replace(/\s/g, "").slice(0, 512) ?? "");
  const stated = [part.type === "file" ? part.media_type : undefined, head.slice("data:".length)]
    .map((type) => type?.split(";")[0]?.trim().toLowerCase())
    .find((type) => type && type !== UNKNOWN && !type.endsWith("*"));
  const type =
    SIGNATURES.find(([signature]) => signature.test(start))?.[1] ??
    own(USUAL_SPELLING, stated ?? "") ??
    stated ??
    findTypeByName(name) ??
    findTypeByName(isData ? undefined : url.split(/[?#]/)[0]) ??
    guessedType(part, isData ? start : undefined);
  const wanted = `data:${type};base64`;
  return { kind: findKind(type), type, url: !isData || head === wanted ? url : `${wanted},${data}`, data, name };
}

/** The usual extension of a type, which is also what several providers call its format. */
export function findExtension(type: string): string {
  return Object.keys(BY_EXTENSION).find((name) => BY_EXTENSION[name] === type) ?? type.slice(type.indexOf("/") + 1);
}

/** The text of a text file: UTF-8, UTF-16 with its mark, or else Windows-1252. */
export function readTextFile(data: string): string {
  const bytes = fromBase64(data);
  const [a, b] = bytes;
  const marked = a === 0xff && b === 0xfe ? "utf-16le" : a === 0xfe && b === 0xff ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(marked, { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

function percentDecoded(text: string): Uint8Array {
  const escapes = /(?:%[\da-f]{2})+/gi;
  const decode = (run: string): string =>
    new TextDecoder().decode(Uint8Array.from(run.slice(1).split("%"), (hex) => Number.parseInt(hex, 16)));
  return new TextEncoder().encode(text.replace(escapes, decode));
}

function findTypeByName(name: string | undefined): string | undefined {
  return own(BY_EXTENSION, /\.(\w{1,5})$/.exec(name ?? "")?.[1]?.toLowerCase() ?? "");
}

/** `start` is the first bytes, if the file is at hand. */
function guessedType(part: FlatFilePart, start: string | undefined): string {
  if (part.type === "image" || part.media_type?.startsWith("image")) return "image/jpeg";
  // A link with no extension, such as arxiv.org/pdf/1706.03762, is most often a PDF.
  if (start === undefined) return /^https:\/\/(?:www\.)?youtu\.?be\b/.test(part.url) ? "video/mp4" : "application/pdf";
  return start.includes("\0") ? UNKNOWN : "text/plain";
}

function findKind(type: string): MediaKind {
  if (type === "application/pdf") return "pdf";
  if (TEXT_TYPE.test(type)) return "text";
  return (["image", "audio", "video"] as const).find((kind) => type.startsWith(`${kind}/`)) ?? "other";
}
