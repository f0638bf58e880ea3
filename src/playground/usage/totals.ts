import type { Spending } from "../../client/index.ts";
import { Money, sumAmounts } from "../../model/money.ts";
import { targetName } from "../format.ts";

export type Row = Spending["data"][number];

interface Total {
  runs: number;
  unpriced: number;
  tokens: number;
  /** Of the runs that have a price; null if there are runs and none has. */
  cost: string | null;
}

export function totalOf(rows: Row[]): Total {
  const sum = (value: (row: Row) => number): number => rows.reduce((total, row) => total + value(row), 0);
  const priced = rows.flatMap((row) => row.total_cost ?? []);
  return {
    runs: sum((row) => row.runs),
    unpriced: sum((row) => row.unpriced_runs),
    tokens: sum((row) => row.input_tokens + row.output_tokens),
    cost: rows.length > 0 && priced.length === 0 ? null : sumAmounts(priced),
  };
}

/** Dearest first. */
export function byModel(rows: Row[]): (Total & { name: string })[] {
  return [...Map.groupBy(rows, targetName)]
    .map(([name, own]) => ({ name, ...totalOf(own) }))
    .sort((a, b) => new Money(b.cost ?? 0).comparedTo(a.cost ?? 0));
}

/** The last `length` UTC days, oldest first. */
export function lastDays(length: number): string[] {
  const now = Date.now();
  return Array.from({ length }, (_, n) => new Date(now - (length - 1 - n) * 86_400_000).toISOString().slice(0, 10));
}
