import { createWeir } from "../../src/weir.ts";

const weir = createWeir({
  config: { aliases: { coded: "demo/echo", both: "demo/none" }, defaults: { max_tokens: 1 } },
});

/** Logs where each object is asked for, and fails as Cloudflare does when the test says so. */
function watched(env, request) {
  const fault = request.headers.get("x-fault");
  const namespace = env.WEIR_RUNS;
  const stubOf = (method) => (id, options) => {
    console.log(JSON.stringify({ event: "stub", method, ...options }));
    if (fault) throw Object.assign(new Error(fault), { overloaded: fault.includes("overloaded") });
    return namespace[method](id, options);
  };
  const WEIR_RUNS = {
    get: stubOf("get"),
    getByName: stubOf("getByName"),
    newUniqueId: () => namespace.newUniqueId(),
    idFromName: (name) => namespace.idFromName(name),
    idFromString: (text) => namespace.idFromString(text),
  };
  return { ...env, WEIR_RUNS, [request.headers.get("x-without")]: undefined };
}

export const { RunObject, ConversationObject, AccountObject, CatalogObject } = weir;
export default { fetch: (request, env, ctx) => weir.handler.fetch(request, watched(env, request), ctx) };
