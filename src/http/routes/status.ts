import { openAccount } from "../../account/account-object.ts";
import { readApiKey, type WeirEnv } from "../../config/env.ts";
import type { Provider } from "../../config/schema.ts";
import { openConversation } from "../../conversation/conversation-object.ts";
import type { Status } from "../../model/api/operator.ts";
import { logFault } from "../../model/errors.ts";
import { within } from "../../platform/time.ts";
import { missingCredentials } from "../../providers/request/send.ts";
import { RunHandle } from "../../run/api.ts";
import type { Context } from "../context.ts";

const PROBE_MS = 5000;

/** Nobody's: a user's name cannot be empty. */
const NOBODY = "";

/** One harmless use of each binding. None stores anything. */
const PROBES: Record<string, (env: WeirEnv) => Promise<unknown>> = {
  WEIR_RUNS: (env) => new RunHandle(env, NOBODY, "status").get(),
  WEIR_CONVERSATIONS: (env) => openConversation(env, NOBODY, "status").page(undefined, 1),
  WEIR_ACCOUNTS: (env) => openAccount(env, NOBODY).release(""),
  WEIR_CATALOGS: async (env) => env.WEIR_CATALOGS.newUniqueId(),
  WEIR_PRICES: (env) => env.WEIR_PRICES.get("status"),
  WEIR_DB: (env) => (Reflect.get(env, "WEIR_DB") as D1Database).prepare("SELECT 1").first(),
};

/** Whether the bindings work, and which providers have a key. A broken configuration is a 503, as on every route. */
export async function showStatus({ env, config }: Context): Promise<Status> {
  const bindings = await Promise.all(Object.keys(PROBES).map(async (name) => [name, await probe(env, name)]));
  const providers = [...config.providers.values()].map((provider) => describe(provider, env));
  return { bindings: Object.fromEntries(bindings), providers };
}

async function probe(env: WeirEnv, name: string): Promise<Status["bindings"][string]> {
  if (!Reflect.get(env, name)) return "missing";
  try {
    return (await within(PROBE_MS, Promise.all([PROBES[name]?.(env)]))) ? "ok" : "failing";
  } catch (error) {
    logFault(`a probe of ${name}`, error);
    return "failing";
  }
}

function describe(provider: Provider, env: WeirEnv): Status["providers"][number] {
  const { name, format, api_key_env } = provider;
  const advice = missingCredentials(provider, env);
  if (!advice) return { name, format, state: api_key_env ? "ready" : "keyless" };
  return { name, format, state: readApiKey(env, api_key_env) ? "bad_key" : "no_key", advice };
}
