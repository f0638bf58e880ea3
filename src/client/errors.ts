import type { RunError } from "../model/api/run.ts";
import type { ErrorCode } from "../model/errors.ts";

/** Weir's refusals, a run's failures, and the client's own two findings. */
export type WeirErrorCode = ErrorCode | RunError["code"] | "connection" | "text_replaced";

export class WeirError extends Error {
  override readonly name = "WeirError";
  readonly code: WeirErrorCode;
  /** The HTTP status, if a request was refused. */
  readonly status: number | undefined;
  readonly retryAfterMs: number | undefined;

  constructor(
    code: WeirErrorCode,
    message: string,
    more: { status?: number; retryAfterMs?: number; cause?: unknown } = {},
  ) {
    super(message, { cause: more.cause });
    this.code = code;
    this.status = more.status;
    this.retryAfterMs = more.retryAfterMs;
  }
}
