import { Hono } from "hono";
import { callAccount } from "../../account/api.ts";
import { invalid } from "../../model/errors.ts";
import { validate, withoutNulls } from "../../model/helpers/validate.ts";
import { tokenRequest } from "../../model/resources/account.ts";
import { newRunId } from "../../run/run-ids.ts";
import { forbidden } from "../auth/grants.ts";
import { mintToken } from "../auth/tokens.ts";
import { readJson } from "../body.ts";
import type { AppContext, AppEnv } from "../context.ts";
import { cursorQuery, limitQuery } from "../params.ts";

const DEFAULT_TOKEN_SECONDS = 3600;

/** Cloudflare takes URLs of up to 16 kB, and a token may travel in one. */
const MAX_TOKEN_LENGTH = 8192;

const DEFAULT_PAGE = 50;

export const accountRoutes = new Hono<AppEnv>()
  .post("/tokens", async (c) => {
    const { serverKey } = c.var.caller;
    if (!serverKey) throw forbidden("Only a server key can mint tokens.");
    const { expires_in = DEFAULT_TOKEN_SECONDS, ...grant } = validate(
      tokenRequest,
      withoutNulls(await readJson(c.req.raw)),
      invalid,
    );
    const expiresAt = Math.round(Date.now() / 1000) + expires_in;
    const token = await mintToken(grant, expiresAt, serverKey);
    if (token.length > MAX_TOKEN_LENGTH)
      throw invalid('models and tools make the token longer than the limit of 8 KiB. Use "provider/*" or aliases.');
    return c.json({ token, expires_at: new Date(expiresAt * 1000).toISOString() }, 200, {
      "cache-control": "no-store",
      "Weir-Next-Run-Id": newRunId(c.env, grant.user),
    });
  })
  .get("/usage", async (c) => {
    const [from, to] = [dayQuery(c, "from") ?? "0000-01-01", dayQuery(c, "to") ?? "9999-12-31"];
    if (from > to) throw invalid("from must not be later than to.");
    return c.json(
      await callAccount(c.env, c.var.caller.user, (account) => account.usage(from, to, c.var.caller.grant?.budget)),
    );
  })
  .get("/runs", async (c) => {
    const cursor = cursorQuery(c, (text) => /^\d{13}-[\da-f-]{36}$/.test(text));
    const limit = limitQuery(c) ?? DEFAULT_PAGE;
    return c.json(await callAccount(c.env, c.var.caller.user, (account) => account.runs(cursor, limit)));
  });

function dayQuery(c: AppContext, name: string): string | undefined {
  const day = c.req.query(name);
  if (!day) return undefined;
  // A day that does not exist, like 02-30, comes back as another.
  if (/^\d{4}-\d\d-\d\d$/.test(day) && new Date(day).toJSON()?.startsWith(day)) return day;
  throw invalid(`${name} must be a UTC day, like 2026-12-31.`);
}
