import type { Usage } from "./api/run.ts";
import { sumBy } from "./json.ts";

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
  /** The parts of these counts that other models wrote, such as an advisor. */
  parts?: (UsageReport & { model: string })[];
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
  const sum = toUsage(
    {},
    parts.some((part) => part.estimated),
  );
  for (const count of Object.keys(sum) as (keyof Usage)[])
    if (count !== "estimated") sum[count] = sumBy(parts, (part) => part[count]);
  return sum;
}

/** How many more input tokens a model has counted than Weir had estimated, on the last call of the same history. */
export interface InputBias {
  model: string;
  tokens: number;
}

/** What a provider has said of a whole request, which a later one may begin with. */
export interface CountedPrefix {
  hash: string;
  tokens: number;
  /** How many of them it has read from its cache, or written there. */
  cached: number;
  at: number;
}
