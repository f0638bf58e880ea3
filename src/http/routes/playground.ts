import type { Next } from "hono";
import { basePath } from "hono/route";
import { isConfigured, loadConfig } from "../../config/config.ts";
import type { WeirEnv } from "../../config/env.ts";
import { loadPlayground } from "../../on-demand.ts";
import type { AppContext } from "../context.ts";

/** Serves the page at the app's root, wherever that is mounted. Its script and style are inline, so it has no other URL. */
export async function playground(c: AppContext, next: Next): Promise<Response | undefined> {
  const isRoot = c.req.path.replace(/\/$/, "") === basePath(c).replace(/\/$/, "");
  if (!isRoot || !isOn(c.env)) {
    await next();
    return undefined;
  }
  const { html, scriptHash, styleHash } = await loadPlayground();
  const policy = [
    "default-src 'none'",
    `script-src '${scriptHash}'`,
    `style-src '${styleHash}'`,
    "img-src data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types dompurify",
  ];
  return c.html(html, 200, {
    "content-security-policy": policy.join("; "),
    "cross-origin-opener-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
  });
}

/** Under a broken `WEIR_CONFIG` the page shows what is wrong, unless the text may have meant to turn it off. */
function isOn(env: WeirEnv): boolean {
  if (isConfigured(env)) return loadConfig(env).playground;
  const text = typeof env.WEIR_CONFIG === "string" ? env.WEIR_CONFIG : JSON.stringify(env.WEIR_CONFIG);
  // UTF-16 that was read as UTF-8 has a NUL beside each letter.
  return !/playground(?!\W*true)/i.test(text.replaceAll("\0", ""));
}
