import type { Usage } from "./api/run.ts";

/** What a provider has said about one call's bill. A count that it has not given is undefined. */
export interface UsageReport {
  /** Includes cache reads and writes. */
  input?: number;
  /** Includes reasoning. */
  output?: number;
  cached?: number;
  cacheWrite?: number;
  /** The part of `cacheWrite` that is kept for an hour. */
  cacheWriteHour?: number;
  reasoning?: number;
  /** The provider's own charge, in USD. */
  charge?: string;
  /** The parts of input and output that are audio. */
  audioInput?: number;
  audioOutput?: number;
  /** The tier of service, unless it was the standard one. */
  serviceTier?: string;
  /** Web searches that the provider ran, each for a fee. */
  searches?: number;
  /** What else was billed beyond plain tokens, such as "guardrails". */
  extras?: string[];
}

export function toUsage(report: UsageReport, estimated: boolean): Usage {
  const { input = 0, output = 0 } = report;
  return {
    input_tokens: input,
    output_tokens: output,
    total_tokens: input + output,
    cached_tokens: report.cached ?? 0,
    cache_write_tokens: report.cacheWrite ?? 0,
    reasoning_tokens: report.reasoning ?? 0,
    estimated,
  };
}

export function sumUsage(parts: readonly Usage[]): Usage {
  const total = (count: Exclude<keyof Usage, "estimated">): number => parts.reduce((sum, part) => sum + part[count], 0);
  const counts = {
    input: total("input_tokens"),
    output: total("output_tokens"),
    cached: total("cached_tokens"),
    cacheWrite: total("cache_write_tokens"),
    reasoning: total("reasoning_tokens"),
  };
  return toUsage(
    counts,
    parts.some((part) => part.estimated),
  );
}

/** How many more input tokens a model has counted than Weir had estimated, on the last call of the same history. */
export interface InputBias {
  model: string;
  tokens: number;
}
