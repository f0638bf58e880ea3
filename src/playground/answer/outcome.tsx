import type { VNode } from "preact";
import { isLastChunk, type Run } from "../../client/index.ts";
import { duration } from "../format.ts";
import { Failure } from "../ui/problem.tsx";
import { State } from "../ui/state.tsx";
import type { Retry, Turn } from "./turn.ts";

const ENDINGS: Partial<Record<NonNullable<Run["cancel_reason"] | Run["finish_reason"]>, string>> = {
  superseded: "Cancelled by the next message",
  max_cost: "Cancelled at the cost ceiling",
  disconnected: "Cancelled on disconnect",
  length: "Cut at the token limit",
  content_filter: "Cut by the provider's filter",
};

export const STATUSES = {
  running: "Answering",
  completed: "",
  cancelled: "Cancelled",
  failed: "Failed",
  lost: "Not connected",
};

/** How a run stands. One that has simply completed has no badge. */
export function TurnState({ turn }: { turn: Turn }): VNode {
  const { run, status, problem, isFollowed, messages } = turn;
  const reason = run?.cancel_reason ?? run?.finish_reason;
  const state = status === "running" && problem !== undefined && !isFollowed ? "lost" : status;
  const isRefusal = state === "completed" && messages.some((each) => each.role === "assistant" && each.refused);
  if (isRefusal) return <State state="declined" label="Refused by the model" />;
  return <State state={state} label={(reason && ENDINGS[reason]) ?? STATUSES[state]} />;
}

export function Retries({ retries }: { retries: Retry[] }): VNode {
  return (
    <ul class="notices">
      {retries.map(({ from, to, error, delayMs }, n) => {
        const again = delayMs ? `Retrying ${to} after ${duration(delayMs)}` : `Retried ${to}`;
        return (
          <li key={n}>
            <strong>{from === to ? again : `Fell back from ${from} to ${to}`}</strong> {error.message}
          </li>
        );
      })}
    </ul>
  );
}

/** A run's error and its warnings. */
export function Outcome({ turn: { run, chunks, retries, target }, isBrief }: { turn: Turn; isBrief?: boolean }): VNode {
  // A failed run reports its first Target's error.
  const [provider = ""] = (retries[0]?.from ?? target).split("/");
  const ending = run ?? chunks.findLast(isLastChunk);
  return (
    <>
      {ending && "error" in ending && ending.error && (
        <Failure error={ending.error} provider={provider} isBrief={isBrief} />
      )}
      <Warnings warnings={ending?.warnings ?? []} />
    </>
  );
}

export function Warnings({ warnings }: { warnings: string[] }): VNode | null {
  if (warnings.length === 0) return null;
  return (
    <ul class="notices" aria-label="Warnings">
      {warnings.map((warning) => (
        <li key={warning}>{warning}</li>
      ))}
    </ul>
  );
}
