import { callAccount, type Report } from "../account/api.ts";
import { type Closing, callConversation } from "../conversation/api.ts";
import { pack } from "../protocol/rpc.ts";
import type { Run } from "../protocol/run.ts";
import { counted } from "./conversation-turn.ts";
import type { CallRecord, Ending, Head, Progress } from "./records.ts";
import { reportOf } from "./reservation.ts";
import type { Services } from "./services.ts";

/** Something that a run owes. A letter is complete in itself, so that it outlives a run that is deleted. */
export type Letter = { user: string; key: string; urgent?: boolean } & (
  | { to: "conversation"; id: string; kind: "close"; closing: Closing }
  | { to: "conversation"; id: string; kind: "withdraw" }
  | { to: "conversation"; id: string; kind: "correct"; cost: string | null }
  | { to: "account"; kind: "report"; report: Report }
  | { to: "account"; kind: "release" }
  | { to: "hook"; run: Run }
);

/** An urgent letter frees what the next run needs, so the last chunk waits for it. */
export function isUrgent(letter: Letter): boolean {
  return letter.urgent === true;
}

/** What undoes a run's admission, if it does not get to start. */
export function undoLetters({ user, key, conversation, limits }: Head): Letter[] {
  const letters: Letter[] = [];
  if (conversation)
    letters.push({ to: "conversation", user, key, urgent: true, id: conversation.id, kind: "withdraw" });
  if (limits) letters.push({ to: "account", user, key, urgent: true, kind: "release" });
  return letters;
}

export function endLetters(
  head: Head,
  { run, expiresAt }: Ending,
  { calls, summary }: Progress,
  services: Services,
): Letter[] {
  const { user, key, conversation } = head;
  const letters = figures(head, run, reportOf(head, run, calls, 0, services), services);
  if (conversation) {
    const messages = counted([...run.messages, run.message]);
    const keepSeconds = services.config.retention.conversation_seconds;
    const closing = {
      key,
      messages,
      cost: run.cost_info?.total_cost ?? null,
      summary,
      runExpiresAt: expiresAt,
      keepSeconds,
    };
    letters.push({ to: "conversation", user, key, urgent: true, id: conversation.id, kind: "close", closing });
  }
  return letters;
}

/** Passes on a run's true figures. */
export function correctionLetters(head: Head, run: Run, calls: readonly CallRecord[], services: Services): Letter[] {
  const { user, key, conversation } = head;
  const letters = figures(head, run, reportOf(head, run, calls, 1, services), services);
  const cost = run.cost_info?.total_cost ?? null;
  if (conversation) letters.push({ to: "conversation", user, key, id: conversation.id, kind: "correct", cost });
  return letters;
}

export async function sendLetter(letter: Letter, { env, onRunEnd }: Services): Promise<void> {
  const { user, key } = letter;
  if (letter.to === "hook") await onRunEnd?.(letter.run, { user, env });
  else if (letter.to === "account") {
    await callAccount(env, user, (account) =>
      letter.kind === "report" ? account.report(letter.report) : account.release(key),
    );
  } else {
    await callConversation(env, user, letter.id, (conversation) => {
      if (letter.kind === "close") return conversation.close(pack(letter.closing));
      return letter.kind === "withdraw" ? conversation.withdraw(key) : conversation.correctCost(key, letter.cost);
    });
  }
}

function figures({ user, key, limits }: Head, run: Run, report: Report, { onRunEnd }: Services): Letter[] {
  const toAccount: Letter = { to: "account", user, key, urgent: limits !== undefined, kind: "report", report };
  return onRunEnd ? [toAccount, { to: "hook", user, key, run }] : [toAccount];
}
