import { openConversation } from "../../conversation/conversation-object.ts";
import type { ConversationPage } from "../../conversation/types.ts";
import type { Context } from "../../http/context.ts";
import { isWhole } from "../../http/context.ts";
import type { Parameter, Routes } from "../../http/route.ts";
import { ERASED, PAGING, query, TOKEN } from "../../http/route.ts";
import { type Conversation, type ConversationEntry, conversationChange } from "../../model/api/conversation.ts";
import { invalid, noSuch, redacted } from "../../model/errors.ts";
import { unpack } from "../../platform/json-bytes.ts";
import { freeConversation } from "../../run/admit/conversation-turn.ts";
import { eraseConversation } from "../../run/erase.ts";
import { updateList } from "../../run/outbox/messages.ts";
import { chooseShape, describeChunks } from "./streams.ts";
import { readEventId, WATCH_HEADER, type Watch } from "./watched-conversation.ts";

const STREAM_PARAMETERS: Parameter[] = [
  { name: "Last-Event-ID", in: "header", description: "The event to go on after." },
  query("after", "The same, if the header is absent."),
  TOKEN,
];

export const CONVERSATION_ROUTES: Routes = {
  "GET /v1/conversations": {
    docs: {
      id: "listConversations",
      summary: "List conversations",
      parameters: PAGING,
      answers: { 200: "ConversationList" },
    },
    handle: (c) => c.account.conversations(c.cursor(/^\d{13}-/), c.limit(50)),
  },
  "GET /v1/conversations/:id/stream": {
    docs: {
      id: "streamConversation",
      summary: "Follow a conversation's active run and every later one",
      parameters: STREAM_PARAMETERS,
      answers: { 200: describeChunks("Each also has run_id and event_id, and start has input.") },
    },
    async handle(c) {
      const cursor = c.request.headers.get("last-event-id") || c.query("after");
      const after = cursor ? readEventId(cursor) : undefined;
      if (cursor && !after) throw invalid("Last-Event-ID, or after, must be the id of one of this stream's events.");
      const { user, admission } = c.caller;
      const watch: Watch = { user, ...c.viewer, pass: admission?.credential, shape: chooseShape(c.request), after };
      const headers = { [WATCH_HEADER]: encodeURIComponent(JSON.stringify(watch)) };
      const response = await openConversation(c.env, user, c.id).fetch("https://conversation/", { headers });
      return new Response(response.body, response);
    },
  },
  "PATCH /v1/conversations/:id": {
    docs: {
      id: "renameConversation",
      summary: "Set a title",
      body: "ConversationChange",
      answers: { 200: "ConversationEntry" },
    },
    async handle(c) {
      const { title } = await c.body(conversationChange);
      const { version: _, expiresAt, ...entry } = (await updateList(c.env, c.caller.user, c.id, title)) ?? notFound(c);
      return { id: c.id, ...entry } satisfies ConversationEntry;
    },
  },
  "GET /v1/conversations/:id": {
    docs: {
      id: "getConversation",
      summary: "Read a conversation",
      parameters: PAGING,
      answers: { 200: "Conversation" },
    },
    async handle(c) {
      const { env, caller, id } = c;
      let page = await readPage(c);
      // A run that has died is ended here, so that nobody is told to resume it.
      if (page.active && (await freeConversation(env, caller.user, id, page.active, false))) page = await readPage(c);
      const { active, isUnlisted, ...rest } = page;
      if (isUnlisted) await updateList(env, caller.user, id);
      const shown: Conversation = { id, ...rest, active_run_id: active?.id ?? null };
      // A page that has just been loaded makes its first run next.
      return Response.json(c.isToken ? redacted(shown) : shown, { headers: { "Weir-Next-Run-Id": c.newRunId() } });
    },
  },
  "DELETE /v1/conversations/:id": {
    docs: { id: "deleteConversation", summary: "Erase a conversation and its runs", answers: ERASED },
    handle: async (c) =>
      (await eraseConversation(c.env, c.caller.user, c.id)) ? new Response(null, { status: 204 }) : notFound(c),
  },
};

async function readPage(c: Context): Promise<ConversationPage> {
  const [before, limit] = [Number(c.cursor({ test: isWhole })) || undefined, c.limit(100)];
  return unpack((await openConversation(c.env, c.caller.user, c.id).page(before, limit)) ?? notFound(c));
}

/** A page that finds no conversation is about to begin it, so it gets an id for its first run. */
function notFound(c: Context): never {
  throw noSuch("conversation", c.id, { "Weir-Next-Run-Id": c.newRunId() });
}
