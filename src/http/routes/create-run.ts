import { Hono } from "hono";
import type { ProtocolName } from "../../protocols/protocols.ts";
import { PROTOCOLS } from "../../protocols/protocols.ts";
import { RunHandle } from "../../run/api.ts";
import { readJson } from "../body.ts";
import type { AppContext, AppEnv } from "../context.ts";
import { isToken } from "../context.ts";
import { findEarlier } from "../plan/earlier-responses.ts";
import { incomingOf } from "../plan/incoming.ts";
import { planRun } from "../plan/plan.ts";
import { passThrough } from "./runs.ts";

/** Every protocol's routes that start a run. */
export const createRoutes = new Hono<AppEnv>();

for (const name of Object.keys(PROTOCOLS) as ProtocolName[]) {
  for (const path of PROTOCOLS[name].createPaths) createRoutes.post(path, (c) => createRun(c, name, path));
}

async function createRun(c: AppContext, protocol: ProtocolName, path: string): Promise<Response> {
  const body = await readJson(c.req.raw);
  const earlier = protocol === "responses" ? await findEarlier(c, body) : undefined;
  const read = PROTOCOLS[protocol].read({ ...incomingOf(c, path, body), earlier });
  const { plan, request } = await planRun(c, read);
  if (PROTOCOLS[protocol].keepsData) plan.protocol = protocol;
  const reply = { protocol, as: read.reply(request), forToken: isToken(c) };
  // A stream tells of its own end. A caller who only waits is watched through the request.
  const waits =
    PROTOCOLS[protocol].mode(reply.as) === "final" && plan.settings.cancel_after_disconnect_ms !== undefined;
  return passThrough(
    await new RunHandle(c.env, plan.user, plan.id).create(plan, reply, waits ? c.req.raw.signal : undefined),
    plan.id,
  );
}
