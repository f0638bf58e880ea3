import type { Budget } from "../model/api/account.ts";
import type { Money } from "../model/money.ts";

/** How much of an ISO time names each period. */
const PERIOD_LENGTH: Record<Budget["period"], number> = { day: 10, month: 7, total: 0 };

/** Only the latest day and month are kept: no budget is held against an earlier one. */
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
