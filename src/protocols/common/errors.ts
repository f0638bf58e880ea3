import type { AgentName } from "../../model/agent.ts";
import type { CancelReason, RunError } from "../../model/api/run.ts";
import type { ErrorCode } from "../../model/errors.ts";
import { type ApiError, ERROR_STATUS } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import type { ProviderRefusal } from "../../providers/response/reader.ts";

const OPENAI_TYPES: Record<number, string> = {
  401: "authentication_error",
  402: "insufficient_quota",
  403: "permission_error",
  429: "rate_limit_error",
};

const PASSED_ON_STATUSES = [400, 404, 413, 429];

/** With Weir's own three tries in each, a client then makes about one call a second. */
const USUAL_WAIT_SECONDS = 2;

const TOO_LONG = "context_length_exceeded";

export function errorBody(code: string, message: string, status: number, param: string | null = null): JsonObject {
  const isQuota = status === 429 && code === "insufficient_quota";
  const type = isQuota ? code : (OPENAI_TYPES[status] ?? (status < 500 ? "invalid_request_error" : "server_error"));
  return { error: { message, type, param, code: code === "context_length" ? TOO_LONG : code } };
}

export function failureStatus({ code, provider_status = 0, retryable }: RunError, agent?: AgentName): number {
  // These take no notice of x-should-retry, and only a 400 is sure to stop them.
  const isFinal = !retryable && (agent === "opencode" || (agent === "codex" && provider_status !== 429));
  if (isFinal) return 400;
  // Claude Code answers a 400 that it does not know with several other forms of the request.
  if (agent && (code === "forbidden" || code === "budget_exceeded")) return ERROR_STATUS[code];
  if (PASSED_ON_STATUSES.includes(provider_status)) return provider_status;
  // A provider can say this inside a stream, and it is still the request that has to change.
  if (code === "context_length") return 400;
  if (provider_status === 503 || provider_status === 529) return 503;
  return code === "timeout" ? 504 : 502;
}

/** What a run's failure needs to be told. `events` are those of its last chunk. */
export type Failed = { error: RunError; events?: JsonObject[]; agent?: AgentName };

export function failureResponse(failed: Failed, code: string = failed.error.code): Response {
  const { error, agent } = failed;
  const status = failureStatus(error, agent);
  const own = errorBody(code, error.message, status);
  return (
    providerRefusal(failed, [400, 422], TOO_LONG) ?? Response.json(own, { status, headers: failureHeaders(error) })
  );
}

/** The provider's own answer to a forwarded request. An overflow only goes back so if it has the words that clients compact on. */
export function providerRefusal({ error, events }: Failed, statuses: number[], tooLong: string): Response | undefined {
  const { refusal } = (events?.[0] ?? {}) as Partial<ProviderRefusal>;
  if (!refusal || !statuses.includes(refusal.status)) return undefined;
  if (error.code === "context_length" && !refusal.body.includes(tooLong)) return undefined;
  const headers = { "content-type": "application/json", ...failureHeaders(error) };
  return new Response(refusal.body, { status: refusal.status, headers });
}

export function failureHeaders({ retryable, retry_after_ms: waitMs }: RunError): Record<string, string> {
  const wait = waitMs ? Math.ceil(waitMs / 1000) : retryable && USUAL_WAIT_SECONDS;
  return { ...(wait && { "retry-after": String(wait) }), ...(!retryable && { "x-should-retry": "false" }) };
}

/** Weir's own refusal, in the status and words that the caller acts on. `makeBody` gives it the protocol's shape. */
export function refuse(
  error: ApiError,
  agent: AgentName | undefined,
  makeBody: (refusal: Refusal) => JsonObject,
): Response {
  const { code, headers } = error;
  const mayPass = code === "rate_limited" || code === "internal" || "retry-after" in headers;
  const refusal = {
    status: ERROR_STATUS[code],
    code,
    message: error.message,
    ...(agent && forAgent(error, agent, mayPass)),
  };
  return Response.json(makeBody(refusal), {
    status: refusal.status,
    headers: { ...headers, "x-should-retry": String(mayPass) },
  });
}

export type Refusal = { status: number; code: ErrorCode; message: string };

function forAgent({ code }: ApiError, agent: AgentName, mayPass: boolean): Partial<Refusal> {
  // Money that the agent's other runs have reserved is worth waiting for.
  if (code === "budget_exceeded" && mayPass) return { status: 429, code: "rate_limited" };
  if (code === "budget_exceeded" && agent === "codex") return { status: 429 };
  // It tries again if the words have a number such as 500 in them, even in an amount.
  if (code === "budget_exceeded" && agent === "opencode") return { message: SPENT };
  return agent === "codex" && !mayPass && code !== "unauthorized" ? { status: 400 } : {};
}

export function errorResponse(
  error: ApiError,
  agent?: AgentName,
  codes: Partial<Record<ErrorCode, string>> = {},
): Response {
  const { vendor } = error;
  return refuse(error, agent, ({ status, code, message }) =>
    errorBody(vendor?.code ?? codes[code] ?? code, message, status, vendor?.param),
  );
}

const SPENT = "The budget of this key is spent. GET /v1/usage has the figures.";

/** An agent takes a stopped answer for a whole one, or asks again. So to an agent, a stop is a failure that will not pass. */
export function stopError(reason: CancelReason | null, agent: AgentName | undefined): RunError | undefined {
  if (!agent || !reason) return undefined;
  if (reason === "max_cost") return { code: "budget_exceeded", message: SPENT, retryable: false };
  return { code: "forbidden", message: "This request was stopped at the gateway.", retryable: false };
}

/** Codex tries again on any code that it does not know, so each failure that will not pass has one that it does. */
export function responsesCode({ code, retryable, provider_status }: RunError): string {
  if (code === "context_length") return TOO_LONG;
  if (code === "provider_rate_limited") return retryable ? "rate_limit_exceeded" : "insufficient_quota";
  if (provider_status === 402 || code === "budget_exceeded") return "insufficient_quota";
  if (provider_status === 503 || provider_status === 529) return "server_is_overloaded";
  return retryable ? "server_error" : "invalid_prompt";
}
