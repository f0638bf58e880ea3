import { Money } from "../model/money.ts";
import type { InputBias } from "../model/usage.ts";
import type { DecidedCall, PendingCall, RunRef, Summary } from "./api.ts";
import type { Anchor } from "./window.ts";

/** All that a conversation keeps beside its messages and its runs. */
export interface ConversationState {
  /** The run that has the conversation, the place of its first message, and its turn's number. */
  active?: RunRef & { start: number; turn?: number; decided?: DecidedCall[] };
  /** The runs that wait for it, in order. */
  queue?: RunRef[];
  /** The calls that wait for a person. The active run has taken them, and gives them back if it never starts. */
  approvals?: PendingCall[];
  summary?: Summary;
  anchor?: Anchor;
  /** The most tokens of history to send, since this model has found more too long. */
  maxHistory?: { tokens: number; model?: string };
  inputBias?: InputBias;
  title?: string;
  pricedCost: string;
  unpricedRuns: number;
  updatedAt?: number;
  /** Rises with every change, so that the user's list takes the latest. */
  version?: number;
  expiresAt: number;
}

/** The summary, unless it tells of messages that the active run has set aside. */
export function summaryOf({ summary, active }: ConversationState): Summary | undefined {
  return summary && active && summary.through >= active.start ? undefined : summary;
}

export function withCost(state: ConversationState, cost: string | null, sign: 1 | -1): ConversationState {
  if (cost === null) return { ...state, unpricedRuns: state.unpricedRuns + sign };
  return { ...state, pricedCost: new Money(cost).times(sign).plus(state.pricedCost).toFixed() };
}

export function totalCostOf({ unpricedRuns, pricedCost }: ConversationState): string | null {
  return unpricedRuns > 0 ? null : pricedCost;
}

export function withoutWaiter(state: ConversationState, key: string): ConversationState {
  return { ...state, queue: state.queue?.filter((run) => run.key !== key) };
}
