import { Hono, type Next } from "hono";
import { cors } from "hono/cors";
import { addConfig, loadConfig, loadConfigOrDefaults } from "../config/config.ts";
import type { WeirConfig } from "../config/schema.ts";
import { ApiError, logFault, overloadedError } from "../model/errors.ts";
import { asObject } from "../model/json.ts";
import { quote } from "../model/text.ts";
import { protocolForPath } from "../protocols/protocols.ts";
import type { ServerTools } from "../tools/toolbox.ts";
import { identify } from "./auth/identify.ts";
import { discardBody, giveRoomOf } from "./body.ts";
import type { AppContext, AppEnv } from "./context.ts";
import { accountRoutes } from "./routes/account.ts";
import { conversationRoutes } from "./routes/conversations.ts";
import { count } from "./routes/count-tokens.ts";
import { createRoutes } from "./routes/create-run.ts";
import { embed } from "./routes/embeddings.ts";
import { modelRoutes } from "./routes/models.ts";
import { adminRoutes } from "./routes/operator/admin.ts";
import { keyRoutes } from "./routes/operator/keys.ts";
import { playground } from "./routes/playground.ts";
import { priceRoutes } from "./routes/prices.ts";
import { responseRoutes } from "./routes/responses.ts";
import { runRoutes } from "./routes/runs.ts";
import { showStatus } from "./routes/status.ts";
import { unservedRoute } from "./routes/unserved.ts";

const corsFromConfig = cors({
  origin(origin, c) {
    const allowed = loadConfigOrDefaults(c.env).cors_origins;
    return allowed.includes("*") ? "*" : allowed.includes(origin) ? origin : null;
  },
  allowMethods: ["GET", "POST", "PATCH", "DELETE"],
  exposeHeaders: ["Weir-Run-Id", "Weir-Next-Run-Id", "Weir-Event-Id", "Retry-After", "x-should-retry"],
  maxAge: 86_400,
});

/** The middleware copies every response, so it is passed by where it would allow nothing. */
function corsIfWanted(c: AppContext, next: Next): Promise<unknown> {
  const wanted = c.req.method === "OPTIONS" || loadConfigOrDefaults(c.env).cors_origins.length > 0;
  return wanted ? corsFromConfig(c, next) : next();
}

export function createApp(tools: ServerTools, config: WeirConfig | undefined): Hono<AppEnv> {
  const app = new Hono<AppEnv>();
  app.onError(async (error, c) => {
    await discardBody(c.req.raw);
    return protocolForPath(c.req.path).error(apiErrorFor(error));
  });
  app.notFound((c) => (unservedRoute(c.req.method, c.req.path) ?? noSuchRoute(c)).toResponse());
  if (config) {
    app.use((c, next) => {
      addConfig(c.env, config);
      return next();
    });
  }
  // By path, since the app may be mounted among another's routes.
  for (const path of ["/v1/*", "/health", "/openapi.json"]) app.use(path, corsIfWanted);
  // With `any_origin` every page may read it, which is how a client tells a refused origin from an outage.
  app.get("/health", (c) =>
    c.json({ status: "ok" }, 200, "any_origin" in c.req.query() ? { "access-control-allow-origin": "*" } : {}),
  );
  app.get("/openapi.json", async (c) => {
    const { openapiDocument } = await import("./openapi/document.ts");
    return c.json(openapiDocument(new URL(".", c.req.url).href.slice(0, -1)));
  });
  app.use("/v1/*", async (c, next) => {
    const unserved = unservedRoute(c.req.method, c.req.path.slice(c.req.path.indexOf("/v1/")));
    if (unserved) throw unserved;
    c.set("tools", tools);
    c.set("caller", await identify(c));
    // After the key is checked, since the error describes the configuration.
    loadConfig(c.env);
    try {
      await next();
    } finally {
      giveRoomOf(c.req.raw);
    }
  });
  app.route("/v1", accountRoutes);
  app.route("/v1", createRoutes);
  app.post("/v1/messages/count_tokens", count);
  app.post("/v1/embeddings", embed);
  app.get("/v1/status", showStatus);
  app.route("/v1/responses", responseRoutes);
  app.route("/v1/models", modelRoutes);
  app.route("/v1/runs", runRoutes);
  app.route("/v1/conversations", conversationRoutes);
  app.route("/v1/prices", priceRoutes);
  app.route("/v1/admin", adminRoutes);
  app.route("/v1/keys", keyRoutes);
  // A mounted app's `notFound` is not used.
  app.all("/v1/*", (c) => {
    throw noSuchRoute(c);
  });
  // Last, so that no other route passes through it. "/" alone would miss the trailing slash of a mounted app.
  app.get("/*", playground);
  return app;
}

function apiErrorFor(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  logFault("request", error);
  if (asObject(error).overloaded) return overloadedError("Cloudflare has no room for this request now.");
  return new ApiError(
    "internal",
    "Weir could not handle the request. Try again; with the same id, a create is safe to repeat.",
  );
}

function noSuchRoute(c: AppContext): ApiError {
  return new ApiError("not_found", `There is no route ${c.req.method} ${quote(c.req.path)}.`);
}
