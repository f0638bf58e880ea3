import { Hono } from "hono";
import type { Run } from "../../model/api/run.ts";
import { ApiError, invalid, redacted } from "../../model/errors.ts";
import { streamShapeFor } from "../../protocols/weir/events.ts";
import { RunHandle } from "../../run/api.ts";
import { requireServerKey } from "../auth/identify.ts";
import { type AppContext, type AppEnv, isToken } from "../context.ts";
import { idOf } from "../params.ts";

export const runRoutes = new Hono<AppEnv>()
  .get("/:id", async (c) =>
    includesRequest(c) ? withRequest(c) : runResponse(c, (await runOf(c).get()) ?? noSuchRun(c)),
  )
  .get("/:id/stream", async (c) => {
    const response = await runOf(c).stream({
      protocol: "weir",
      as: streamShapeFor(c.req.raw.headers),
      after: cursorOf(c),
      forToken: isToken(c),
    });
    return response.status === 404 ? noSuchRun(c) : passThrough(response, idOf(c));
  })
  .post("/:id/cancel", async (c) => {
    const run = await runOf(c).cancel("requested");
    return run ? runResponse(c, run) : c.json({ id: idOf(c), status: "cancel_pending" }, 202);
  })
  .delete("/:id", async (c) => ((await runOf(c).erase()) ? c.body(null, 204) : noSuchRun(c)));

/** The object's body goes on untouched, so the Worker spends no CPU on the stream. */
export function passThrough(response: Response, runId: string): Response {
  const copy = new Response(response.body, response);
  copy.headers.set("Weir-Run-Id", runId);
  return copy;
}

function runResponse(c: AppContext, run: Run): Response {
  return Response.json(isToken(c) ? redacted(run) : run);
}

function includesRequest(c: AppContext): boolean {
  const include = c.req.query("include");
  if (include && include !== "request") throw invalid('include must be "request".');
  return include === "request";
}

/** The request is passed on as the bytes that were stored, since it can be large. */
async function withRequest(c: AppContext): Promise<Response> {
  requireServerKey(c, "read a run's request");
  const [run, request] = await Promise.all([runOf(c).get(), runOf(c).request()]);
  const opening = `${JSON.stringify(run ?? noSuchRun(c)).slice(0, -1)},"request":`;
  return new Response(new Blob([opening, request ?? "null", "}"]), { headers: { "content-type": "application/json" } });
}

export function runOf(c: AppContext): RunHandle {
  return new RunHandle(c.env, c.var.caller.user, idOf(c));
}

function noSuchRun(c: AppContext): never {
  throw new ApiError("not_found", `There is no run "${idOf(c)}" for this user. It may have expired or been deleted.`);
}

function cursorOf(c: AppContext): number {
  const header = c.req.header("last-event-id");
  const cursor = header || c.req.query("after") || "0";
  if (/^\d{1,15}$/.test(cursor)) return Number(cursor);
  throw invalid(`${header ? "Last-Event-ID" : "after"} must be the seq of a chunk: a whole number of 0 or more.`);
}
