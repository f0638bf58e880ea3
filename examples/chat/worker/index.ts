import { Hono } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import { createWeir, tool, type WeirEnv } from "weir";
import { WeirClient } from "weir/client";
import { z } from "zod";

/** For a real model, name it here and put its provider's key in `.dev.vars`. */
const MODEL = "demo/echo";

const YEAR_SECONDS = 365 * 86_400;

const weir = createWeir({
  config: { aliases: { chat: MODEL } },
  tools: {
    refund: tool({
      description: "Refunds an order.",
      parameters: z.object({ order: z.string(), dollars: z.number().positive() }),
      needs_approval: true,
      execute: ({ order, dollars }) => `Order ${order} is refunded $${dollars}. (This shop is not real.)`,
    }),
  },
});

const app = new Hono<{ Bindings: WeirEnv & { WEIR_API_KEYS: string } }>();
app.route("/weir", weir.app);

// The only code that has the server key. The page gets a token for one user, one model and one tool.
app.post("/api/token", async (c) => {
  // A stand-in for your own sign-in: each browser is a user.
  const cookie = getCookie(c, "visitor") ?? "";
  const visitor = /^[\da-f-]{36}$/.test(cookie) ? cookie : crypto.randomUUID();
  setCookie(c, "visitor", visitor, { httpOnly: true, sameSite: "Strict", maxAge: YEAR_SECONDS });

  const server = new WeirClient({
    url: new URL("/weir", c.req.url).href,
    key: c.env.WEIR_API_KEYS,
    fetch: async (url, init) => app.request(url, init, c.env, c.executionCtx),
  });
  return c.json(await server.createToken({ user: `visitor-${visitor}`, models: ["chat"], tools: ["refund"] }));
});

export const { RunObject, ConversationObject, AccountObject, CatalogObject } = weir;
export default { fetch: app.fetch, scheduled: weir.handler.scheduled };
