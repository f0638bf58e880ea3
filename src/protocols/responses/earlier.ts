import { openThread } from "../../conversation/conversation-object.ts";
import type { Context } from "../../http/context.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import { asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { id } from "../../model/validate.ts";
import { pack, unpack } from "../../platform/json-bytes.ts";
import { namesStoredItem } from "../../providers/permissions/check.ts";
import { isSealed } from "../common/read.ts";
import { isReference, previousNotFound, unknownItem } from "./read-request.ts";
import type { ResponseData } from "./response-object.ts";
import { findItemsRun } from "./response-object.ts";

/** Each is a call to another object, of which a request has about a thousand. */
const MAX_REFERRED_RUNS = 500;

/** What a request refers to in earlier responses. */
export interface Earlier extends Pick<ResponseData, "thread" | "root"> {
  /** The items of its chain that lead up to it. */
  history: JsonObject[];
  /** The items that it names by id, as far as they are known. */
  items: Map<string, JsonObject>;
}

export interface StoredResponse extends Pick<ResponseData, "thread" | "root"> {
  /** The items that the request has added. Absent with `store: false`. */
  input?: JsonObject[];
  response: JsonObject;
}

/** One of the caller's responses, with its input; undefined if there is none of that id. */
export async function loadResponse(c: Context, runId: string): Promise<StoredResponse | undefined> {
  if (!id.safeParse(runId).success) return undefined;
  const response = await c.run(runId).stream({ protocol: "responses", as: { view: "stored" }, forToken: c.isToken });
  return response.ok ? response.json() : undefined;
}

export async function findEarlier(c: Context, { previous_response_id, input }: JsonObject): Promise<Earlier> {
  const [chain, items] = await Promise.all([findChain(c, previous_response_id), findItems(c, asObjects(input))]);
  return { ...chain, items };
}

async function findChain(c: Context, previous: unknown): Promise<Omit<Earlier, "items">> {
  if (typeof previous !== "string") return { history: [] };
  const { response, input, thread, root } = (await loadResponse(c, previous)) ?? {};
  // A response that was made at the provider itself is the server key's to follow.
  if (!response && previous.startsWith("resp_") && !c.isToken) return { history: [], root: previous };
  if (!response || !input || !thread) throw previousNotFound(previous);
  if (asObject(response.weir).status === "running")
    throw invalid(`The response ${quote(previous)} is still running. Wait for it, or cancel it.`);
  const before = asString(response.previous_response_id) || undefined;
  const items = [...input, ...asObjects(response.output)];
  const entry = pack({ id: previous, previous: before === root ? undefined : before, items });
  const seconds = c.config.retention.run_seconds;
  const found = unpack(await openThread(c.env, c.caller.user, thread).followResponse(entry, seconds));
  if ("missing" in found) throw previousNotFound(found.missing);
  if ("items" in found) return { thread, root, history: found.items };
  throw new ApiError("too_large", "The chain of responses is over the limit of 16 MiB. Start a new one.");
}

async function findItems(c: Context, input: JsonObject[]): Promise<Earlier["items"]> {
  const ids = input
    .filter((item) => isReference(item) || (c.isToken && namesStoredItem(item)))
    .map(({ id }) => asString(id));
  const foreign = ids.filter((each) => !findItemsRun(each));
  const owners = foreign.length > 0 ? await c.account.runsOfItems(foreign) : [];
  const unknown = foreign.find((_, at) => !owners[at]);
  if (unknown !== undefined && c.caller.grant?.forward) throw unknownItem(unknown);
  const runIds = new Set([...ids.map(findItemsRun), ...owners].filter((each) => each !== undefined));
  if (runIds.size > MAX_REFERRED_RUNS)
    throw invalid(`input refers to items of over ${MAX_REFERRED_RUNS} responses. Send the items themselves.`);
  const stored = await Promise.all([...runIds].map((runId) => loadResponse(c, runId)));
  const outputs = stored.flatMap((each) => asObjects(each?.response.output));
  const items = new Map(outputs.map((item) => [asString(item.id), item]));
  const lost = ids.find((each) => findItemsRun(each) && !items.has(each));
  if (lost) throw unknownItem(lost);
  return items;
}

/** Leaves out what only Weir can read. The first `stored` items are Weir's own copies, which need no id. */
export function forProvider(items: JsonObject[], stored: number, providerStores: boolean): JsonObject[] {
  const answered = new Set(items.filter(({ type }) => asString(type).endsWith("_output")).map((item) => item.call_id));
  const isCall = ({ type }: JsonObject): boolean => type === "function_call" || type === "custom_tool_call";
  const isUnanswered = (item: JsonObject): boolean => isCall(item) && !answered.has(item.call_id);
  return items.flatMap((item, at) => {
    const isMade = findItemsRun(item.id) !== undefined;
    const isWeirs = isMade && /^(?:reasoning|web_search_call|image_generation_call)$/.test(asString(item.type));
    if (isWeirs || isSealed(item.encrypted_content)) return [];
    if (at >= stored) return [isMade && !isReference(item) ? { ...item, id: undefined } : item];
    // A stopped answer can end in half a call, or in reasoning that nothing follows.
    const isReasoning = item.type === "reasoning";
    const next = isReasoning && items.slice(at + 1, at + 50).find(({ type }) => type !== "reasoning");
    const isOrphan = isReasoning && (!next || next.role === "user" || isUnanswered(next));
    if (isOrphan || isUnanswered(item) || (isReasoning && !item.encrypted_content && !providerStores)) return [];
    const isPlain = isCall(item) || item.type === "message" || (isReasoning && item.encrypted_content);
    return [isPlain ? { ...item, id: undefined, status: undefined } : item];
  });
}
