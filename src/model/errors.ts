import type { JsonObject } from "./json.ts";
import { isObject, mapValues } from "./json.ts";

export const ERROR_STATUS = {
  invalid_request: 400,
  unauthorized: 401,
  budget_exceeded: 402,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  rate_limited: 429,
  internal: 500,
  not_configured: 503,
  overloaded: 503,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

/** A request that Weir turns down. The message is for the caller: it names the cause and what to do. */
export class ApiError extends Error {
  readonly code: ErrorCode;
  readonly headers: Record<string, string>;
  /** A vendor protocol's own code for this, where its clients look for one, and the field that it is about. */
  vendor: { code: string; param: string } | undefined;

  constructor(code: ErrorCode, message: string, headers: Record<string, string> = {}) {
    super(message);
    this.code = code;
    this.headers = headers;
  }

  toResponse(): Response {
    const error = { code: this.code, message: this.message };
    return Response.json({ error }, { status: ERROR_STATUS[this.code], headers: this.headers });
  }
}

export function invalid(message: string): ApiError {
  return new ApiError("invalid_request", message);
}

export function forbidden(message: string): ApiError {
  return new ApiError("forbidden", message);
}

export function noSuch(kind: string, id: string, headers?: Record<string, string>): ApiError {
  const message = `There is no ${kind} "${id}" for this user. It may have expired or been deleted.`;
  return new ApiError("not_found", message, headers);
}

export function overloadedError(cause: string): ApiError {
  return new ApiError("overloaded", `${cause} Try again in a moment.`, { "retry-after": "1" });
}

export function missingBinding(name: string): ApiError {
  const advice = "Add it as Weir's wrangler.toml has it, and deploy again.";
  return new ApiError("not_configured", `The Worker has no binding named ${name}. ${advice}`);
}

/** The platform's faults are plain Errors that differ only in their words, which cannot be logged. */
const CAUSES: [string, RegExp][] = [
  ["overloaded", /overloaded|too many requests/i],
  ["quota", /exceeded (?:allowed|the daily|your)|free tier|daily .*limit/i],
  ["storage_full", /SQLITE_FULL|database or disk is full|maximum DB size/i],
  ["memory", /memory limit/i],
  ["cpu", /cpu time/i],
  ["code_updated", /code was updated/i],
  ["storage_reset", /storage.*reset|reset.*storage/i],
  ["subrequests", /too many (?:subrequests|api requests)/i],
  ["connection_lost", /connection lost|disconnected/i],
  ["later_format", /from a later version of Weir/],
  ["database", /D1_|SQLITE_/],
];

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Logs a fault of Weir's own or of the platform. Only the stack's frames: a message can quote a prompt or a key. */
export function logFault(during: string, error: unknown): void {
  const stack = error instanceof Error ? (error.stack ?? "").replace(error.message, "") : "";
  const frames = stack.split("\n").flatMap((line) => (/^\s+at /.test(line) ? line.trim() : []));
  const name = error instanceof Error ? error.name : typeof error;
  const { overloaded, retryable, remote } = (error ?? {}) as Record<string, unknown>;
  const cause =
    error instanceof ApiError ? error.code : CAUSES.find(([, words]) => words.test(errorMessage(error)))?.[0];
  const flags = mapValues({ overloaded, retryable, remote }, (value) => value === true || undefined);
  console.error(JSON.stringify({ event: "fault", during, name, cause, ...flags, frames }));
}

const MARK = '"code":"provider_auth"';
const PLAIN_WORDS = "The provider refused this gateway's credentials. Its operator can see why.";

/** Takes the provider's wording out of the `provider_auth` errors in some JSON: it can describe the operator's key. */
export function withoutAuthWording(json: string): string {
  if (!json.includes(MARK)) return json;
  const isAuthError = (value: JsonObject): boolean => value.code === "provider_auth" && "retryable" in value;
  const reword = (_: string, value: unknown): unknown =>
    isObject(value) && isAuthError(value) ? { ...value, message: PLAIN_WORDS } : value;
  return JSON.stringify(JSON.parse(json, reword));
}

/** The value as a user token may see it. */
export function redacted<Value>(value: Value): Value {
  const json = JSON.stringify(value);
  const shown = withoutAuthWording(json);
  return shown === json ? value : JSON.parse(shown);
}
