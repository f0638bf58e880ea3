import { rendererOf, replay } from "../common/event-writer.ts";
import { errorResponse, failureResponse } from "../common/openai-errors.ts";
import { OPENAI_MODEL, splitFields, vendorHeaders, withMaker } from "../common/weir-fields.ts";
import type { Protocol } from "../protocol.ts";
import { CompletionEvents } from "./events.ts";
import { ForwardedCompletion } from "./forwarded.ts";
import { replyFor, translate } from "./read-request.ts";
import { type CompletionReply, completionOf } from "./response.ts";

/** OpenAI's Chat Completions, and the legacy Completions. */
export const chatCompletions: Protocol<CompletionReply> = {
  createPaths: ["/chat/completions", "/completions"],
  errorPaths: /\/v1\/(?:chat\/completions|completions|embeddings|models(?:\/.+)?)$/,
  read(incoming) {
    const kind = incoming.path === "/completions" ? "text" : "chat";
    const protocols = ["max_tokens", "stop", "reasoning_effort", "background", ...(kind === "text" ? ["prompt"] : [])];
    const { fields, body } = splitFields(incoming.body, protocols, incoming.headers);
    const reply = replyFor(kind, { ...body, ...fields });
    // Here `metadata` is Weir's, but OpenAI has it too for a completion that it stores.
    const stored = body.store === true && incoming.body.metadata ? { metadata: incoming.body.metadata } : {};
    return {
      fields: withMaker(fields, OPENAI_MODEL, kind === "chat" ? "openai" : "openai-completions", incoming),
      translate: () => translate(kind, body),
      forward:
        kind === "chat"
          ? {
              api: "chat",
              body: { ...body, ...stored, background: undefined },
              headers: vendorHeaders(incoming.headers),
            }
          : undefined,
      plainStream: reply.stream,
      reply: () => reply,
    };
  },
  mode: ({ stream }) => (stream ? "stream" : "final"),
  events: (reply, facts) => rendererOf(new CompletionEvents({ ...reply, ...facts }), failureResponse),
  async answer(reply, run, facts, lines) {
    const forwarded = new ForwardedCompletion();
    const last = await replay(lines, forwarded);
    if (run.error) return failureResponse(run.error, last);
    return Response.json(forwarded.mergedWith(completionOf(run, { ...reply, ...facts })));
  },
  error: (error) => errorResponse(error),
};
