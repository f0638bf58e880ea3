import * as z from "zod/mini";
import type { Context } from "../../http/context.ts";
import type { Protocol, Routes } from "../../http/route.ts";
import { query } from "../../http/route.ts";
import type { Reading } from "../../http/start-run.ts";
import { passThrough, startRun } from "../../http/start-run.ts";
import { ApiError, type ErrorCode, invalid, noSuch } from "../../model/errors.ts";
import { asObject, asString, isObject, type JsonObject, sumBy } from "../../model/json.ts";
import { MAX_MESSAGES } from "../../model/limits.ts";
import { jsonObject, validate } from "../../model/validate.ts";
import type { FieldTable } from "../../plan/context.ts";
import { encodeJson } from "../../platform/json-bytes.ts";
import { namesStoredItem } from "../../providers/permissions/check.ts";
import type { Failed } from "../common/errors.ts";
import { errorResponse, failureResponse, responsesCode } from "../common/errors.ts";
import { makeRenderer, replay, vendorDocs, weirInfo } from "../common/event-writer.ts";
import { OPENAI, PLAIN_STREAM, refuseRestart, splitFields, toForward } from "../common/read.ts";
import type { StoredResponse } from "./earlier.ts";
import { findEarlier, forProvider, loadResponse } from "./earlier.ts";
import { ResponseEvents } from "./events.ts";
import { isReference, readItems, translateResponses } from "./read-request.ts";
import { findItemsRun, itemId, makeEcho, type ResponseData, readData } from "./response-object.ts";
import { declaredTools, listForms } from "./tools.ts";

/** Codex gives up after 300 s without an event, and comments do not count. */
const HEARTBEAT_MS = 10_000;

const ERROR_CODES: Partial<Record<ErrorCode, string>> = {
  budget_exceeded: "insufficient_quota",
  rate_limited: "rate_limit_exceeded",
};

const responsesRequest = z.looseObject({
  input: z.nullish(z.union([z.string(), z.array(jsonObject).check(z.maxLength(MAX_MESSAGES))])),
  stream: z.nullish(z.boolean()),
  background: z.nullish(z.boolean()),
  store: z.nullish(z.boolean()),
  previous_response_id: z.nullish(z.string()),
});

/** `create` answers a POST; `stored` is the response with its input, for Weir's own use. */
type ResponsesReply =
  | { view: "create"; stream: boolean; background: boolean }
  | { view: "stream"; after: number }
  | { view: "current" | "stored" };

const FIELDS: FieldTable = {
  api: "responses",
  shared: ["prompt", "metadata", "background"],
  limits: ["max_output_tokens"],
  maker: OPENAI,
};

const ROUTES: Routes = {
  "POST /v1/responses": {
    docs: vendorDocs("createResponse", "OpenAI's Responses API", { body: "ResponsesRequest" }),
    handle: (c) => startRun(c, responses, read),
  },
  "GET /v1/responses/:id": {
    docs: vendorDocs("getResponse", "Get a response, or with stream=true replay and follow it", {
      parameters: [
        query("stream", "Answer with events.", "boolean"),
        query("starting_after", "The sequence_number to go on after.", "integer"),
      ],
    }),
    handle(c) {
      if (c.query("stream") !== "true") return show(c, { view: "current" });
      const after = c.checked("starting_after", (text) => /^\d{1,15}$/.test(text), "the sequence_number of an event");
      return show(c, { view: "stream", after: Number(after ?? -1) });
    },
  },
  "POST /v1/responses/:id/cancel": {
    docs: vendorDocs("cancelResponse", "Stop a response"),
    async handle(c) {
      await getStored(c);
      await c.run().cancel("requested");
      return show(c, { view: "current" });
    },
  },
  "DELETE /v1/responses/:id": {
    docs: vendorDocs("deleteResponse", "Cancel and erase a response"),
    async handle(c) {
      await getStored(c);
      await c.run().erase();
      return { id: c.id, object: "response", deleted: true };
    },
  },
  "GET /v1/responses/:id/input_items": {
    docs: vendorDocs("listInputItems", "List a response's input"),
    handle: listInput,
  },
};

/** OpenAI's Responses API. */
export const responses: Protocol<ResponsesReply> = {
  name: "responses",
  routes: ROUTES,
  paths: /\/v1\/responses(?:\/.*)?$/,
  mode(reply) {
    if (reply.view === "create") return reply.stream ? "stream" : reply.background ? "background" : "final";
    return reply.view === "stream" ? "stream" : "background";
  },
  events(reply, facts) {
    const writer = new ResponseEvents(facts, reply.view === "stream" ? reply.after : undefined);
    // Codex only sees an overflow as an event.
    const isEvent = ({ error }: Failed): boolean => facts.agent === "codex" && error.code === "context_length";
    const early = (failed: Failed): Response | undefined => (isEvent(failed) ? undefined : toResponse(failed));
    return makeRenderer(writer, facts, reply.view === "create" && !reply.background ? early : undefined);
  },
  async answer(reply, run, facts, lines) {
    const writer = new ResponseEvents(facts, Number.POSITIVE_INFINITY);
    const failed = await replay(run, facts, lines, writer);
    if (failed && reply.view === "create" && !reply.background) return toResponse(failed);
    const response = { ...writer.response, weir: weirInfo(run) };
    if (reply.view !== "stored") return Response.json(response);
    const input = (await facts.readLarge?.()) as JsonObject[] | undefined;
    const { thread, root } = readData(facts);
    return Response.json({ response, input, thread, root } satisfies StoredResponse);
  },
  error: (error, agent) => errorResponse(error, agent, ERROR_CODES),
  schemas: () => ({ ResponsesRequest: responsesRequest }),
};

