import { Hono } from "hono";
import { ApiError, invalid } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import { itemId } from "../../protocols/responses/item-ids.ts";
import type { ResponsesReply, StoredResponse } from "../../protocols/responses/protocol.ts";
import { type AppContext, type AppEnv, isToken } from "../context.ts";
import { idOf, limitQuery } from "../params.ts";
import { storedResponse } from "../plan/earlier-responses.ts";
import { passThrough, runOf } from "./runs.ts";

const DEFAULT_PAGE = 20;

/** What OpenAI offers on a response that exists. */
export const responseRoutes = new Hono<AppEnv>()
  .get("/:id", (c) =>
    view(c, c.req.query("stream") === "true" ? { view: "stream", after: startingAfter(c) } : { view: "current" }),
  )
  .post("/:id/cancel", async (c) => {
    await found(c);
    await runOf(c).cancel("requested");
    return view(c, { view: "current" });
  })
  .delete("/:id", async (c) => {
    await found(c);
    await runOf(c).erase();
    return c.json({ id: idOf(c), object: "response", deleted: true });
  })
  .get("/:id/input_items", async (c) => {
    const { input } = await found(c);
    if (!input)
      throw new ApiError(
        "not_found",
        `The response "${idOf(c)}" was made with store: false, so its input was not kept.`,
      );
    const { order = "desc", after } = c.req.query();
    if (order !== "asc" && order !== "desc") throw invalid('order must be "asc" or "desc".');
    const items = input.map((item, index) => listed(item, itemId("in", idOf(c), index)));
    if (order === "desc") items.reverse();
    const start = after ? items.findIndex((item) => item.id === after) + 1 : 0;
    if (after && start === 0) throw invalid("after must be the id of one of this response's input items.");
    const data = items.slice(start, start + (limitQuery(c) ?? DEFAULT_PAGE));
    return c.json({
      object: "list",
      data,
      first_id: data[0]?.id ?? null,
      last_id: data.at(-1)?.id ?? null,
      has_more: start + data.length < items.length,
    });
  });

async function view(c: AppContext, as: ResponsesReply): Promise<Response> {
  const response = await runOf(c).stream({ protocol: "responses", as, forToken: isToken(c) });
  return response.status === 404 ? noSuchResponse(c) : passThrough(response, idOf(c));
}

async function found(c: AppContext): Promise<StoredResponse> {
  return (await storedResponse(c, idOf(c))) ?? noSuchResponse(c);
}

/** An item in its full form, as OpenAI lists it. */
function listed(item: JsonObject, id: string): JsonObject {
  const { role, content } = item;
  const part =
    role === "assistant"
      ? { type: "output_text", text: content, annotations: [] }
      : { type: "input_text", text: content };
  return {
    ...(role ? { type: "message", status: "completed" } : {}),
    ...item,
    id: item.id ?? id,
    ...(typeof content === "string" && { content: [part] }),
  };
}

function startingAfter(c: AppContext): number {
  const text = c.req.query("starting_after");
  if (!text || /^\d{1,15}$/.test(text)) return text ? Number(text) : -1;
  throw invalid("starting_after must be the sequence_number of an event.");
}

function noSuchResponse(c: AppContext): never {
  throw new ApiError(
    "not_found",
    `There is no response "${idOf(c)}" for this user. It may have expired or been deleted.`,
  );
}
