import type { Failure } from "../../providers/response/failure.ts";
import type { RunSettings } from "../plan.ts";

/** A longer wait is not worth it while another Target could answer. */
const MAX_WAIT_WITH_FALLBACK_MS = 10_000;
const MAX_WAIT_MS = 60_000;

const FIRST_BACKOFF_MS = 400;
const MAX_BACKOFF_MS = 8000;

export interface FailedAttempt extends Pick<RunSettings, "retries" | "recovery"> {
  failure: Failure;
  /** Earlier failed tries of this Target. */
  tries: number;
  hasNext: boolean;
  afterContent: boolean;
  /** From 0 to 1. */
  random: number;
}

/** `fail` is for this failure's own reason; `exhausted` means that every Target has failed. */
export type RetryDecision = { to: "same"; delayMs: number } | { to: "next" | "fail" | "exhausted" };

/** What to do about a failed attempt. */
export function decideRetry({
  failure,
  tries,
  retries,
  hasNext,
  afterContent,
  recovery,
  random,
}: FailedAttempt): RetryDecision {
  const { code, retryAfterMs } = failure;
  if (code === "content_filter" || code === "output_limit") return { to: "fail" };
  if (recovery === "fail" && (afterContent || code === "interrupted")) return { to: "fail" };

  const timeout = hasNext ? MAX_WAIT_WITH_FALLBACK_MS : MAX_WAIT_MS;
  if (
    failure.retryable &&
    code !== "timeout" &&
    !(failure.wasSilent && hasNext) &&
    tries < retries &&
    (retryAfterMs ?? 0) <= timeout
  ) {
    // Jitter keeps the runs that failed together from coming back together.
    const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** tries, MAX_BACKOFF_MS) * (0.5 + random / 2);
    return { to: "same", delayMs: code === "interrupted" ? 0 : (retryAfterMs ?? Math.round(backoff)) };
  }
  return { to: hasNext ? "next" : "exhausted" };
}
