import { Decimal } from "decimal.js";

/** Amounts have at most 64 characters and a two-digit exponent, so at this precision nothing is ever rounded. */
export const Money = Decimal.clone({ precision: 1000 });
export type Money = Decimal;

const AMOUNT = /^(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?$/i;

/** A non-negative amount from outside, in plain notation; undefined if the value is not one. */
export function asAmount(value: unknown): string | undefined {
  const text = typeof value === "number" || typeof value === "string" ? String(value).trim() : "";
  return text.length <= 64 && AMOUNT.test(text) ? new Money(text).toFixed() : undefined;
}

/** Adds amounts. One unknown amount makes the total unknown. */
export function sumAmounts(amounts: readonly (string | null)[]): string | null {
  return amounts.includes(null) ? null : Money.sum(0, ...(amounts as string[])).toFixed();
}
