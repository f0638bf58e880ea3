import type { Context as HonoContext, Next } from "hono";
import { basePath } from "hono/route";
import { isConfigured, loadConfig } from "../../config/config.ts";
import type { WeirEnv } from "../../config/env.ts";
import { fromBase64 } from "../../model/bytes.ts";
import { ApiError } from "../../model/errors.ts";
import { own } from "../../model/json.ts";
import { loadPlayground, loadPlaygroundParts } from "../../on-demand.ts";
import type { AppEnv } from "../context.ts";

/** Serves the page at the app's root, wherever that is mounted. What it loads later is at `?part=`, so it takes no other path. */
export async function playground(c: HonoContext<AppEnv>, next: Next): Promise<Response | undefined> {
  const isRoot = c.req.path.replace(/\/$/, "") === basePath(c).replace(/\/$/, "");
  if (!isRoot || !isOn(c.env)) {
    await next();
    return undefined;
  }
  const part = c.req.query("part");
  if (part !== undefined) return servePart(part);
  const { html, scriptHash, styleHash, partHashes } = await loadPlayground();
  const policy = [
    "default-src 'none'",
    `script-src '${scriptHash}'`,
    `style-src '${styleHash}'`,
    `script-src-elem '${scriptHash}' ${partHashes}`,
    "img-src data:",
    "media-src data:",
    "font-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types dompurify weir-part",
  ];
  return c.html(html, 200, {
    "content-security-policy": policy.join("; "),
    "cross-origin-opener-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
  });
}

async function servePart(name: string): Promise<Response> {
  const content = own((await loadPlaygroundParts()).parts, name);
  if (!content) return new ApiError("not_found", "The page has no such part. Reload it.").toResponse();
  const isFont = name.endsWith(".woff2");
  const headers = {
    "content-type": isFont ? "font/woff2" : "text/javascript; charset=utf-8",
    "x-content-type-options": "nosniff",
    "cache-control": "public, max-age=31536000, immutable",
  };
  return new Response(isFont ? fromBase64(content) : content, { headers });
}

/** Under a broken `WEIR_CONFIG` the page shows what is wrong, unless the text may have meant to turn it off. */
function isOn(env: WeirEnv): boolean {
  if (isConfigured(env)) return loadConfig(env).playground;
  const text = typeof env.WEIR_CONFIG === "string" ? env.WEIR_CONFIG : JSON.stringify(env.WEIR_CONFIG);
  // UTF-16 that was read as UTF-8 has a NUL beside each letter.
  return !/playground(?!\W*true)/i.test(text.replaceAll("\0", ""));
}
