import type { RunRequest } from "../model/api/request.ts";
import { ApiError } from "../model/errors.ts";
import type { JsonObject } from "../model/json.ts";
import { asArray, asObject } from "../model/json.ts";
import { MAX_FALLBACKS, MIB } from "../model/limits.ts";
import type { ReadRequest } from "../plan/context.ts";
import type { Planned } from "../plan/plan.ts";
import { planRun } from "../plan/plan.ts";
import { jsonPieces } from "../platform/json-bytes.ts";
import { bodyMemory, workMemory } from "../platform/memory.ts";
import type { RunWriter } from "../run/api.ts";
import { RunHandle } from "../run/api.ts";
import type { RunPlan } from "../run/plan.ts";
import { packPlan } from "../run/records.ts";
import type { Context } from "./context.ts";

/** A vendor's request is in its plan twice already, and a third copy of the largest would not fit an isolate. */
const MAX_KEPT_BYTES = 10 * MIB;

/** A protocol's reading of a body. `reply` is given the request with the operator's defaults filled in. */
export type Reading<Options> = ReadRequest & { reply(request: RunRequest): Options };

type Starting = { id: string; starting: Promise<Response> };

type Reader<Options> = (c: Context, body: JsonObject) => Reading<Options> | Promise<Reading<Options>>;

/** Reads a request, plans its run, and hands that to the run's object, which answers in the caller's protocol. */
export async function startRun<As>(c: Context, writer: RunWriter<As>, read: Reader<As>): Promise<Response> {
  const arrivedAt = Date.now();
  const { id, starting } = await sendPlan(c, writer, read);
  const plannedAt = Date.now();
  workMemory.give(c.request);
  const response = passThrough(await starting, id);
  response.headers.set("Weir-Next-Run-Id", c.newRunId());
  response.headers.set("Server-Timing", `plan;dur=${plannedAt - arrivedAt}, start;dur=${Date.now() - plannedAt}`);
  return response;
}

/** Waits for what planning needs, and plans. */
export async function prepareRun(c: Context, read: ReadRequest): Promise<Planned> {
  const { model, fallbacks, memory } = read.fields;
  await c.loadModelLists([model, ...asArray(fallbacks).slice(0, MAX_FALLBACKS), asObject(memory).summarize_with]);
  return planRun(c, read);
}

/** The object's body goes on untouched, so the Worker spends no CPU on the stream. */
export function passThrough(response: Response, runId: string): Response {
  const copy = new Response(response.body, response);
  copy.headers.set("Weir-Run-Id", runId);
  return copy;
}

/** A function of its own, so that the body can be freed while the run is waited for. */
async function sendPlan<As>(c: Context, writer: RunWriter<As>, read: Reader<As>): Promise<Starting> {
  const body = await c.readJson();
  const reading = await read(c, body);
  const { plan, request } = await prepareRun(c, reading);
  if (plan.protocolData) plan.protocol = writer.name;
  if (c.config.otel) plan.traceparent = c.request.headers.get("traceparent")?.slice(0, 256);
  if (request.keep_request) plan.request = checkKept(body, plan);
  const reply = { protocol: writer.name, as: reading.reply(request), ...c.viewer };
  // A stream tells of its own end. A caller who only waits is watched through the request.
  const waits = writer.mode(reply.as) === "final" && plan.settings.cancel_after_disconnect_ms !== undefined;
  const run = new RunHandle(c.env, plan.user, plan.id, findRegion(c.request));
  // The runtime does not hand a request's own signal to a subrequest.
  const signal = waits ? copySignal(c.request.signal) : undefined;
  const onSent = bodyMemory.give.bind(bodyMemory, c.request);
  return { id: plan.id, starting: run.create(packPlan(plan), reply, signal, onSent) };
}

function checkKept(body: JsonObject, { prompt, protocolData }: RunPlan): JsonObject {
  let bytes = 0;
  if (prompt.forward || protocolData) for (const piece of jsonPieces(body)) bytes += piece.length;
  if (bytes <= MAX_KEPT_BYTES) return body;
  const message = "The body is over the limit of 10 MiB for keep_request on this route. Set it to false.";
  throw new ApiError("too_large", message);
}

function copySignal(signal: AbortSignal): AbortSignal {
  const abort = new AbortController();
  signal.addEventListener("abort", () => abort.abort());
  return abort.signal;
}

/** The nearest region that every provider serves. A run calls them from where it is, and they refuse Hong Kong, for one. */
function findRegion({ cf }: Request): DurableObjectLocationHint {
  const { continent, longitude } = asObject(cf);
  if (continent === "EU" || continent === "AF") return "weur";
  if (continent === "OC") return "oc";
  if (continent === "AS") return Number(longitude) < 90 ? "weur" : "wnam";
  return continent === "NA" && Number(longitude) < -100 ? "wnam" : "enam";
}
