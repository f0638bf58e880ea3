import { Hono, type Context as HonoContext } from "hono";
import { cors } from "hono/cors";
import { addConfig, loadConfigOrDefaults } from "../config/config.ts";
import type { WeirConfig } from "../config/schema.ts";
import { readClient } from "../model/agent.ts";
import { ApiError, logFault, overloadedError } from "../model/errors.ts";
import { asObject } from "../model/json.ts";
import { quote } from "../model/text.ts";
import { bodyMemory, workMemory } from "../platform/memory.ts";
import type { ServerTools } from "../tools/toolbox.ts";
import { identify } from "./auth/identify.ts";
import { discardBody } from "./body.ts";
import type { AppEnv } from "./context.ts";
import { Context } from "./context.ts";
import type { Protocol, Routes } from "./route.ts";
import { ACCOUNT_ROUTES } from "./routes/account.ts";
import { OPERATOR_ROUTES } from "./routes/operator.ts";
import { playground } from "./routes/playground.ts";

export interface AppOptions {
  protocols: readonly Protocol[];
  /** What to do instead of a route that is known and not served. */
  advise(method: string, path: string): string | undefined;
  tools: ServerTools;
  config?: WeirConfig;
}

const corsFromConfig = cors({
  origin(origin, c) {
    const allowed = loadConfigOrDefaults(c.env).cors_origins;
    return allowed.includes("*") ? "*" : allowed.includes(origin) ? origin : null;
  },
  allowMethods: ["GET", "POST", "PATCH", "DELETE"],
  exposeHeaders: [
    "Weir-Run-Id",
    "Weir-Next-Run-Id",
    "Weir-Event-Id",
    "Retry-After",
    "x-should-retry",
    "request-id",
    "x-request-id",
  ],
  maxAge: 86_400,
});

export function createApp({ protocols, advise, tools, config }: AppOptions): Hono<AppEnv> {
  const app = new Hono<AppEnv>();
  const routes: Routes = Object.assign({}, ...protocols.map((each) => each.routes), ACCOUNT_ROUTES, OPERATOR_ROUTES);
  const keyHeaders = protocols.flatMap((protocol) => protocol.keyHeader ?? []);
  const findUnserved = ({ req }: HonoContext, path: string): ApiError | undefined => {
    const advice = advise(req.method, path);
    return advice
      ? new ApiError("not_found", `Weir does not serve ${req.method} ${quote(path)}. ${advice}`)
      : undefined;
  };

  app.onError(async (thrown, c) => {
    await discardBody(c.req.raw);
    const error = toApiError(thrown);
    return (
      protocols
        .find((protocol) => protocol.paths.test(c.req.path))
        ?.error(error, readClient(c.req.raw.headers).agent) ?? error.toResponse()
    );
  });
  app.notFound((c) => (findUnserved(c, c.req.path) ?? noSuchRoute(c)).toResponse());
  if (config) app.use((c, next) => addConfig(c.env, config) && next());
  // By path, since the app may be mounted among another's routes.
  for (const path of ["/v1/*", "/health", "/openapi.json"]) {
    app.use(path, (c, next) => {
      // The middleware copies every response, so it is skipped where it would allow nothing.
      const isWanted = c.req.method === "OPTIONS" || loadConfigOrDefaults(c.env).cors_origins.length > 0;
      return isWanted ? corsFromConfig(c, next) : next();
    });
  }

  // With `any_origin` every page may read it, which is how a client tells a refused origin from an outage.
  app.get("/health", (c) =>
    c.json({ status: "ok" }, 200, "any_origin" in c.req.query() ? { "access-control-allow-origin": "*" } : {}),
  );
  app.get("/openapi.json", async (c) => {
    const { makeOpenApi } = await import("./openapi.ts");
    return c.json(makeOpenApi(routes, protocols, new URL(".", c.req.url).href.slice(0, -1)));
  });
  for (const [key, route] of Object.entries(routes)) {
    const [method = "", path = ""] = key.split(" ");
    app.on(method, path, async (c) => {
      // The key is checked before the settings are read, since an error in those describes them.
      const caller = await identify(c, keyHeaders, route);
      try {
        const result = await route.handle(new Context(c, caller, tools));
        return result instanceof Response ? result : c.json(result);
      } finally {
        workMemory.give(c.req.raw);
        bodyMemory.give(c.req.raw);
      }
    });
  }
  // A mounted app's `notFound` is not used.
  app.all("/v1/*", async (c) => {
    // Advice needs no key, so that nobody goes looking for a wrong one.
    const unserved = findUnserved(c, c.req.path.slice(c.req.path.indexOf("/v1/")));
    if (!unserved) await identify(c, keyHeaders);
    throw unserved ?? noSuchRoute(c);
  });
  // Last, so that no other route passes through it. "/" alone would miss the trailing slash of a mounted app.
  app.get("/*", playground);
  return app;
}

function toApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  logFault("request", error);
  if (asObject(error).overloaded) return overloadedError("Cloudflare has no room for this request now.");
  const advice = "Try again; with the same id, a create is safe to repeat.";
  return new ApiError("internal", `Weir could not handle the request. ${advice}`);
}

function noSuchRoute({ req }: HonoContext): ApiError {
  return new ApiError("not_found", `There is no route ${req.method} ${quote(req.path)}.`);
}