async function read(c: Context, request: JsonObject): Promise<Reading<ResponsesReply>> {
  const { stream, background, store } = validate(responsesRequest, request, invalid);
  const { fields, body } = splitFields(c, request, FIELDS);
  const { history, items, root, thread = crypto.randomUUID() } = await findEarlier(c, body);
  refuseRestart(fields);
  if (isObject(fields.conversation)) fields.conversation = fields.conversation.id;
  if (fields.conversation && body.previous_response_id)
    throw invalid("Give conversation or previous_response_id, not both.");
  if (!body.input && !body.prompt && !body.previous_response_id && !fields.approvals)
    throw invalid("input is required.");

  const given = readItems(body.input);
  // The chain's ids count as this user's own, so it keeps none that a token has only claimed.
  const isClaimed = (item: JsonObject): boolean =>
    c.isToken && !isReference(item) && namesStoredItem(item) && !items.has(asString(item.id));
  const resolve = (item: JsonObject): JsonObject => (isReference(item) && items.get(asString(item.id))) || item;
  const added = given.map((item) => (isClaimed(item) ? { ...item, id: undefined } : resolve(item)));
  const all = [...history, ...added];
  // The provider knows the items that it has named itself.
  const sent = [...history, ...given.map((item, at) => (findItemsRun(item.id) ? (added[at] as JsonObject) : item))];
  const isBare = history.length === 0 && !Array.isArray(body.input);
  const input = isBare ? body.input : forProvider(sent, history.length, store !== false);
  const { type = "text" } = asObject(asObject(body.text).format);
  const data: ResponseData = {
    echo: makeEcho(body),
    forms: listForms(declaredTools({ tools: body.tools, input: all })),
    json: type !== "text" || Boolean(fields.response_schema),
    ...(store !== false && { thread, root }),
  };
  const previous_response_id = body.previous_response_id && root;
  const forward = toForward(c, FIELDS, { ...body, input, previous_response_id });
  const referred = sent.filter(namesStoredItem).flatMap((item) => items.get(asString(item.id)) ?? []);
  const heartbeat_ms = stream || background ? HEARTBEAT_MS : undefined;
  return {
    fields,
    translate: () => translateResponses(body, all, new Set(given), root),
    forward: forward && { ...forward, referredBytes: sumBy(referred, (item) => encodeJson(item).length) || undefined },
    protocolData: { data, large: store === false ? undefined : added },
    thread: data.thread,
    metadata: isObject(body.metadata) ? body.metadata : undefined,
    storedIds: [root ?? [], ...items.keys(), ...history.filter(namesStoredItem).map(({ id }) => asString(id))].flat(),
    settings: { ...(background ? { append_only: true } : PLAIN_STREAM), heartbeat_ms, unique_call_ids: true },
    reply: () => ({ view: "create", stream: stream === true, background: background === true }),
  };
}

async function show(c: Context, as: ResponsesReply): Promise<Response> {
  const response = await c.run().stream({ protocol: responses.name, as, ...c.viewer });
  if (response.status === 404) throw noSuch("response", c.id);
  return passThrough(response, c.id);
}

async function getStored(c: Context): Promise<StoredResponse> {
  const stored = await loadResponse(c, c.id);
  if (!stored) throw noSuch("response", c.id);
  return stored;
}

async function listInput(c: Context): Promise<JsonObject> {
  const { input } = await getStored(c);
  if (!input)
    throw new ApiError("not_found", `The response "${c.id}" was made with store: false, so its input was not kept.`);
  const items = input.map((item, index) => inFullForm(item, itemId("in", c.id, index)));
  if (c.checked("order", (text) => text === "asc" || text === "desc", '"asc" or "desc"') !== "asc") items.reverse();
  const isListed = (id: string): boolean => items.some((item) => item.id === id);
  const after = c.checked("after", isListed, "the id of one of this response's input items");
  const start = items.findIndex((item) => item.id === after) + 1;
  const data = items.slice(start, start + c.limit(20));
  const has_more = start + data.length < items.length;
  return { object: "list", data, first_id: data[0]?.id ?? null, last_id: data.at(-1)?.id ?? null, has_more };
}

function inFullForm(item: JsonObject, id: string): JsonObject {
  const { role, content: text } = item;
  const part = role === "assistant" ? { type: "output_text", text, annotations: [] } : { type: "input_text", text };
  const message = role ? { type: "message", status: "completed" } : {};
  return { ...message, ...item, id: item.id ?? id, ...(typeof text === "string" && { content: [part] }) };
}

function toResponse(failed: Failed): Response {
  return failureResponse(failed, responsesCode(failed.error));
}
