import type { Budget, RunSummary, UsageFigures } from "../model/api/account.ts";
import { Money } from "../model/money.ts";

/** Each count, with its short name in a vector. */
const COUNTS = {
  runs: "n",
  unpriced_runs: "u",
  failed_runs: "f",
  input_tokens: "i",
  output_tokens: "o",
  cached_tokens: "r",
  first_chunk_runs: "t",
  first_chunk_ms_sum: "m",
  /** The runs of which it is known what caching saved. */
  savings_runs: "k",
} as const;

const AMOUNTS = { total_cost: "c", cache_savings: "s" } as const;

type Count = keyof typeof COUNTS;
type Amount = keyof typeof AMOUNTS;

const COUNT_NAMES = Object.keys(COUNTS) as Count[];
const AMOUNT_NAMES = Object.keys(AMOUNTS) as Amount[];

/** The sums over some ended runs. What is absent is zero. */
export type Figures = Partial<Record<Count, number> & Record<Amount, string>>;

/**
 * Figures as integers alone, which SQL can add exactly. An amount is cut into as many groups of six digits as it needs:
 * 1.25 is `{c0: 1, "c-1": 250000}`. Sums carry only when they are read, and stay exact for nine billion terms.
 */
export type Vector = Record<string, number>;

const DIGITS = 6;
const BASE = 10n ** BigInt(DIGITS);

export function countRun({ status, usage, cost_info, first_chunk_ms }: RunSummary, saved?: string): Figures {
  const cost = cost_info?.total_cost ?? undefined;
  return {
    runs: 1,
    unpriced_runs: Number(cost === undefined),
    failed_runs: Number(status === "failed"),
    input_tokens: usage.input_tokens,
    output_tokens: usage.output_tokens,
    cached_tokens: usage.cached_tokens,
    first_chunk_runs: Number(typeof first_chunk_ms === "number"),
    first_chunk_ms_sum: first_chunk_ms ?? 0,
    savings_runs: Number(saved !== undefined),
    total_cost: cost,
    cache_savings: saved,
  };
}

export function addFigures(sum: Figures, more: Figures, sign: 1 | -1 = 1): Figures {
  const total: Figures = {};
  for (const name of COUNT_NAMES) total[name] = (sum[name] ?? 0) + sign * (more[name] ?? 0);
  for (const name of AMOUNT_NAMES) total[name] = Money.sum(sum[name] ?? 0, Money.mul(more[name] ?? 0, sign)).toFixed();
  return total;
}

/** Figures as a report has them: an amount that is known of no run is null. */
export function shownFigures(figures: Figures): UsageFigures {
  const { savings_runs, total_cost = "0", cache_savings = "0" } = figures;
  const counts = {} as Record<Exclude<Count, "savings_runs">, number>;
  for (const name of COUNT_NAMES) if (name !== "savings_runs") counts[name] = figures[name] ?? 0;
  return Object.assign(counts, {
    total_cost: counts.runs === counts.unpriced_runs && total_cost === "0" ? null : total_cost,
    cache_savings: savings_runs ? cache_savings : null,
  });
}

export function toVector(figures: Figures): Vector {
  const vector: Vector = {};
  for (const name of COUNT_NAMES) if (figures[name]) vector[COUNTS[name]] = figures[name];
  for (const name of AMOUNT_NAMES) {
    const [whole = "", fraction = ""] = (figures[name] ?? "0").split(".");
    const powers = Math.ceil(fraction.length / DIGITS);
    let rest = BigInt(whole + fraction.padEnd(powers * DIGITS, "0"));
    for (let power = -powers; rest !== 0n; power++, rest /= BASE)
      if (rest % BASE !== 0n) vector[`${AMOUNTS[name]}${power}`] = Number(rest % BASE);
  }
  return vector;
}

export function fromVector(vector: Vector): Figures {
  const figures: Figures = {};
  for (const name of COUNT_NAMES) figures[name] = vector[COUNTS[name]];
  for (const name of AMOUNT_NAMES) figures[name] = readAmount(vector, AMOUNTS[name]);
  return figures;
}

/** Adds to `sum` in place. */
export function addVector(sum: Vector, more: Vector, sign: 1 | -1): void {
  for (const name in more) sum[name] = (sum[name] ?? 0) + sign * (more[name] ?? 0);
}

/** With BigInt rather than Money, which is too slow for a page of thousands. */
function readAmount(vector: Vector, letter: string): string {
  let total = 0n;
  let lowest = 0;
  for (const name in vector) {
    if (name[0] !== letter) continue;
    const power = Number(name.slice(1));
    for (; lowest > power; lowest--) total *= BASE;
    total += BigInt(vector[name] ?? 0) * BASE ** BigInt(power - lowest);
  }
  const decimals = -lowest * DIGITS;
  const digits = String(total < 0n ? -total : total).padStart(decimals + 1, "0");
  const point = digits.length - decimals;
  const fraction = digits.slice(point).replace(/0+$/, "");
  return `${total < 0n ? "-" : ""}${digits.slice(0, point)}${fraction && "."}${fraction}`;
}

/** How much of an ISO time names each period. */
const PERIOD_LENGTH: Record<Budget["period"], number> = { day: 10, month: 7, total: 0 };

/** Only the latest day and month are kept: no budget applies to an earlier one. */
export type Totals = Partial<Record<Budget["period"], { name: string; spent: string }>>;

export function withAmount(was: Totals, amount: Money, time: string): Totals {
  const totals = { ...was };
  for (const period of ["day", "month", "total"] as const) {
    const name = time.slice(0, PERIOD_LENGTH[period]);
    const kept = totals[period];
    if (kept && kept.name > name) continue;
    totals[period] = { name, spent: amount.plus(kept?.name === name ? kept.spent : 0).toFixed() };
  }
  return totals;
}

export function amountIn(totals: Totals, period: Budget["period"], now: Date): string {
  const kept = totals[period];
  // Another machine's clock may have begun the next period a moment earlier.
  return kept && kept.name >= now.toISOString().slice(0, PERIOD_LENGTH[period]) ? kept.spent : "0";
}
