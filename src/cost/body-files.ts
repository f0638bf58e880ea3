import type { FlatFilePart } from "../model/api/message.ts";
import type { JsonObject } from "../model/json.ts";
import { asString, isObject } from "../model/json.ts";

const MEDIA_TYPE = /image|screenshot|file|document|audio|video|upload/;

/** The fields of a media part, or of an object inside it, that have its bytes or say where they are. */
const PAYLOAD = /^(?:\w*url|uri|fileUri|file_data|data|bytes|result|file_id|input_audio|images)$/;

/** Fields that make what is in them a media part, in the formats whose parts have no type. */
const MEDIA_FIELD = /^(?:inlineData|fileData|images?|document|video|audio)$/;

/** A call's arguments and a schema are text, whatever they look like. */
const TEXT_FIELD =
  /^(?:functions|args|arguments|parameters|response|response_format|metadata|citations|annotations|\w*[sS]chema)$/;

export function isTextField(field: string, isTop: boolean): boolean {
  return TEXT_FIELD.test(field) || (field === "input" && !isTop);
}

/** What the objects around a payload say of it. */
type Around = { kind: string; type: string; name: string };

/** Parts a request's body, in any format, into its files and all the rest. Each payload is a file, since a provider may read any. */
export function splitFiles(body: JsonObject): { rest: unknown; files: FlatFilePart[] } {
  const files: FlatFilePart[] = [];
  const withoutFiles = (value: unknown, key: string, around: Around | undefined): unknown => {
    if (Array.isArray(value)) return value.map((each) => withoutFiles(each, key, around));
    if (typeof value === "string" && value && around && PAYLOAD.test(key))
      return files.push(toFile(value, key, around)) && "";
    if (!isObject(value)) return value;
    const inner = describe(value, around);
    const entries = Object.entries(value).map(([field, each]) => {
      if (field === "tools" || isTextField(field, value === body)) return [field, each];
      return [field, withoutFiles(each, field, MEDIA_FIELD.test(field) ? { kind: field, type: "", name: "" } : inner)];
    });
    return Object.fromEntries(entries);
  };
  return { rest: withoutFiles(body, "", undefined), files };
}

function describe(part: JsonObject, around: Around | undefined): Around | undefined {
  const { type, media_type, mimeType, format, filename } = part;
  const kind = MEDIA_TYPE.test(asString(type)) ? asString(type) : around?.kind;
  // A document's source can be plain text.
  if (kind === undefined || type === "text") return undefined;
  const name = asString(filename).slice(-512) || (format ? `file.${asString(format)}` : (around?.name ?? ""));
  return { kind, type: asString(media_type ?? mimeType) || (around?.type ?? ""), name };
}

function toFile(payload: string, key: string, { kind, type, name }: Around): FlatFilePart {
  const isImage = /image|screenshot/.test(kind);
  const media_type = (
    type || (isImage && !name ? "image/*" : kind === "input_audio" && !name ? "audio/wav" : "")
  ).slice(0, 99);
  if (/^data:[^,]{0,512},/.test(payload)) return { type: "file", url: payload, name };
  const isLink = /^[a-z\d]{1,16}:\/\/\S/.test(payload);
  const url = isLink ? payload : "https://unknown.invalid/";
  if (isLink || /(?:ur[li]|id)$/i.test(key))
    return isImage ? { type: "image", url } : { type: "file", url, media_type: media_type || undefined };
  return { type: "file", url: `data:${/^[\w/.+*-]+$/.test(media_type) ? media_type : ""};base64,${payload}`, name };
}
