import { Hono } from "hono";
import { ApiError } from "../../model/errors.ts";
import { asObject, type JsonObject } from "../../model/json.ts";
import { MIB } from "../../model/limits.ts";
import { jsonPieces } from "../../platform/json-bytes.ts";
import { bodyMemory, workMemory } from "../../platform/memory.ts";
import { PROTOCOLS, type ProtocolName } from "../../protocols/protocols.ts";
import { newRunId, RunHandle } from "../../run/api.ts";
import type { RunPlan } from "../../run/plan.ts";
import { packPlan } from "../../run/records.ts";
import { readJson } from "../body.ts";
import { type AppContext, type AppEnv, isToken } from "../context.ts";
import { findEarlier } from "../plan/earlier-responses.ts";
import { incomingOf } from "../plan/incoming.ts";
import { planRun } from "../plan/plan.ts";
import { passThrough } from "./runs.ts";

/** A vendor's request is in its plan twice already, and a third copy of the largest would not fit an isolate. */
const MAX_KEPT_BYTES = 10 * MIB;

/** Every protocol's routes that start a run. */
export const createRoutes = new Hono<AppEnv>();

for (const name of Object.keys(PROTOCOLS) as ProtocolName[]) {
  for (const path of PROTOCOLS[name].createPaths) createRoutes.post(path, (c) => createRun(c, name, path));
}

async function createRun(c: AppContext, protocol: ProtocolName, path: string): Promise<Response> {
  const arrivedAt = Date.now();
  const { id, starting } = await start(c, protocol, path);
  const plannedAt = Date.now();
  workMemory.give(c.req.raw);
  const response = passThrough(await starting, id);
  response.headers.set("Weir-Next-Run-Id", newRunId(c.env, c.var.caller.user));
  response.headers.set("Server-Timing", `plan;dur=${plannedAt - arrivedAt}, start;dur=${Date.now() - plannedAt}`);
  return response;
}

/** Apart, so that nothing holds the body while the run is waited for. */
async function start(
  c: AppContext,
  protocol: ProtocolName,
  path: string,
): Promise<{ id: string; starting: Promise<Response> }> {
  const { raw } = c.req;
  const body = await readJson(raw);
  const earlier = protocol === "responses" ? await findEarlier(c, body) : undefined;
  const read = PROTOCOLS[protocol].read({ ...incomingOf(c, path, body), earlier });
  const { plan, request } = await planRun(c, read);

  if (PROTOCOLS[protocol].keepsData) plan.protocol = protocol;
  if (request.keep_request) plan.request = keptBody(body, plan);
  const reply = { protocol, as: read.reply(request), forToken: isToken(c) };
  // A stream tells of its own end. A caller who only waits is watched through the request.
  const waits =
    PROTOCOLS[protocol].mode(reply.as) === "final" && plan.settings.cancel_after_disconnect_ms !== undefined;
  const run = new RunHandle(c.env, plan.user, plan.id, regionNear(raw));
  return {
    id: plan.id,
    starting: run.create(packPlan(plan), reply, waits ? passedOn(raw.signal) : undefined, giving(raw)),
  };
}

function keptBody(body: JsonObject, { prompt, protocolData }: RunPlan): JsonObject {
  let bytes = 0;
  if (prompt.forward || protocolData) for (const piece of jsonPieces(body)) bytes += piece.length;
  if (bytes <= MAX_KEPT_BYTES) return body;
  throw new ApiError(
    "too_large",
    "The body is over the limit of 10 MiB for keep_request on this route. Set it to false.",
  );
}

/** A closure that was made beside the body would hold it. */
function giving(request: Request): () => void {
  return () => bodyMemory.give(request);
}

/** The runtime does not hand a request's own signal to a subrequest. */
function passedOn(signal: AbortSignal): AbortSignal {
  const abort = new AbortController();
  signal.addEventListener("abort", () => abort.abort());
  return abort.signal;
}

/** The nearest region that every provider serves. A run calls them from where it is, and they refuse Hong Kong, for one. */
function regionNear({ cf }: Request): DurableObjectLocationHint {
  const { continent, longitude } = asObject(cf);
  if (continent === "EU" || continent === "AF") return "weur";
  if (continent === "OC") return "oc";
  if (continent === "AS") return Number(longitude) < 90 ? "weur" : "wnam";
  return continent === "NA" && Number(longitude) < -100 ? "wnam" : "enam";
}
