import { Hono } from "hono";
import { loadConfig } from "../../config/config.ts";
import { PROTOCOLS, type ProtocolName } from "../../protocols/protocols.ts";
import { usableProviders } from "../../providers/request/credentials.ts";
import { RunHandle } from "../../run/api.ts";
import { readJson } from "../body.ts";
import { type AppContext, type AppEnv, isToken } from "../context.ts";
import { planRun } from "../plan/plan.ts";
import { passThrough } from "./runs.ts";

/** Every protocol's routes that start a run. */
export const createRoutes = new Hono<AppEnv>();

for (const name of Object.keys(PROTOCOLS) as ProtocolName[]) {
  for (const path of PROTOCOLS[name].createPaths) createRoutes.post(path, (c) => createRun(c, name, path));
}

async function createRun(c: AppContext, protocol: ProtocolName, path: string): Promise<Response> {
  const { raw } = c.req;
  const read = PROTOCOLS[protocol].read({
    path,
    body: await readJson(raw),
    headers: raw.headers,
    config: loadConfig(c.env),
    isUsable: (name) => usableProviders(loadConfig(c.env), c.env).some((provider) => provider.name === name),
  });
  const { plan, request } = await planRun(c, read);
  const reply = { protocol, as: read.reply(request), forToken: isToken(c) };
  return passThrough(await new RunHandle(c.env, plan.user, plan.id).create(plan, reply), plan.id);
}
