import type { Chunk } from "../../model/chunk.ts";
import { invalid } from "../../model/errors.ts";
import { id } from "../../model/helpers/fields.ts";
import { asObject } from "../../model/helpers/json.ts";
import { validate } from "../../model/helpers/validate.ts";
import { isLastChunk } from "../../model/transcript.ts";
import { type Protocol, type Renderer, type RunFacts, SSE } from "../protocol.ts";
import { CompletionEvents } from "./events.ts";
import { fullName } from "./model-name.ts";
import { translate } from "./read-request.ts";
import { type CompletionReply, completionOf, errorResponse, failureResponse } from "./response.ts";

/** OpenAI's Chat Completions, and the legacy Completions. */
export const chatCompletions: Protocol<CompletionReply> = {
  createPaths: ["/chat/completions", "/completions"],
  errorPaths: /\/v1\/(?:chat\/completions|completions|models(?:\/.+)?)$/,
  read({ path, body, headers, config, isUsable }) {
    const kind = path === "/completions" ? "text" : "chat";
    const { native: fields, extras, reply } = translate(kind, body);
    const chosenId = headers.get("weir-run-id");
    if (chosenId !== null) fields.id = validate(id, chosenId, invalid, ["Weir-Run-Id"]);
    if (typeof fields.model === "string" && isUsable("openai")) fields.model = fullName(config, fields.model, kind);
    const looseSchema = asObject(asObject(body.response_format).json_schema).strict === false || undefined;
    return { fields, extras, looseSchema, plainStream: reply.stream, reply: () => reply };
  },
  mode: ({ stream }) => (stream ? "stream" : "final"),
  events: renderer,
  answer: (reply, run, facts) =>
    run.error ? failureResponse(run.error) : Response.json(completionOf(run, { ...reply, ...facts })),
  error: errorResponse,
};

/** OpenAI's clients expect an early failure as an HTTP status. */
function renderer(reply: CompletionReply, facts: RunFacts): Renderer {
  const events = new CompletionEvents({ ...reply, ...facts });
  const early = Promise.withResolvers<Response | undefined>();
  const eventsOf = (line: string): string => {
    const chunk: Chunk = JSON.parse(line);
    const text = events.add(chunk);
    if (events.begun || isLastChunk(chunk))
      early.resolve(chunk.type === "error" ? failureResponse(chunk.error) : undefined);
    return text;
  };
  return { ...SSE, render: ({ lines }) => lines.map(eventsOf).join(""), earlyFailure: early.promise };
}
