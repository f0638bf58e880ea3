import { asObject, asString, isObject, type JsonObject } from "../model/json.ts";

/** Where a protocol keeps its parts. A call's arguments and a schema are text, whatever they look like. */
const PART_LISTS = ["messages", "input", "content", "output", "source"];

const MEDIA_TYPE = /image|screenshot|file|document|audio|video|upload/;

/** The fields of a part, or of the object inside it, that contain its bytes or say where they are. */
const PAYLOADS = ["url", "image_url", "file_url", "document_url", "file_data", "data", "result", "file_id"];

/** The words and files of a body that cannot be translated, as parts, so that its size can be estimated. */
export function partsForEstimate(body: JsonObject): JsonObject[] {
  const files: JsonObject[] = [];
  const withoutFiles = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(withoutFiles);
    if (!isObject(value)) return value;
    const file = value === body ? undefined : readFile(value);
    if (file) return void files.push(file);
    const lists = PART_LISTS.filter((key) => key in value && (key !== "input" || value === body));
    return { ...value, ...Object.fromEntries(lists.map((key) => [key, withoutFiles(value[key])])) };
  };
  const text = JSON.stringify(withoutFiles(body));
  return [{ type: "text", text }, ...files];
}

function readFile(part: JsonObject): JsonObject | undefined {
  const type = asString(part.type);
  const inner = { ...part, ...asObject(part.source), ...asObject(part[type]) };
  const key = MEDIA_TYPE.test(type) && inner.type !== "text" && PAYLOADS.find((each) => asString(inner[each]));
  if (!key) return undefined;
  const payload = asString(inner[key]);
  if (/^data:[^,]{0,512},/.test(payload)) return { type: "file", url: payload };
  const isLink = /^https?:\/\/\S/.test(payload);
  const linked = {
    type: /image|screenshot/.test(type) ? "image" : "file",
    url: isLink ? payload : "https://unknown.invalid/",
  };
  if (isLink || key.endsWith("url") || key === "file_id") return linked;
  const stated = type === "input_audio" ? `audio/${asString(inner.format)}` : asString(inner.media_type);
  return { type: "file", url: `data:${/^[\w/.+-]{1,99}$/.test(stated) ? stated : ""};base64,${payload}` };
}
