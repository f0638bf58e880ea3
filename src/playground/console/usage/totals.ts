import type { UsageFigures } from "../../../model/api/account.ts";
import { Money, sumAmounts } from "../../../model/money.ts";
import { duration } from "../../format.ts";

export type Total = UsageFigures & { name: string };

type Amount = "total_cost" | "cache_savings";

/** An amount is of the rows that know it, and null if there are rows and none does. */
export function totalOf(rows: UsageFigures[]): UsageFigures {
  const count = (name: Exclude<keyof UsageFigures, Amount>): number => rows.reduce((sum, row) => sum + row[name], 0);
  const amount = (name: Amount): string | null => {
    const known = rows.flatMap((row) => row[name] ?? []);
    return rows.length > 0 && known.length === 0 ? null : sumAmounts(known);
  };
  return {
    runs: count("runs"),
    unpriced_runs: count("unpriced_runs"),
    failed_runs: count("failed_runs"),
    input_tokens: count("input_tokens"),
    output_tokens: count("output_tokens"),
    cached_tokens: count("cached_tokens"),
    first_chunk_runs: count("first_chunk_runs"),
    first_chunk_ms_sum: count("first_chunk_ms_sum"),
    total_cost: amount("total_cost"),
    cache_savings: amount("cache_savings"),
  };
}

/** The rows of each name added up, the dearest first. */
export function totalsBy<Row extends UsageFigures>(rows: Row[], nameOf: (row: Row) => string): Total[] {
  return [...Map.groupBy(rows, nameOf)]
    .map(([name, own]) => ({ name, ...totalOf(own) }))
    .sort((a, b) => new Money(b.total_cost ?? 0).comparedTo(a.total_cost ?? 0));
}

/** One failure among many runs is not rounded away. */
export function percent(part: number, whole: number): string {
  if (whole === 0) return "unknown";
  return (part / whole).toLocaleString("en-US", {
    style: "percent",
    maximumSignificantDigits: part < whole / 100 ? 2 : 3,
  });
}

export function meanFirstToken({ first_chunk_runs, first_chunk_ms_sum }: UsageFigures): string {
  return first_chunk_runs > 0 ? duration(first_chunk_ms_sum / first_chunk_runs) : "unknown";
}

/** The last `length` UTC days, oldest first. */
export function lastDays(length: number): string[] {
  const now = Date.now();
  return Array.from({ length }, (_, n) => new Date(now - (length - 1 - n) * 86_400_000).toISOString().slice(0, 10));
}

export function dayName(day: string): string {
  return new Date(day).toLocaleDateString("en-US", { month: "short", day: "numeric", timeZone: "UTC" });
}
