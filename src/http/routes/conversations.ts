import { Hono } from "hono";
import { type ConversationApi, type ConversationPage, callConversation } from "../../conversation/api.ts";
import type { Conversation } from "../../model/conversation.ts";
import { ApiError } from "../../model/errors.ts";
import { unpack } from "../../platform/rpc.ts";
import { freeConversation } from "../../run/admit/conversation-turn.ts";
import { RunHandle } from "../../run/api.ts";
import type { AppContext, AppEnv } from "../context.ts";
import { cursorQuery, idOf, isWhole, limitQuery } from "../params.ts";

const DEFAULT_PAGE = 100;

export const conversationRoutes = new Hono<AppEnv>()
  .get("/:id", async (c) => {
    let page = await readPage(c);
    // A run that has died is ended here, so that nobody is told to resume it.
    if (page.active && (await freeConversation(c.env, c.var.caller.user, idOf(c), page.active, false)))
      page = await readPage(c);
    const { active, ...rest } = page;
    return c.json({ id: idOf(c), ...rest, active_run_id: active?.id ?? null } satisfies Conversation);
  })
  .delete("/:id", async (c) => {
    let left = (await call(c, (conversation) => conversation.erase([]))) ?? noSuchConversation(c);
    while (left.length > 0) {
      await Promise.all(left.map(({ id, key }) => new RunHandle(c.env, c.var.caller.user, id).erase(key)));
      const gone = left.map((run) => run.key);
      left = (await call(c, (conversation) => conversation.erase(gone))) ?? [];
    }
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
  );
}
