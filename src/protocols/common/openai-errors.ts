import type { RunError } from "../../model/api/run.ts";
import { type ApiError, ERROR_STATUS, type ErrorCode } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import { failureHeaders, providerRefusal } from "./event-writer.ts";

const PASSED_ON_STATUSES = [400, 404, 413, 429];

export function errorBody(code: string, message: string, status: number, param: string | null = null): JsonObject {
  const types: Record<number, string> = {
    401: "authentication_error",
    402: "insufficient_quota",
    403: "permission_error",
    429: "rate_limit_error",
  };
  return {
    error: {
      message,
      type: types[status] ?? (status < 500 ? "invalid_request_error" : "server_error"),
      param,
      code,
    },
  };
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
  return Response.json(errorBody(code, error.message, status), {
    status,
    headers: failureHeaders(events),
  });
}

export function errorResponse({ code, message, headers, vendor }: ApiError, shown: string = code): Response {
  const status = ERROR_STATUS[code];
  const retry = { "x-should-retry": String(mayPass(code, headers)) };
  return Response.json(errorBody(vendor?.code ?? shown, message, status, vendor?.param), {
    status,
    headers: { ...headers, ...retry },
  });
}

/** Whether the same request may be taken a little later. */
export function mayPass(code: ErrorCode, headers: Record<string, string>): boolean {
  return code === "rate_limited" || code === "internal" || "retry-after" in headers;
}
