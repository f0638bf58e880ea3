import { loadConfig } from "../../config/config.ts";
import { readSecret, type WeirEnv } from "../../config/env.ts";
import { headersIn } from "../../config/secrets.ts";
import type { Run, RunError } from "../../model/api/run.ts";
import { encodeText, fromBase64, importHmacKey, toBase64 } from "../../model/bytes.ts";
import { shortHash } from "../../model/text.ts";
import { Transcript } from "../../model/transcript.ts";
import { encodeJson, joinBytes } from "../../platform/json-bytes.ts";
import { withDeadline } from "../../platform/time.ts";
import { USER_AGENT } from "../../providers/request/send.ts";
import { waitInHeaders } from "../../providers/response/failure.ts";
import { type Span, toAttributes } from "./spans.ts";

/** A receiver that takes longer is tried again later, and keeps the run's object awake no longer. */
const TIMEOUT_MS = 20_000;

/** OTLP allows another try after these alone, and after no answer. */
const COLLECTOR_RETRIES = [0, 429, 502, 503, 504];

/** A webhook that answers 410 gets nothing more for this long, or until its URL changes. */
const GONE_SECONDS = 86_400;

type Receiver = "webhook" | "collector";

export interface WebhookMessage {
  user: string;
  key: string;
  to: "webhook";
  /** A hash of its URL, which may contain a key. */
  receiver: string;
  type: "run.ended" | "run.cost_corrected";
  at: string;
  /** Without content. That is read from the run at each try, and so is erased with it. */
  run: Run;
}

export function toWebhook(url: string, event: Omit<WebhookMessage, "to" | "receiver" | "at">): WebhookMessage {
  const at = new Date().toISOString();
  return { ...event, to: "webhook", receiver: shortHash(url), at, run: withoutContent(event.run) };
}

/** Posts an event, signed as Standard Webhooks says. `stored` is its run, unless that has been erased. */
export async function sendWebhook(env: WeirEnv, message: WebhookMessage, stored: Run | undefined): Promise<void> {
  const { receiver, type, at, run, user, key } = message;
  const hook = loadConfig(env).webhooks.find(({ url }) => shortHash(url) === receiver);
  const goneKey = `webhook-gone:${receiver}`;
  if (!hook || (await env.WEIR_PRICES.get(goneKey).catch(() => null))) return;
  const secret = readSecret(env, hook.secret_env);
  if (!secret) throw failed("webhook", hook.url, `The secret ${hook.secret_env} is not set.`);

  const shown = stored ? withFigures(run, stored) : run;
  const body = encodeJson({ type, timestamp: at, user, run: shown, content_erased: !stored });
  const id = `msg_${key.replaceAll("-", "")}_${type === "run.ended" ? 0 : 1}`;
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signature = await sign(secret, joinBytes([encodeText(`${id}.${timestamp}.`), body]));
  const headers = { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": `v1,${signature}` };
  const refusal = await post("webhook", hook.url, headers, body);
  if (refusal?.status === 410) await env.WEIR_PRICES.put(goneKey, at, { expirationTtl: GONE_SECONDS });
  else if (refusal) throw refusal;
}

async function sign(secret: string, content: Uint8Array): Promise<string> {
  const decoded = fromBase64(secret.replace(/^whsec_/, ""));

  const key = await importHmacKey(decoded.length > 0 ? decoded : encodeText(secret));
  return toBase64(new Uint8Array(await crypto.subtle.sign("HMAC", key, content)));
}

function withoutContent(run: Run): Run {
  const unworded = (error: RunError | null): RunError | null => error && { ...error, message: "" };
  return {
    ...run,
    message: new Transcript().message(run.status),
    messages: [],
    output: null,
    approvals: [],
    error: unworded(run.error),
    attempts: run.attempts.map((attempt) => ({ ...attempt, error: unworded(attempt.error) })),
    warnings: [],
    metadata: {},
  };
}

/** The stored run may have been corrected since the event, whose own figures stand. */
function withFigures({ usage, cost_info, attempts }: Run, stored: Run): Run {
  const worded = attempts.map((attempt, at) => ({ ...attempt, error: stored.attempts[at]?.error ?? null }));
  return { ...stored, usage, cost_info, attempts: worded };
}

/** Sends spans to the operator's collector, as OTLP/HTTP with JSON. */
export async function sendSpans(env: WeirEnv, spans: Span[]): Promise<void> {
  const { otel } = loadConfig(env);
  if (!otel) return;
  const url = new URL(otel.url);
  if (url.pathname === "/") url.pathname = "/v1/traces";
  const secret = otel.headers_env && readSecret(env, otel.headers_env);
  const headers = secret ? headersIn(secret) : {};
  if (!headers || (otel.headers_env && !secret))
    throw failed("collector", otel.url, `The secret ${otel.headers_env} must be set, as name=value,name=value.`);
  const resource = { attributes: toAttributes({ "service.name": "weir" }) };
  const body = encodeJson({ resourceSpans: [{ resource, scopeSpans: [{ scope: { name: "weir" }, spans }] }] });
  const refusal = await post("collector", url.href, headers, body);
  if (refusal && COLLECTOR_RETRIES.includes(refusal.status)) throw refusal;
}

/** Posts JSON to one of the operator's receivers. Returns the failure, unless it is taken. */
async function post(
  to: Receiver,
  url: string,
  given: Record<string, string>,
  body: Uint8Array,
): Promise<DeliveryError | undefined> {
  const headers = { ...given, "content-type": "application/json", "user-agent": USER_AGENT };
  // An error's message can quote the URL or a header, so it is not kept.
  const response = await withDeadline("A delivery", TIMEOUT_MS, async (signal) => {
    // A redirect would take the body and the credentials to an address that the operator has not named.
    const answer = await fetch(url, { method: "POST", headers, body, redirect: "manual", signal });
    await answer.body?.cancel();
    return answer;
  }).catch(() => undefined);
  if (!response) return failed(to, url, "It gave no answer.");
  const { ok, status } = response;
  return ok
    ? undefined
    : Object.assign(failed(to, url, `It answered ${status}.`), { status, waitMs: waitInHeaders(response.headers) });
}

/** Logs why a receiver did not get a message. Only its host is named, since a path can contain a key. */
function failed(to: Receiver, url: string, reason: string): DeliveryError {
  console.error(JSON.stringify({ event: "delivery_failed", to, host: new URL(url).host, reason }));
  return new DeliveryError(reason);
}

/** A failure that has been logged, and is no fault of Weir's. */
export class DeliveryError extends Error {
  /** 0 if the receiver gave no answer. */
  status = 0;
  /** Its `Retry-After`. */
  waitMs: number | undefined;
}
