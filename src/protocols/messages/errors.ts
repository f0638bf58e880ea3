import type { RunError } from "../../model/api/run.ts";
import { type ApiError, ERROR_STATUS } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import { failureStatus, providerRefusal, refuse } from "../common/errors.ts";

const TYPES: Record<number, string> = {
  400: "invalid_request_error",
  401: "authentication_error",
  402: "billing_error",
  403: "permission_error",
  404: "not_found_error",
  409: "invalid_request_error",
  413: "request_too_large",
  429: "rate_limit_error",
  503: "overloaded_error",
  504: "timeout_error",
  529: "overloaded_error",
};

function makeBody(status: number, code: string, message: string): JsonObject {
  const type = code === "not_configured" ? "api_error" : (TYPES[status] ?? "api_error");
  return { type: "error", error: { type, message, code } };
}

/** A run's failure, as a body or as an event. */
export function failureBody(error: RunError): JsonObject {
  // Claude Code shortens its history when it reads these words.
  const tooLong = error.code === "context_length" && !/prompt is too long/i.test(error.message);
  const message = (tooLong ? "prompt is too long (capability_rejected: prompt_too_long): " : "") + error.message;
  return makeBody(messagesStatus(error), error.code, message);
}

export function messagesFailure(error: RunError, events: JsonObject[] | undefined): Response {
  const init = { status: messagesStatus(error), headers: { "x-should-retry": "false" } };
  return providerRefusal(events, [400, 404, 413, 422, 429, 529]) ?? Response.json(failureBody(error), init);
}

export function messagesError(error: ApiError): Response {
  return refuse(error, makeBody(ERROR_STATUS[error.code], error.code, error.message));
}

function messagesStatus(error: RunError): number {
  if (error.code === "context_length") return 400;
  return error.provider_status === 529 || error.provider_status === 503 ? 529 : failureStatus(error);
}
