import { loadConfig } from "../../config/config.ts";
import { secretOf, type WeirEnv } from "../../config/env.ts";
import { headersIn } from "../../config/secrets.ts";
import { encodeJson } from "../../platform/json-bytes.ts";
import { failed, post } from "./post.ts";
import { attributesOf, type Span } from "./spans.ts";

/** The same body would be refused again. */
const FINAL_STATUSES = [400, 413];

/** Sends spans to the operator's collector, as OTLP/HTTP with JSON. */
export async function sendSpans(env: WeirEnv, spans: Span[]): Promise<void> {
  const { otel } = loadConfig(env);
  if (!otel) return;
  const url = new URL(otel.url);
  if (url.pathname === "/") url.pathname = "/v1/traces";
  const secret = otel.headers_env && secretOf(env, otel.headers_env);
  const headers = secret ? headersIn(secret) : {};
  if (!headers || (otel.headers_env && !secret))
    throw failed("collector", otel.url, `The secret ${otel.headers_env} must be set, as name=value,name=value.`);
  const resource = { attributes: attributesOf({ "service.name": "weir" }) };
  const body = encodeJson({ resourceSpans: [{ resource, scopeSpans: [{ scope: { name: "weir" }, spans }] }] });
  await post("collector", url.href, headers, body, FINAL_STATUSES);
}
