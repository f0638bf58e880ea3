import type { RunError } from "../../model/api/run.ts";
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

export function errorBody(code: string, message: string, status: number, param: string | null = null): JsonObject {
  const type = OPENAI_TYPES[status] ?? (status < 500 ? "invalid_request_error" : "server_error");
  return { error: { message, type, param, code } };
}

export function failureStatus({ code, provider_status = 0 }: RunError): number {
  if (PASSED_ON_STATUSES.includes(provider_status)) return provider_status;
  // A provider can say this inside a stream, and it is still the request that has to change.
  if (code === "context_length") return 400;
  return code === "timeout" ? 504 : 502;
}

export function failureResponse(error: RunError, events?: JsonObject[], code: string = error.code): Response {
  const asItWas = providerRefusal(events, [400, 422]);
  if (asItWas) return asItWas;
  const status = failureStatus(error);
  return Response.json(errorBody(code, error.message, status), { status, headers: failureHeaders(events) });
}

export function errorResponse(error: ApiError, shown: string = error.code): Response {
  const { code, message, vendor } = error;
  return refuse(error, errorBody(vendor?.code ?? shown, message, ERROR_STATUS[code], vendor?.param));
}

/** A refusal with a vendor's body, which tells that vendor's clients whether the same request may be taken later. */
export function refuse({ code, headers }: ApiError, body: JsonObject): Response {
  const mayPass = code === "rate_limited" || code === "internal" || "retry-after" in headers;
  return Response.json(body, {
    status: ERROR_STATUS[code],
    headers: { ...headers, "x-should-retry": String(mayPass) },
  });
}

/** The provider's own answer to a forwarded request, if that is what the run failed with. */
export function providerRefusal(events: JsonObject[] | undefined, statuses: readonly number[]): Response | undefined {
  const { refusal } = (events?.[0] ?? {}) as Partial<ProviderRefusal>;
  if (!refusal || !statuses.includes(refusal.status)) return undefined;
  const headers = { "content-type": "application/json", ...failureHeaders(events) };
  return new Response(refusal.body, { status: refusal.status, headers });
}

/** Weir has already retried, so the client's own retries would only multiply the calls. */
export function failureHeaders(events: JsonObject[] | undefined): Record<string, string> {
  const waitMs = ((events?.[0] ?? {}) as Partial<ProviderRefusal>).refusal?.retryAfterMs;
  const wait = waitMs !== undefined && { "retry-after": String(Math.ceil(waitMs / 1000)) };
  return { "x-should-retry": "false", ...wait };
}
