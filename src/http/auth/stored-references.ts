import { asObject, asString, isObject, type JsonObject } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { plainName } from "./plain-name.ts";

const STORED_ID =
  /^(?:(?:file|vectorstore|collection|library|knowledge)ids?|container(?:id)?|(?:connector|tunnel|skill)id|cachedcontent)$/;

const LINK = /(?:ur[li]|filedata)$/;

/** Addresses that a provider opens with the operator's rights: buckets, its own uploads, and a server's disk. */
const PRIVATE_ADDRESS = /^\s*(?:(?:gs|s3|oss|ms|file|fileid):|https:\/\/generativelanguage\.googleapis\.com\/)/i;

/** Only data to a provider, whatever they hold. */
const DATA =
  /^(?:(?:input|output|json)?schema|inputexamples|arguments|(?:client)?metadata|citations|annotations|tabs)$/;

/** The first field of a forwarded body that names something at the provider. */
export function storedReferenceIn(body: JsonObject): string | undefined {
  return referenceIn({ ...body, type: undefined });
}

function referenceIn(value: unknown): string | undefined {
  if (Array.isArray(value)) return value.map(referenceIn).find(Boolean);
  if (!isObject(value)) return undefined;
  if (asObject(value.audio).id) return "audio.id";
  for (const [key, each] of Object.entries(value)) {
    const name = plainName(key);
    if (DATA.test(name) || (name === "input" && asString(value.type).endsWith("tool_use"))) continue;
    const text = asString([each].flat()[0]);
    if (text && STORED_ID.test(name)) return key;
    // Alibaba's models take a file's id as the whole text of a message.
    if (LINK.test(name) ? PRIVATE_ADDRESS.test(text) : text.startsWith("fileid://"))
      return `the address ${quote(text)}`;
    const isSchema = name === "parameters" && asObject(each).type === "object";
    const inner = isSchema ? undefined : referenceIn(each);
    if (inner) return inner;
  }
  return undefined;
}
