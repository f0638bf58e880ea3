import { Money } from "../model/money.ts";
import type { Reservation } from "./types.ts";

/** An answer is not cut shorter than this only to leave money for others. */
const USEFUL_TOKENS = 8192;

/** What calls that bill on may risk together. Were it all lost, 64,000 unbilled tokens would still pay for ordinary use. */
const RISK_TOKENS = 48_000;

/** Past that, a short answer is still better than a few words. */
const SHORT_TOKENS = 1024;

/** With this much held, a budget that looks nearly spent may be far from it. */
const DOUBT_TOKENS = 32_000;

/** What other runs have of a budget. */
interface Claims {
  /** Some are running, or have lately been stopped. */
  isShared: boolean;
  /** What stopped runs hold. */
  held: Money;
  /** That, and the reservations that a crash would turn into holds of the same size. */
  atRisk: Money;
}

/** What a call gets of the money that is left. */
export function chooseShare(reservation: Reservation, left: Money, { isShared, held, atRisk }: Claims): Money {
  const { wanted, needed, perToken, hasLimit, billsOn } = reservation;
  if (perToken === undefined) return Money.min(wanted, left);
  const tokens = (count: number): Money => new Money(perToken).times(count);
  const useful = tokens(USEFUL_TOKENS - 1).plus(needed);
  const quarter = left.minus(needed).dividedBy(4);
  const isInDoubt = held.greaterThan(tokens(DOUBT_TOKENS));
  // A call that bills on is held at its whole limit if a crash loses it, so it takes less of what others need.
  const part = left.dividedBy(billsOn ? 8 : isInDoubt ? 4 : 2);
  // A limit that the caller has set is kept as far as two more useful answers still fit beside it.
  const beside = hasLimit && left.greaterThanOrEqualTo(wanted) ? left.minus(useful.times(2)) : 0;
  // The last of a budget is not given whole while others come and go, so a rephrase always finds some.
  const last = isInDoubt ? quarter.plus(needed) : left.times(isShared ? "0.75" : 1);
  const share = Money.min(wanted, left, Money.max(part, beside, needed, Money.min(useful, last)));
  if (!billsOn) return share;

  // One crash loses all such calls at once, so together they risk a fixed amount, or half of the money if that is more.
  const free = Money.max(tokens(RISK_TOKENS), left.plus(atRisk).dividedBy(2)).minus(atRisk);
  const beyond = Money.max(left.dividedBy(16), Money.min(tokens(SHORT_TOKENS), quarter));
  return Money.min(share, Money.max(free, beyond).plus(needed));
}
