import type { FlatFilePart } from "../model/api/message.ts";
import type { JsonObject } from "../model/json.ts";
import { asObject, asString, isObject } from "../model/json.ts";

const MEDIA_TYPE = /image|screenshot|file|document|audio|video|upload/;

/** The fields of a part, or of the object inside it, that have its bytes or say where they are. */
const PAYLOADS = [
  "url",
  "image_url",
  "file_url",
  "document_url",
  "audio_url",
  "file_data",
  "data",
  "result",
  "file_id",
];

/** A call's arguments and a schema are text, whatever they look like. */
const TEXT_FIELD =
  /^(?:tools|functions|args|arguments|response|response_format|metadata|citations|annotations|\w*[sS]chema)$/;

/** Parts a request's body, in any format, into its files and all the rest. */
export function splitFiles(body: JsonObject): { rest: unknown; files: FlatFilePart[] } {
  const files: FlatFilePart[] = [];
  const withoutFiles = (value: unknown, key: string): unknown => {
    if (Array.isArray(value)) return value.map((each) => withoutFiles(each, key));
    // Ollama's images are bare base64.
    const file = key === "images" && typeof value === "string" ? inline("image/*", value) : readFile(asObject(value));
    if (file && value !== body) files.push(file);
    if (!isObject(value)) return file ? "" : value;
    // What stands beside a file, such as its title, is still read.
    const isPayload = (field: string): boolean =>
      Boolean(file) && [...PAYLOADS, "source", "inlineData", value.type].includes(field);
    const isText = (field: string): boolean => TEXT_FIELD.test(field) || (field === "input" && value !== body);
    const entries = Object.entries(value).filter(([field]) => value === body || !isPayload(field));
    return Object.fromEntries(
      entries.map(([field, each]) => [field, isText(field) ? each : withoutFiles(each, field)]),
    );
  };
  return { rest: withoutFiles(body, ""), files };
}

function readFile(part: Readonly<JsonObject>): FlatFilePart | undefined {
  const gemini = asObject(part.inlineData ?? part.fileData);
  if (gemini.data) return inline(asString(gemini.mimeType), asString(gemini.data));
  if (gemini.fileUri) return { type: "file", url: asString(gemini.fileUri), media_type: asString(gemini.mimeType) };
  const { bytes, s3Location } = asObject(part.source);
  const name = `file.${asString(part.format)}`;
  if (bytes) return { ...inline("", asString(bytes)), name };
  if (s3Location) return { type: "file", url: asString(asObject(s3Location).uri), name };

  const type = asString(part.type);
  if (!MEDIA_TYPE.test(type)) return undefined;
  const inner = { ...part, ...asObject(part.source), ...asObject(part[type]) };
  const key = inner.type !== "text" && [...PAYLOADS, type].find((each) => asString(inner[each]));
  if (!key) return undefined;
  const payload = asString(inner[key]);
  const kind = /image|screenshot/.test(type) ? "image" : "file";
  if (/^data:[^,]{0,512},/.test(payload))
    return { type: "file", url: payload, name: asString(inner.filename).slice(-512) };
  if (/^https?:\/\/\S/.test(payload)) return { type: kind, url: payload };
  if (key.endsWith("url") || key === "file_id") return { type: kind, url: "https://unknown.invalid/" };
  return inline(
    type === "input_audio" ? `audio/${asString(inner.format) || "wav"}` : asString(inner.media_type),
    payload,
  );
}

function inline(type: string, data: string): FlatFilePart {
  return {
    type: "file",
    url: `data:${/^[\w/.+*-]{1,99}$/.test(type) ? type : ""};base64,${data}`,
    media_type: type.slice(0, 99),
  };
}
