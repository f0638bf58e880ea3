import { findProvider } from "../../config/targets.ts";
import { listedPrices, provenance } from "../../cost/bill.ts";
import { tokenRequest } from "../../model/api/account.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { newRunId } from "../../run/api.ts";
import { refreshAccess } from "../auth/access-cache.ts";
import { mintToken } from "../auth/tokens.ts";
import type { Context } from "../context.ts";
import type { Routes } from "../route.ts";
import { DAYS } from "../route.ts";
import { showStatus } from "./status.ts";

const DEFAULT_TOKEN_SECONDS = 3600;

/** Cloudflare takes URLs of up to 16 kB, and a token may travel in one. */
const MAX_TOKEN_LENGTH = 8192;

const PRICE_WAIT_MS = 5000;

export const ACCOUNT_ROUTES: Routes = {
  "POST /v1/tokens": {
    docs: { id: "createToken", summary: "Mint a user token", body: "TokenRequest", answers: { 200: "Token" } },
    serverKeyTo: "mint tokens",
    handle: createToken,
  },
  "GET /v1/usage": {
    docs: { id: "getUsage", summary: "Spend by day and model", parameters: DAYS, answers: { 200: "UsageReport" } },
    handle(c) {
      const { from, to } = c.days();
      return c.account.usage(from, to, c.caller.grant?.budget);
    },
  },
  "GET /v1/prices/:provider/:model{.+}": {
    docs: { id: "getPrices", summary: "The prices that a run would use", answers: { 200: "ModelPrices" } },
    handle: showPrices,
  },
  "GET /v1/status": {
    docs: { id: "getStatus", summary: "Check the bindings and the providers' keys", answers: { 200: "Status" } },
    serverKeyTo: "read the status",
    handle: showStatus,
  },
};

async function createToken(c: Context): Promise<Response> {
  const { expires_in = DEFAULT_TOKEN_SECONDS, ...grant } = await c.body(tokenRequest);
  const askedAt = Date.now();
  const { blocked, generation } = await refreshAccess(c, grant.user);
  const expiresAt = (Math.round(Date.now() / 1000) + expires_in) * 1000;
  const claims = { grant, generation, checkedAt: blocked ? 0 : askedAt, expiresAt };
  const token = await mintToken(claims, c.caller.serverKey as string);
  if (token.length > MAX_TOKEN_LENGTH)
    throw invalid(
      grant.system
        ? "system makes the token longer than the limit of 8 KiB. Shorten it, or use a key from POST /v1/keys."
        : 'models and tools make the token longer than the limit of 8 KiB. Use "provider/*" or aliases.',
    );
  const headers = { "cache-control": "no-store", "Weir-Next-Run-Id": newRunId(c.env, grant.user) };
  return Response.json({ token, expires_at: new Date(expiresAt).toISOString() }, { headers });
}

async function showPrices(c: Context): Promise<JsonObject> {
  const [name, model] = [c.param("provider"), c.param("model")];
  const target = { provider: findProvider(c.config, name)?.name ?? name, model };
  const loading = c.catalog.prepare(target);
  c.background(loading);
  await c.catalog.waitFor([target], loading, PRICE_WAIT_MS);
  const found = c.catalog.findPrice(target);
  if (!found) {
    const why = c.catalog.isUnreachable(target.provider) ? ": the price catalogue could not be loaded" : "";
    throw new ApiError("not_found", `No price is known for ${quote(`${name}/${model}`)}${why}.`);
  }
  const { reasoning, cacheWriteHour, perRequest, tiers } = found.price;
  const metadata = {
    ...provenance(found),
    reasoning_price_per_million: reasoning,
    cache_write_1h_price_per_million: cacheWriteHour,
    request_price: perRequest,
    tiers: tiers?.map(({ above }) => ({ above_input_tokens: above, ...listedPrices(found, above + 1) })),
  };
  return { ...target, ...listedPrices(found, 0), currency: "USD", price_source: found.source, metadata };
}
