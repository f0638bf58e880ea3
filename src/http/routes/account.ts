import { Hono } from "hono";
import { callAccount } from "../../account/api.ts";
import { tokenRequest } from "../../model/api/account.ts";
import { invalid } from "../../model/errors.ts";
import { validate, withoutNulls } from "../../model/validate.ts";
import { newRunId } from "../../run/api.ts";
import { requireServerKey } from "../auth/identify.ts";
import { freshStanding } from "../auth/standing.ts";
import { mintToken } from "../auth/tokens.ts";
import { readJson } from "../body.ts";
import type { AppEnv } from "../context.ts";
import { cursorQuery, daysQuery, limitQuery, statusQuery } from "../params.ts";

const DEFAULT_TOKEN_SECONDS = 3600;

/** Cloudflare takes URLs of up to 16 kB, and a token may travel in one. */
const MAX_TOKEN_LENGTH = 8192;

const DEFAULT_PAGE = 50;

export const accountRoutes = new Hono<AppEnv>()
  .post("/tokens", async (c) => {
    const serverKey = requireServerKey(c, "mint tokens");
    const { expires_in = DEFAULT_TOKEN_SECONDS, ...grant } = validate(
      tokenRequest,
      withoutNulls(await readJson(c.req.raw)),
      invalid,
    );
    const askedAt = Date.now();
    const { blocked, generation } = await freshStanding(c, grant.user);
    const expiresAt = Math.round(Date.now() / 1000) + expires_in;
    const token = await mintToken({ grant, generation, checkedAt: blocked ? 0 : askedAt }, expiresAt, serverKey);
    if (token.length > MAX_TOKEN_LENGTH)
      throw invalid(
        grant.system
          ? "system makes the token longer than the limit of 8 KiB. Shorten it, or use a key from POST /v1/keys."
          : 'models and tools make the token longer than the limit of 8 KiB. Use "provider/*" or aliases.',
      );
    return c.json({ token, expires_at: new Date(expiresAt * 1000).toISOString() }, 200, {
      "cache-control": "no-store",
      "Weir-Next-Run-Id": newRunId(c.env, grant.user),
    });
  })
  .get("/usage", async (c) => {
    const { from, to } = daysQuery(c);
    return c.json(
      await callAccount(c.env, c.var.caller.user, (account) => account.usage(from, to, c.var.caller.grant?.budget)),
    );
  })
  .get("/runs", async (c) => {
    const cursor = cursorQuery(c, (text) => /^\d{13}-[\da-f-]{36}$/.test(text));
    const limit = limitQuery(c) ?? DEFAULT_PAGE;
    const status = statusQuery(c);
    return c.json(await callAccount(c.env, c.var.caller.user, (account) => account.runs(cursor, limit, status)));
  });
