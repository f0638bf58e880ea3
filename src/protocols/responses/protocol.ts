import * as z from "zod/mini";
import type { RunError } from "../../model/api/run.ts";
import { type ErrorCode, invalid } from "../../model/errors.ts";
import { asObject, asString, isObject, type JsonObject } from "../../model/json.ts";
import { MAX_MESSAGES } from "../../model/limits.ts";
import { jsonObject, validate } from "../../model/validate.ts";
import { rendererOf, replay } from "../common/event-writer.ts";
import { errorResponse, failureResponse } from "../common/openai-errors.ts";
import { OPENAI_MODEL, refuseRestart, splitFields, vendorHeaders, weirInfo, withMaker } from "../common/weir-fields.ts";
import type { Protocol } from "../protocol.ts";
import { ResponseEvents } from "./events.ts";
import { forProvider } from "./forwarded-input.ts";
import { runOfItem } from "./item-ids.ts";
import { isReference, itemsOf } from "./read-input.ts";
import { translateResponses } from "./read-request.ts";
import { echoOf, type ResponseData, responsesCode } from "./response-object.ts";
import { declaredTools, formsOf } from "./tools.ts";

/** Codex gives up after 300 s without an event, and comments do not count. */
const HEARTBEAT_MS = 10_000;

const ERROR_CODES: Partial<Record<ErrorCode, string>> = {
  budget_exceeded: "insufficient_quota",
  rate_limited: "rate_limit_exceeded",
};

/** `create` answers a POST; `stored` is the response with its input, for Weir's own routes. */
export type ResponsesReply =
  | { view: "create"; stream: boolean; background: boolean }
  | { view: "stream"; after: number }
  | { view: "current" | "stored" };

export interface StoredResponse extends Pick<ResponseData, "thread" | "root"> {
  /** The items that the request has added. Absent with `store: false`. */
  input?: JsonObject[];
  response: JsonObject;
}

export const responsesRequest = z.looseObject({
  input: z.nullish(z.union([z.string(), z.array(jsonObject).check(z.maxLength(MAX_MESSAGES))])),
  stream: z.nullish(z.boolean()),
  background: z.nullish(z.boolean()),
  store: z.nullish(z.boolean()),
  previous_response_id: z.nullish(z.string()),
});

/** OpenAI's Responses API. */
export const responses: Protocol<ResponsesReply> = {
  createPaths: ["/responses"],
  errorPaths: /\/v1\/responses(?:\/.*)?$/,
  keepsData: true,
  read(incoming) {
    const { stream, background, store } = validate(responsesRequest, incoming.body, invalid);
    const { fields, body } = splitFields(incoming.body, ["prompt", "metadata", "background"], incoming.headers);
    refuseRestart(fields);
    if (isObject(fields.conversation)) fields.conversation = fields.conversation.id;
    if (fields.conversation && body.previous_response_id)
      throw invalid("Give conversation or previous_response_id, not both.");
    if (!body.input && !body.prompt && !body.previous_response_id && !fields.approvals)
      throw invalid("input is required.");

    const {
      history = [],
      items = new Map(),
      root,
      thread = store === false ? undefined : crypto.randomUUID(),
    } = incoming.earlier ?? {};
    const given = itemsOf(body.input);
    const added = given.map((item) => (isReference(item) && items.get(asString(item.id))) || item);
    const all = [...history, ...added];
    // The provider knows the items that it has named itself.
    const sent = [...history, ...given.map((item, at) => (runOfItem(item.id) ? (added[at] as JsonObject) : item))];
    const input =
      history.length === 0 && !Array.isArray(body.input)
        ? body.input
        : forProvider(sent, history.length, store !== false);
    const { type = "text" } = asObject(asObject(body.text).format);
    const data: ResponseData = {
      echo: echoOf(body),
      forms: formsOf(declaredTools({ tools: body.tools, input: all })),
      json: type !== "text" || Boolean(fields.response_schema),
      ...(store !== false && { thread, root }),
    };
    return {
      fields: withMaker(fields, OPENAI_MODEL, "openai", incoming),
      translate: () => translateResponses(body, all, root),
      forward: {
        api: "responses",
        body: {
          ...body,
          input,
          previous_response_id: body.previous_response_id ? root : body.previous_response_id,
        },
        headers: vendorHeaders(incoming.headers),
      },
      protocolData: { data, large: store === false ? undefined : added },
      thread: data.thread,
      plainStream: !background,
      appendOnly: true,
      heartbeatMs: stream || background ? HEARTBEAT_MS : undefined,
      reply: () => ({ view: "create", stream: stream === true, background: background === true }),
    };
  },
  mode(reply) {
    if (reply.view === "create") return reply.stream ? "stream" : reply.background ? "background" : "final";
    return reply.view === "stream" ? "stream" : "background";
  },
  events(reply, facts) {
    const writer = new ResponseEvents(facts, reply.view === "stream" ? reply.after : undefined);
    return rendererOf(writer, reply.view === "create" && !reply.background ? failedEarly : undefined);
  },
  async answer(reply, run, facts, lines) {
    const writer = new ResponseEvents(facts, Number.POSITIVE_INFINITY);
    const last = await replay(lines, writer);
    if (run.error && reply.view === "create" && !reply.background) return failedEarly(run.error, last);
    const response = { ...writer.response, weir: weirInfo(run) };
    if (reply.view !== "stored") return Response.json(response);
    const input = (await facts.readLarge?.()) as JsonObject[] | undefined;
    const { thread, root } = facts.data as ResponseData;
    return Response.json({ response, input, thread, root } satisfies StoredResponse);
  },
  error: (error) => errorResponse(error, ERROR_CODES[error.code]),
};

function failedEarly(error: RunError, events: JsonObject[] | undefined): Response {
  return failureResponse(error, events, responsesCode(error));
}
