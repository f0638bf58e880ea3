import { Money } from "../model/money.ts";
import type { Reservation } from "./api.ts";

/** An answer is not cut shorter than this only to leave money for others. */
const USEFUL_TOKENS = 8192;

/** What a call gets of the money that is left. `isShared` says that other runs hold some of the budget. */
export function shareOf(
  { wanted, needed, perToken, hasLimit, billsOn }: Reservation,
  left: Money,
  isShared: boolean,
): Money {
  if (perToken === undefined) return Money.min(wanted, left);
  const useful = new Money(perToken).times(USEFUL_TOKENS - 1).plus(needed);
  // A call that bills on is held at its whole limit if a crash loses it, so it takes less of what others need.
  const part = left.dividedBy(billsOn ? 8 : 2);
  // A limit that the caller has set is kept as far as two more useful answers still fit beside it.
  const beside = hasLimit && left.greaterThanOrEqualTo(wanted) ? left.minus(useful.times(2)) : 0;
  // The last of a budget is not given whole while others come and go, so a rephrase always finds some.
  const least = Money.max(needed, isShared ? Money.min(useful, left.times("0.75")) : useful);
  return Money.min(wanted, left, Money.max(part, beside, least));
}
