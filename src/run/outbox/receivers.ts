import { type Config, loadConfig } from "../../config/config.ts";
import { readSecret, type WeirEnv } from "../../config/env.ts";
import { headersIn } from "../../config/secrets.ts";
import type { Run, RunError } from "../../model/api/run.ts";
import { shortHash } from "../../model/text.ts";
import { Transcript } from "../../model/transcript.ts";
import { fromBase64, toBase64 } from "../../platform/encoding.ts";
import { encodeJson, joinBytes } from "../../platform/json-bytes.ts";
import { attributesOf, type Span } from "./spans.ts";

/** By which a receiver says that it wants no more tries. */
const GONE = 410;

const encoder = new TextEncoder();

export interface WebhookMessage {
  to: "webhook";
  /** A hash of its URL, which may hold a key. */
  receiver: string;
  type: "run.ended" | "run.cost_corrected";
  at: string;
  /** Without content. That is read from the run at each try, and so is erased with it. */
  run: Run;
}

export function webhookMessages({ webhooks }: Config, type: WebhookMessage["type"], run: Run): WebhookMessage[] {
  const at = new Date().toISOString();
  return webhooks.map(({ url }) => ({ to: "webhook", receiver: shortHash(url), type, at, run: withoutContent(run) }));
}

/** Posts an event, signed as Standard Webhooks says. `stored` is its run, unless that has been erased. */
export async function sendWebhook(
  env: WeirEnv,
  { receiver, type, at, run, user, key }: WebhookMessage & { user: string; key: string },
  stored: Run | undefined,
): Promise<void> {
  const hook = loadConfig(env).webhooks.find(({ url }) => shortHash(url) === receiver);
  if (!hook) return;
  const secret = readSecret(env, hook.secret_env);
  if (!secret) throw failed("webhook", hook.url, `The secret ${hook.secret_env} is not set.`);

  const body = encodeJson({
    type,
    timestamp: at,
    user,
    run: stored ? withFiguresOf(run, stored) : run,
    content_erased: !stored,
  });
  const id = `msg_${key.replaceAll("-", "")}_${type === "run.ended" ? 0 : 1}`;
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signature = await sign(secret, joinBytes([encoder.encode(`${id}.${timestamp}.`), body]));
  const headers = { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": `v1,${signature}` };
  await post("webhook", hook.url, headers, body, [GONE]);
}

async function sign(secret: string, content: Uint8Array): Promise<string> {
  const decoded = fromBase64(secret.replace(/^whsec_/, ""));
  const bytes = decoded?.length ? decoded : encoder.encode(secret);
  const key = await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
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
function withFiguresOf({ usage, cost_info, attempts }: Run, stored: Run): Run {
  const worded = attempts.map((attempt, at) => ({ ...attempt, error: stored.attempts[at]?.error ?? null }));
  return { ...stored, usage, cost_info, attempts: worded };
}

/** The same body would be refused again. */
const FINAL_STATUSES = [400, 413];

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
  const resource = { attributes: attributesOf({ "service.name": "weir" }) };
  const body = encodeJson({ resourceSpans: [{ resource, scopeSpans: [{ scope: { name: "weir" }, spans }] }] });
  await post("collector", url.href, headers, body, FINAL_STATUSES);
}

/** A receiver that takes longer is tried again later, and keeps the run's object awake no longer. */
const TIMEOUT_MS = 10_000;

export type Receiver = "webhook" | "collector";

/** Posts JSON to one of the operator's receivers. Throws unless it is taken, or refused with one of the `final` statuses. */
export async function post(
  to: Receiver,
  url: string,
  headers: Record<string, string>,
  body: Uint8Array,
  final: readonly number[],
): Promise<void> {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), TIMEOUT_MS);
  let status: number | undefined;
  try {
    // A redirect would take the body and the credentials to an address that the operator has not named.
    const response = await fetch(url, {
      method: "POST",
      headers: { ...headers, "content-type": "application/json" },
      body,
      redirect: "manual",
      signal: abort.signal,
    });
    status = response.status;
    await response.body?.cancel();
  } catch {
    // Its message can quote the URL or a header.
  } finally {
    clearTimeout(timer);
  }
  if (status !== undefined && status < 300) return;
  const failure = failed(to, url, status === undefined ? "It gave no answer." : `It answered ${status}.`);
  if (status === undefined || !final.includes(status)) throw failure;
}

/** Logs why a receiver did not get a message. Only its host is named, since a path can hold a key. */
export function failed(to: Receiver, url: string, reason: string): Error {
  console.error(JSON.stringify({ event: "delivery_failed", to, host: new URL(url).host, reason }));
  return new DeliveryError(reason);
}

/** A failure that has been logged, and is no fault of Weir's. */
export class DeliveryError extends Error {}
