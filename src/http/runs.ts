import { Hono } from "hono";
import { invalid, Refusal } from "../protocol/errors.ts";
import { RunHandle } from "../run/api.ts";
import type { StreamShape } from "../run/renderers.ts";
import { runResponse } from "../run/replies.ts";
import { readJson } from "./body.ts";
import { type AppContext, type AppEnv, isToken } from "./context.ts";
import { idOf } from "./params.ts";
import { planRun } from "./plan.ts";

export const runRoutes = new Hono<AppEnv>()
  .post("/", async (c) => {
    const { plan, request } = await planRun(c, await readJson(c.req.raw));
    const as = request.background ? "background" : request.stream === false ? "final" : shapeFor(c);
    const response = await new RunHandle(c.env, plan.user, plan.id).create(plan, { as, forToken: isToken(c) });
    return handOn(response, plan.id);
  })
  .get("/:id", async (c) => runResponse((await runOf(c).get()) ?? noSuchRun(c), isToken(c)))
  .get("/:id/stream", async (c) => {
    const response = await runOf(c).stream({ as: shapeFor(c), after: cursorOf(c), forToken: isToken(c) });
    return response.status === 404 ? noSuchRun(c) : handOn(response, idOf(c));
  })
  .post("/:id/cancel", async (c) => {
    const run = await runOf(c).cancel("requested");
    return run ? runResponse(run, isToken(c)) : c.json({ id: idOf(c), status: "cancel_pending" }, 202);
  })
  .delete("/:id", async (c) => ((await runOf(c).erase()) ? c.body(null, 204) : noSuchRun(c)));

/** The object's body goes on untouched, so the Worker spends no CPU on the stream. */
export function handOn(response: Response, runId: string): Response {
  const copy = new Response(response.body, response);
  copy.headers.set("Weir-Run-Id", runId);
  return copy;
}

function runOf(c: AppContext): RunHandle {
  return new RunHandle(c.env, c.var.caller.user, idOf(c));
}

function noSuchRun(c: AppContext): never {
  throw new Refusal("not_found", `There is no run "${idOf(c)}" for this user. It may have expired or been deleted.`);
}

function shapeFor(c: AppContext): StreamShape {
  return /application\/x-ndjson(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/i.test(c.req.header("accept") ?? "")
    ? "ndjson"
    : "sse";
}

function cursorOf(c: AppContext): number {
  const header = c.req.header("last-event-id");
  const cursor = header || c.req.query("after") || "0";
  if (/^\d{1,15}$/.test(cursor)) return Number(cursor);
  throw invalid(`${header ? "Last-Event-ID" : "after"} must be the seq of a chunk: a whole number of 0 or more.`);
}
