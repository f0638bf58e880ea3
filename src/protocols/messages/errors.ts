import type { AgentName } from "../../model/agent.ts";
import type { RunError } from "../../model/api/run.ts";
import type { ApiError } from "../../model/errors.ts";
import type { JsonObject } from "../../model/json.ts";
import type { Failed } from "../common/errors.ts";
import { failureHeaders, failureStatus, providerRefusal, refuse } from "../common/errors.ts";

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

function makeBody({ status, code, message }: { status: number; code: string; message: string }): JsonObject {
  const type = code === "not_configured" ? "api_error" : (TYPES[status] ?? "api_error");
  return { type: "error", error: { type, message, code } };
}

/** A run's failure, as a body or as an event. */
export function failureBody(error: RunError, agent?: AgentName): JsonObject {
  // Claude Code shortens its history when it reads these words.
  const tooLong = error.code === "context_length" && !/prompt is too long/i.test(error.message);
  const message = (tooLong ? "prompt is too long (capability_rejected: prompt_too_long): " : "") + error.message;
  return makeBody({ status: messagesStatus(error, agent), code: error.code, message });
}

export function messagesFailure(failed: Failed): Response {
  const { error, agent } = failed;
  const init = { status: messagesStatus(error, agent), headers: failureHeaders(error) };
  return (
    providerRefusal(failed, [400, 404, 413, 422, 429, 529], "prompt is too long") ??
    Response.json(failureBody(error, agent), init)
  );
}

export function messagesError(error: ApiError, agent?: AgentName): Response {
  return refuse(error, agent, makeBody);
}

function messagesStatus(error: RunError, agent: AgentName | undefined): number {
  const status = error.code === "context_length" ? 400 : failureStatus(error, agent);
  return status === 503 ? 529 : status;
}
