import * as z from "zod/mini";
import type { Context } from "../../http/context.ts";
import type { Protocol } from "../../http/route.ts";
import type { Reading } from "../../http/start-run.ts";
import { prepareRun, startRun } from "../../http/start-run.ts";
import { invalid } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import { asObject, asObjects } from "../../model/json.ts";
import { MAX_MESSAGES } from "../../model/limits.ts";
import { readPrompt } from "../../model/prompt.ts";
import { validate } from "../../model/validate.ts";
import type { FieldTable } from "../../plan/context.ts";
import { workMemory } from "../../platform/memory.ts";
import type { TokenCount } from "../../providers/request/count.ts";
import { countTokens } from "../../providers/request/count.ts";
import { withinLimits } from "../../run/admit/budget.ts";
import { SSE } from "../../run/stream/viewers.ts";
import { eventText, makeRenderer, replay, vendorDocs } from "../common/event-writer.ts";
import { PLAIN_STREAM, refuseRestart, splitFields, toForward } from "../common/read.ts";
import { messagesError, messagesFailure } from "./errors.ts";
import type { MessageOptions } from "./events.ts";
import { MessageEvents } from "./events.ts";
import { translateMessages, withoutMadeBlocks } from "./read-request.ts";

type MessagesReply = MessageOptions & { stream: boolean };

const FIELDS: FieldTable = {
  api: "messages",
  shared: ["system", "max_tokens", "metadata"],
  limits: ["max_tokens"],

  maker: { provider: "anthropic", models: /^claude-[^/]*$/ },
};

/** A reply's options travel in a header. */
const MAX_STOPS_LENGTH = 2000;

const messagesRequest = z.looseObject({
  messages: z.array(z.object({ role: z.string() })).check(z.maxLength(MAX_MESSAGES)),
  stream: z.nullish(z.boolean()),
});

/** Anthropic's Messages API. */
export const messages: Protocol<MessagesReply> = {
  name: "messages",
  routes: {
    "POST /v1/messages": {
      docs: vendorDocs("createMessage", "Anthropic's Messages API", { body: "MessagesRequest" }),
      handle: (c) => startRun(c, messages, read),
    },
    "POST /v1/messages/count_tokens": {
      docs: vendorDocs("countTokens", "Count a request's input", { body: "MessagesRequest" }),
      async handle(c) {
        const { plan } = await prepareRun(c, read(c, await c.readJson()));
        workMemory.give(c.request);
        const counting = (): Promise<TokenCount> => countTokens(c, plan.targets[0], readPrompt(plan.prompt));
        const { tokens, estimated, answer } = await withinLimits(c.env, plan, counting);
        const body = { ...answer?.body, input_tokens: tokens, weir: estimated && { estimated } };
        return Response.json(body, { status: answer?.status });
      },
    },
  },
  paths: /\/v1\/messages(?:\/.*)?$/,
  keyHeader: "x-api-key",
  mode: ({ stream }) => (stream ? "stream" : "final"),
  events(reply, facts) {
    const writer = new MessageEvents({ ...facts, ...reply });
    // A stream's first event must be its opening, so until then a comment keeps it alive.
    const heartbeat = (): string => (writer.begun ? eventText({ type: "ping" }) : SSE.heartbeat);
    return { ...makeRenderer(writer, facts, messagesFailure), heartbeat };
  },
  async answer(reply, run, facts, lines) {
    const writer = new MessageEvents({ ...facts, ...reply });
    const failed = await replay(run, facts, lines, writer);
    if (failed) return messagesFailure(failed);
    return Response.json({ ...writer.snapshot.message, content: writer.snapshot.blocks });
  },
  error: messagesError,
  schemas: () => ({ MessagesRequest: messagesRequest }),
};

function read(c: Context, given: JsonObject): Reading<MessagesReply> {
  const stream = validate(messagesRequest, given, invalid).stream === true;
  // Anthropic has fallbacks of its own, which name a `model`.
  const isTheirs = typeof given.fallbacks === "string" || asObjects(given.fallbacks).some((each) => each.model);
  const table = isTheirs ? { ...FIELDS, shared: [...FIELDS.shared, "fallbacks"] } : FIELDS;
  const { fields, body } = splitFields(c, given, table);
  if (asObjects(body.messages).length === 0 && !fields.approvals) throw invalid("messages must not be empty.");
  refuseRestart(fields);
  if (fields.background) throw invalid("background is not supported here. Use POST /v1/runs or POST /v1/responses.");
  return {
    fields,
    translate: () => translateMessages(body),
    forward: toForward(c, table, { ...body, messages: withoutMadeBlocks(asObjects(body.messages)) }),
    settings: { ...PLAIN_STREAM, unique_call_ids: true },
    reply: ({ response_schema, stop = [] }) => ({
      stream,
      json: response_schema !== undefined,
      hidesThinking: asObject(body.thinking).type === "disabled",
      stops: JSON.stringify(stop).length > MAX_STOPS_LENGTH ? [] : [stop].flat(),
    }),
  };
}
