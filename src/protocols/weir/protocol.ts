import * as z from "zod/mini";
import type { Protocol, Routes } from "../../http/route.ts";
import { ERASED, JSON_TYPE, json, PAGING, query, STATUS, TOKEN } from "../../http/route.ts";
import { passThrough, startRun } from "../../http/start-run.ts";
import { runList } from "../../model/api/account.ts";
import { conversation, conversationChange, conversationEntry, conversationList } from "../../model/api/conversation.ts";
import { assistantMessage, message, toolMessage } from "../../model/api/message.ts";
import { runRequest, target } from "../../model/api/request.ts";
import { chunk, run, runError } from "../../model/api/run.ts";
import { forbidden, invalid, noSuch, redacted } from "../../model/errors.ts";
import { CONVERSATION_ROUTES } from "./conversations.ts";
import type { StreamShape } from "./streams.ts";
import { chooseShape, describeChunks, RENDERERS } from "./streams.ts";

const FAILED = json("Run", "With stream false, a run that failed.");

const RUN_ROUTES: Routes = {
  "POST /v1/runs": {
    docs: {
      id: "createRun",
      summary: "Start a run",
      body: "RunRequest",
      answers: {
        200: describeChunks("With stream false, the Run.", { [JSON_TYPE]: "Run" }),
        202: json("Run", "With background true, the Run at once."),
        502: FAILED,
        504: FAILED,
      },
    },
    handle: (c) =>
      startRun(c, weir, (_, fields) => ({
        fields,
        reply: ({ background, stream }) =>
          background ? "background" : stream === false ? "final" : chooseShape(c.request),
      })),
  },
  "GET /v1/runs": {
    docs: {
      id: "listRuns",
      summary: "List ended runs, or those of a status, newest first",
      parameters: [STATUS, ...PAGING],
      answers: { 200: "RunList" },
    },
    handle: (c) => c.account.runs(c.cursor(/^\d{13}-[\da-f-]{36}$/), c.limit(50), c.status()),
  },
  "GET /v1/runs/:id": {
    docs: {
      id: "getRun",
      summary: "Get a run",
      parameters: [query("include", "request: adds what keep_request kept. Server key only.")],
      answers: { 200: "RunWithRequest" },
    },
    async handle(c) {
      const withRequest = c.checked("include", (text) => text === "request", '"request"');
      if (withRequest && c.isToken) throw forbidden("Only a server key can read a run's request.");
      const [found, request] = await Promise.all([c.run().get(), withRequest && c.run().request()]);
      if (!found) throw noSuch("run", c.id);
      if (!withRequest) return c.isToken ? redacted(found) : found;
      // The request is passed on as the bytes that were stored, since it can be large.
      const body = new Blob([JSON.stringify(found).slice(0, -1), ',"request":', request ?? "null", "}"]);
      return new Response(body, { headers: { "content-type": JSON_TYPE } });
    },
  },
  "GET /v1/runs/:id/stream": {
    docs: {
      id: "streamRun",
      summary: "Replay and follow a run",
      parameters: [
        { name: "Last-Event-ID", in: "header", description: "The seq to go on after.", type: "integer" },
        query("after", "The same, if the header is absent.", "integer"),
        TOKEN,
      ],
      answers: { 200: describeChunks(""), 204: { description: "The run has ended, and nothing is left." } },
    },
    async handle(c) {
      const header = c.request.headers.get("last-event-id");
      const after = header || c.query("after") || "0";
      if (!/^\d{1,15}$/.test(after))
        throw invalid(`${header ? "Last-Event-ID" : "after"} must be the seq of a chunk: a whole number of 0 or more.`);
      const reply = { protocol: weir.name, as: chooseShape(c.request), after: Number(after), ...c.viewer };
      const response = await c.run().stream(reply);
      if (response.status === 404) throw noSuch("run", c.id);
      return passThrough(response, c.id);
    },
  },
  "POST /v1/runs/:id/cancel": {
    docs: {
      id: "cancelRun",
      summary: "Stop a run",
      answers: { 200: "Run", 202: json("CancelPending", "No such run yet.") },
    },
    async handle(c) {
      const found = await c.run().cancel("requested");
      if (!found) return Response.json({ id: c.id, status: "cancel_pending" }, { status: 202 });
      return c.isToken ? redacted(found) : found;
    },
  },
  "DELETE /v1/runs/:id": {
    docs: { id: "deleteRun", summary: "Cancel and erase a run", answers: ERASED },
    async handle(c) {
      if (!(await c.run().erase())) throw noSuch("run", c.id);
      return new Response(null, { status: 204 });
    },
  },
};

/** Weir's own API, where requests, chunks and Runs are as `model/api/` has them. */
export const weir: Protocol<StreamShape | "final" | "background"> = {
  name: "weir",
  routes: { ...RUN_ROUTES, ...CONVERSATION_ROUTES },
  paths: /\/v1\/(?:runs|conversations)\b/,
  mode: (reply) => (reply === "final" || reply === "background" ? reply : "stream"),
  events: (reply) => RENDERERS[reply === "ndjson" ? reply : "sse"],
  answer(reply, ended) {
    const status = !ended.error ? 200 : ended.error.code === "timeout" ? 504 : 502;
    return Response.json(ended, { status: reply === "background" ? 202 : status });
  },
  error: (error) => error.toResponse(),
  schemas: () => ({
    RunRequest: runRequest,
    Target: target,
    Message: message,
    AssistantMessage: assistantMessage,
    ToolMessage: toolMessage,
    Chunk: chunk,
    ...Object.fromEntries(chunk.def.options.map((each) => [nameChunk(String(each.shape.type.def.values[0])), each])),
    Run: run,
    RunError: runError,
    RunList: runList,
    RunWithRequest: z.extend(run, { request: z.optional(z.nullable(z.looseObject({}))) }),
    CancelPending: z.object({ id: z.string(), status: z.literal("cancel_pending") }),
    Conversation: conversation,
    ConversationList: conversationList,
    ConversationEntry: conversationEntry,
    ConversationChange: conversationChange,
  }),
};

function nameChunk(type: string): string {
  return `${type}_chunk`.replace(/(?:^|_)(.)/g, (_, letter: string) => letter.toUpperCase());
}
