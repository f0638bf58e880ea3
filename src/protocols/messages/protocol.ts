import * as z from "zod/mini";
import { invalid } from "../../model/errors.ts";
import { asObjects } from "../../model/json.ts";
import { MAX_MESSAGES } from "../../model/limits.ts";
import { validate } from "../../model/validate.ts";
import { eventText, rendererOf, replay } from "../common/event-writer.ts";
import { refuseRestart, splitFields, vendorHeaders, withMaker } from "../common/weir-fields.ts";
import { type Protocol, SSE } from "../protocol.ts";
import { messagesError, messagesFailure } from "./errors.ts";
import { MessageEvents } from "./events.ts";
import { withoutSealedThinking } from "./read-messages.ts";
import { translateMessages } from "./read-request.ts";

export interface MessagesReply {
  stream: boolean;
  json: boolean;
}

export const messagesRequest = z.looseObject({
  messages: z.array(z.object({ role: z.string() })).check(z.maxLength(MAX_MESSAGES)),
  stream: z.nullish(z.boolean()),
});

/** Anthropic's Messages API. */
export const messages: Protocol<MessagesReply> = {
  createPaths: ["/messages"],
  errorPaths: /\/v1\/messages(?:\/.*)?$/,
  read(incoming) {
    const stream = validate(messagesRequest, incoming.body, invalid).stream === true;
    // Anthropic has fallbacks of its own, which name a `model`.
    const { fallbacks } = incoming.body;
    const theirs =
      typeof fallbacks === "string" || asObjects(fallbacks).some((each) => each.model) ? ["fallbacks"] : [];
    const { fields, body } = splitFields(
      incoming.body,
      ["system", "max_tokens", "metadata", ...theirs],
      incoming.headers,
    );
    if (asObjects(body.messages).length === 0 && !fields.approvals) throw invalid("messages must not be empty.");
    refuseRestart(fields);
    if (fields.background) throw invalid("background is not supported here. Use POST /v1/runs or POST /v1/responses.");
    return {
      fields: withMaker(fields, /^claude-[^/]*$/, "anthropic", incoming),
      translate: () => translateMessages(body),
      forward: {
        api: "messages",
        body: { ...body, messages: withoutSealedThinking(asObjects(body.messages)) },
        headers: vendorHeaders(incoming.headers),
      },
      plainStream: true,
      reply: ({ response_schema }) => ({ stream, json: response_schema !== undefined }),
    };
  },
  mode: ({ stream }) => (stream ? "stream" : "final"),
  events(reply, facts) {
    const writer = new MessageEvents({ ...facts, ...reply });
    const renderer = rendererOf(writer, messagesFailure);
    // A stream's first event must be its opening, so until then a comment keeps it alive.
    return { ...renderer, heartbeat: () => (writer.begun ? eventText({ type: "ping" }) : SSE.heartbeat) };
  },
  async answer(reply, run, facts, lines) {
    const writer = new MessageEvents({ ...facts, ...reply });
    const last = await replay(lines, writer);
    return run.error
      ? messagesFailure(run.error, last)
      : Response.json({ ...writer.snapshot.message, content: writer.snapshot.blocks });
  },
  error: messagesError,
};
