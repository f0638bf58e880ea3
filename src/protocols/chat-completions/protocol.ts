import * as z from "zod/mini";
import type { Context } from "../../http/context.ts";
import type { Parameter, Protocol, Route } from "../../http/route.ts";
import { JSON_TYPE } from "../../http/route.ts";
import type { Reading } from "../../http/start-run.ts";
import { startRun } from "../../http/start-run.ts";
import { modelEntry } from "../../model/api/models.ts";
import { runRequest } from "../../model/api/request.ts";
import { costInfo } from "../../model/api/run.ts";
import type { JsonObject } from "../../model/json.ts";
import type { FieldTable } from "../../plan/context.ts";
import { embeddingRequest } from "../../providers/embeddings.ts";
import { errorResponse, failureResponse } from "../common/errors.ts";
import { makeRenderer, replay, vendorDocs } from "../common/event-writer.ts";
import { OPENAI, PLAIN_STREAM, splitFields, toForward } from "../common/read.ts";
import { embed } from "./embeddings.ts";
import { CompletionEvents } from "./events.ts";
import { ForwardedCompletion } from "./forwarded.ts";
import { MODEL_ROUTES } from "./models.ts";
import { readReply, translate } from "./read-request.ts";
import { chatRequest, textRequest } from "./request-schema.ts";
import type { CompletionKind } from "./response.ts";
import { type CompletionReply, toCompletion } from "./response.ts";

const SHARED = ["max_tokens", "stop", "reasoning_effort", "background"];
const LIMITS = ["max_completion_tokens", "max_tokens"];

const FIELDS: Record<CompletionKind, FieldTable> = {
  chat: { api: "chat", shared: SHARED, limits: LIMITS, maker: OPENAI },
  text: { shared: [...SHARED, "prompt"], limits: LIMITS, maker: { ...OPENAI, provider: "openai-completions" } },
};

/** OpenAI's Chat Completions and legacy Completions, with its embeddings and its list of models. */
export const chatCompletions: Protocol<CompletionReply> = {
  name: "chat-completions",
  routes: {
    "POST /v1/chat/completions": completionRoute("chat", "createChatCompletion", "ChatCompletionRequest"),
    "POST /v1/completions": completionRoute("text", "createCompletion", "CompletionRequest"),
    "POST /v1/embeddings": {
      docs: vendorDocs("createEmbeddings", "OpenAI's embeddings", { body: "EmbeddingRequest" }),
      handle: embed,
    },
    ...MODEL_ROUTES,
  },
  paths: /\/v1\/(?:chat\/completions|completions|embeddings|models(?:\/.+)?)$/,
  mode: ({ stream }) => (stream ? "stream" : "final"),
  events: (reply, facts) => makeRenderer(new CompletionEvents({ ...reply, ...facts }), facts, failureResponse),
  async answer(reply, run, facts, lines) {
    const forwarded = new ForwardedCompletion();
    const failed = await replay(run, facts, lines, forwarded);
    if (failed) return failureResponse(failed);
    return Response.json(forwarded.mergedWith(toCompletion(run, { ...reply, ...facts })));
  },
  error: errorResponse,
  schemas() {
    const { prompt: _prompt, messages: _messages, background: _background, ...weirs } = runRequest.shape;
    const { tools: _tools, tool_choice: _choice, ...withoutTools } = weirs;
    const error = z.object({ message: z.string(), type: z.string(), param: z.null(), code: z.string() });
    return {
      ChatCompletionRequest: z.looseObject({ ...weirs, ...chatRequest.shape }),
      CompletionRequest: z.looseObject({ ...withoutTools, ...textRequest.shape }),
      Completion: z.object({
        id: z.string(),
        object: z.enum(["chat.completion", "text_completion"]),
        created: z.int(),
        model: z.string(),
        choices: z.array(z.looseObject({ index: z.int(), finish_reason: z.string() })),
        usage: z.looseObject({ prompt_tokens: z.int(), completion_tokens: z.int(), cost: costInfo.shape.total_cost }),
        weir: z.looseObject({ status: z.enum(["completed", "cancelled"]) }),
      }),
      OpenAIError: z.object({ error }),
      EmbeddingRequest: embeddingRequest,
      Model: modelEntry,
      ModelList: z.object({ object: z.literal("list"), data: z.array(modelEntry) }),
    };
  },
};

function completionRoute(kind: CompletionKind, id: string, body: string): Route {
  const content = { [JSON_TYPE]: "Completion", "text/event-stream": "" };
  const answers = { 200: { description: "A completion, or its events.", content }, default: "OpenAIError" };
  const parameters: Parameter[] = [{ name: "Weir-Run-Id", in: "header", description: "The id to give the run." }];
  return {
    docs: { id, summary: "OpenAI's protocol, with Weir's fields beside its own", body, parameters, answers },
    handle: (c) => startRun(c, chatCompletions, (_, given) => read(c, kind, given)),
  };
}

function read(c: Context, kind: CompletionKind, given: JsonObject): Reading<CompletionReply> {
  const { fields, body } = splitFields(c, given, FIELDS[kind]);
  const reply = readReply(kind, { ...body, ...fields });
  // Here `metadata` is Weir's, but OpenAI has it too for a completion that it stores.
  const stored = body.store === true && given.metadata ? { metadata: given.metadata } : {};
  return {
    fields,
    translate: () => translate(kind, body),
    forward: toForward(c, FIELDS[kind], { ...body, ...stored, background: undefined }),
    settings: reply.stream ? PLAIN_STREAM : undefined,
    reply: () => reply,
  };
}
