import { callAccount } from "../../account/api.ts";
import { loadConfig } from "../../config/config.ts";
import { callThread } from "../../conversation/api.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import { asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { id } from "../../model/validate.ts";
import { pack, unpack } from "../../platform/json-bytes.ts";
import type { Earlier } from "../../protocols/protocol.ts";
import { runOfItem } from "../../protocols/responses/item-ids.ts";
import type { StoredResponse } from "../../protocols/responses/protocol.ts";
import { isReference, unknownItem } from "../../protocols/responses/read-input.ts";
import { previousNotFound } from "../../protocols/responses/read-request.ts";
import { RunHandle } from "../../run/api.ts";
import { type AppContext, isToken } from "../context.ts";

/** Each is a call to another object, of which a request has about a thousand. */
const MAX_REFERRED_RUNS = 500;

/** One of the caller's responses, with its input; undefined if there is none of that id. */
export async function storedResponse(c: AppContext, runId: string): Promise<StoredResponse | undefined> {
  if (!id.safeParse(runId).success) return undefined;
  const reply = { protocol: "responses" as const, as: { view: "stored" }, forToken: isToken(c) };
  const response = await new RunHandle(c.env, c.var.caller.user, runId).stream(reply);
  return response.ok ? response.json() : undefined;
}

/** Looks up what a Responses request refers to: the chain before it, and items by their ids. */
export async function findEarlier(c: AppContext, body: JsonObject): Promise<Earlier> {
  const [chain, items] = await Promise.all([
    findChain(c, body.previous_response_id),
    findItems(c, asObjects(body.input)),
  ]);
  return { history: [], ...chain, items };
}

async function findChain(c: AppContext, previous: unknown): Promise<Omit<Earlier, "items"> | undefined> {
  if (typeof previous !== "string") return undefined;
  const { response, input, thread, root } = (await storedResponse(c, previous)) ?? {};
  // A response that was made at the provider itself is the server key's to follow.
  if (!response && previous.startsWith("resp_") && !isToken(c)) return { history: [], root: previous };
  if (!response || !input || !thread) throw previousNotFound(previous);
  if (asObject(response.weir).status === "running")
    throw invalid(`The response ${quote(previous)} is still running. Wait for it, or cancel it.`);

  const before = asString(response.previous_response_id) || undefined;
  const entry = pack({
    id: previous,
    previous: before === root ? undefined : before,
    items: [...input, ...asObjects(response.output)],
  });
  const keepSeconds = loadConfig(c.env).retention.run_seconds;
  const found = unpack(
    await callThread(c.env, c.var.caller.user, thread, (each) => each.followResponse(entry, keepSeconds)),
  );
  if ("missing" in found) throw previousNotFound(found.missing);
  if ("tooLarge" in found)
    throw new ApiError("too_large", "The chain of responses is over the limit of 16 MiB. Start a new one.");
  return { thread, root, history: found.items };
}

async function findItems(c: AppContext, input: JsonObject[]): Promise<Earlier["items"]> {
  // An item that has an id and no content of its own is read by that id too.
  const isHollow = (item: JsonObject): boolean =>
    Boolean(item.id) &&
    (item.type === "reasoning" ? !item.encrypted_content : item.type === "image_generation_call" && !item.result);
  const ids = input
    .filter((item) => isReference(item) || (isToken(c) && isHollow(item)))
    .map((item) => asString(item.id));
  const foreign = ids.filter((each) => !runOfItem(each));
  const owners =
    foreign.length > 0 ? await callAccount(c.env, c.var.caller.user, (account) => account.runsOfItems(foreign)) : [];
  const unknown = foreign.find((_, at) => !owners[at]);
  if (unknown && isToken(c) && c.var.caller.grant?.forward) throw unknownItem(unknown);

  const runIds = new Set([...ids.map(runOfItem), ...owners].filter((each) => each !== undefined));
  if (runIds.size > MAX_REFERRED_RUNS)
    throw invalid(`input refers to items of over ${MAX_REFERRED_RUNS} responses. Send the items themselves.`);
  const stored = await Promise.all([...runIds].map((runId) => storedResponse(c, runId)));
  const items = new Map(
    stored.flatMap((each) => asObjects(each?.response.output)).map((item) => [asString(item.id), item]),
  );
  const lost = ids.find((each) => runOfItem(each) && !items.has(each));
  if (lost) throw unknownItem(lost);
  return items;
}
