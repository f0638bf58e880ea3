import { sha256, toBase64 } from "../model/bytes.ts";
import { asArray, asObject, asObjects, type JsonObject } from "../model/json.ts";
import { encodeJson, joinBytes } from "../platform/json-bytes.ts";

/** Where the formats keep a history. */
const HISTORIES = ["messages", "input", "contents"];

/** Fields that change between the turns of a session, and that a model does not read. */
const UNREAD = /^(?:max_\w*tokens|metadata|client_metadata|cache_control|generationConfig|inferenceConfig)$/;

/** How far back from a request's end an earlier request's end is looked for. */
const MAX_NEW_ITEMS = 128;

/** The start of a request up to one item of its history, and the items that follow. */
export type Prefix = { hash: string; rest(): JsonObject };

/** A request's last prefixes, the longest first. Their hashes cannot be forged, since a budget rests on them. */
export async function listPrefixes(url: string, body: JsonObject): Promise<Prefix[]> {
  const field = HISTORIES.find((name) => Array.isArray(body[name]));
  if (!field) return [];
  const items = body[field] as unknown[];
  // A later item can load these, so a count may have left them out.
  const tools = asObjects(body.tools).filter((tool) => JSON.stringify(tool).includes('"defer_loading":true'));
  const head = Object.entries(body).filter(([name]) => name !== field && !UNREAD.test(name));
  const { responseJsonSchema } = asObject(body.generationConfig);
  let hash = await sha256(encodeJson([url, head, responseJsonSchema]));
  const prefixes: Prefix[] = [];
  for (const [at, item] of items.entries()) {
    hash = await sha256(joinBytes([hash, encodeJson(withoutMarks(asObject(item)))]));
    if (at >= items.length - MAX_NEW_ITEMS)
      prefixes.unshift({ hash: toBase64(hash).slice(0, 22), rest: () => ({ [field]: items.slice(at + 1), tools }) });
  }
  return prefixes;
}

/** A cache mark moves on with each turn, and a text that had one is then often a plain string again. */
function withoutMarks({ content, ...item }: JsonObject): JsonObject {
  const blocks = typeof content === "string" ? [{ type: "text", text: content }] : asObjects(content);
  const isList = typeof content === "string" || blocks.length === asArray(content).length;
  const unmarked = blocks.filter((block) => !block.cachePoint).map(({ cache_control: _, ...block }) => block);
  return { ...item, content: isList && blocks.length > 0 ? unmarked : content };
}
