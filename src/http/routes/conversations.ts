import { Hono } from "hono";
import { callAccount } from "../../account/api.ts";
import { type ConversationApi, type ConversationPage, callConversation } from "../../conversation/api.ts";
import { readEventId, WATCH_HEADER, type Watch } from "../../conversation/watch.ts";
import { type Conversation, type ConversationEntry, conversationChange } from "../../model/api/conversation.ts";
import { ApiError, invalid, redacted } from "../../model/errors.ts";
import { validate } from "../../model/validate.ts";
import { unpack } from "../../platform/json-bytes.ts";
import { streamShapeFor } from "../../protocols/weir/events.ts";
import { freeConversation } from "../../run/admit/conversation-turn.ts";
import { newRunId } from "../../run/api.ts";
import { eraseConversation } from "../../run/erase.ts";
import { updateList } from "../../run/outbox/messages.ts";
import { readJson } from "../body.ts";
import { type AppContext, type AppEnv, isToken } from "../context.ts";
import { cursorQuery, idOf, isWhole, limitQuery } from "../params.ts";

const DEFAULT_PAGE = 100;
const DEFAULT_LIST = 50;

export const conversationRoutes = new Hono<AppEnv>()
  .get("/", async (c) => {
    const cursor = cursorQuery(c, (text) => /^\d{13}-/.test(text));
    const limit = limitQuery(c) ?? DEFAULT_LIST;
    return c.json(await callAccount(c.env, c.var.caller.user, (account) => account.conversations(cursor, limit)));
  })
  .get("/:id/stream", (c) => {
    const cursor = c.req.header("last-event-id") || c.req.query("after");
    const after = cursor ? readEventId(cursor) : undefined;
    if (cursor && !after) throw invalid("Last-Event-ID, or after, must be the id of one of this stream's events.");
    const watch: Watch = {
      user: c.var.caller.user,
      forToken: isToken(c),
      pass: c.var.caller.pass,
      shape: streamShapeFor(c.req.raw.headers),
      after,
    };
    const headers = { [WATCH_HEADER]: encodeURIComponent(JSON.stringify(watch)) };
    return call(c, async (conversation) => {
      const response = await (conversation as ConversationApi & Fetcher).fetch("https://conversation/", { headers });
      return new Response(response.body, response);
    });
  })
  .patch("/:id", async (c) => {
    const { title } = validate(conversationChange, await readJson(c.req.raw), invalid);
    const {
      version: _version,
      expiresAt: _expiresAt,
      ...entry
    } = (await updateList(c.env, c.var.caller.user, idOf(c), title)) ?? noSuchConversation(c);
    return c.json({ id: idOf(c), ...entry } satisfies ConversationEntry);
  })
  .get("/:id", async (c) => {
    // A page that has just been loaded makes its first run next.
    c.header("Weir-Next-Run-Id", newRunId(c.env, c.var.caller.user));
    let page = await readPage(c);
    // A run that has died is ended here, so that nobody is told to resume it.
    if (page.active && (await freeConversation(c.env, c.var.caller.user, idOf(c), page.active, false)))
      page = await readPage(c);
    const { active, isUnlisted, ...rest } = page;
    if (isUnlisted) await updateList(c.env, c.var.caller.user, idOf(c));
    const conversation: Conversation = { id: idOf(c), ...rest, active_run_id: active?.id ?? null };
    return c.json(isToken(c) ? redacted(conversation) : conversation);
  })
  .delete("/:id", async (c) => {
    if (!(await eraseConversation(c.env, c.var.caller.user, idOf(c)))) noSuchConversation(c);
    return c.body(null, 204);
  });

function call<Result>(c: AppContext, action: (conversation: ConversationApi) => Promise<Result>): Promise<Result> {
  return callConversation(c.env, c.var.caller.user, idOf(c), action);
}

async function readPage(c: AppContext): Promise<ConversationPage> {
  const cursor = cursorQuery(c, isWhole);
  const before = cursor === undefined ? undefined : Number(cursor);
  const limit = limitQuery(c) ?? DEFAULT_PAGE;
  return unpack((await call(c, (conversation) => conversation.page(before, limit))) ?? noSuchConversation(c));
}

function noSuchConversation(c: AppContext): never {
  throw new ApiError(
    "not_found",
    `There is no conversation "${idOf(c)}" for this user. It may have expired or been deleted.`,
    // A page that finds no conversation is about to begin it.
    { "Weir-Next-Run-Id": newRunId(c.env, c.var.caller.user) },
  );
}
