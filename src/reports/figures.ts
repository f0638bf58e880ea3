import type { RunSummary, UsageFigures } from "../model/api/account.ts";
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

export function figuresOf(
  { status, usage, cost_info, first_chunk_ms }: RunSummary,
  saved: string | undefined,
): Figures {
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
  for (const name of AMOUNT_NAMES)
    total[name] = new Money(more[name] ?? 0)
      .times(sign)
      .plus(sum[name] ?? 0)
      .toFixed();
  return total;
}

/** Figures as a report has them: an amount that is known of no run is null. */
export function shownFigures(figures: Figures): UsageFigures {
  const { runs = 0, unpriced_runs = 0, total_cost = "0", cache_savings = "0" } = figures;
  return {
    runs,
    unpriced_runs,
    failed_runs: figures.failed_runs ?? 0,
    input_tokens: figures.input_tokens ?? 0,
    output_tokens: figures.output_tokens ?? 0,
    cached_tokens: figures.cached_tokens ?? 0,
    first_chunk_runs: figures.first_chunk_runs ?? 0,
    first_chunk_ms_sum: figures.first_chunk_ms_sum ?? 0,
    total_cost: runs === unpriced_runs && total_cost === "0" ? null : total_cost,
    cache_savings: figures.savings_runs ? cache_savings : null,
  };
}

export function toVector(figures: Figures): Vector {
  const vector: Vector = {};
  for (const name of COUNT_NAMES) if (figures[name]) vector[COUNTS[name]] = figures[name];
  for (const name of AMOUNT_NAMES) {
    const [whole = "", fraction = ""] = (figures[name] ?? "0").split(".");
    const places = Math.ceil(fraction.length / DIGITS);
    let rest = BigInt(whole + fraction.padEnd(places * DIGITS, "0"));
    for (let place = -places; rest !== 0n; place++, rest /= BASE)
      if (rest % BASE !== 0n) vector[`${AMOUNTS[name]}${place}`] = Number(rest % BASE);
  }
  return vector;
}

export function fromVector(vector: Vector): Figures {
  const figures: Figures = {};
  for (const name of COUNT_NAMES) figures[name] = vector[COUNTS[name]];
  for (const name of AMOUNT_NAMES) figures[name] = amountIn(vector, AMOUNTS[name]);
  return figures;
}

/** Adds to `sum` in place. */
export function addVector(sum: Vector, more: Vector, sign: 1 | -1): void {
  for (const name in more) sum[name] = (sum[name] ?? 0) + sign * (more[name] ?? 0);
}

/** With BigInt rather than Money, which is too slow for a page of thousands. */
function amountIn(vector: Vector, letter: string): string {
  let total = 0n;
  let lowest = 0;
  for (const name in vector) {
    if (name[0] !== letter) continue;
    const place = Number(name.slice(1));
    for (; lowest > place; lowest--) total *= BASE;
    total += BigInt(vector[name] ?? 0) * BASE ** BigInt(place - lowest);
  }
  const decimals = -lowest * DIGITS;
  const digits = String(total < 0n ? -total : total).padStart(decimals + 1, "0");
  const point = digits.length - decimals;
  const fraction = digits.slice(point).replace(/0+$/, "");
  return `${total < 0n ? "-" : ""}${digits.slice(0, point)}${fraction && "."}${fraction}`;
}
