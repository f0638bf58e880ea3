import { type Closing, callConversation, type Summary } from "../conversation/api.ts";
import { pack } from "../protocol/rpc.ts";
import type { Run } from "../protocol/run.ts";
import { counted } from "./conversation-turn.ts";
import type { Ending, Head } from "./records.ts";
import type { Services } from "./services.ts";

/** Something that a run owes. A letter is complete in itself, so that it outlives a run that is deleted. */
export type Letter = { user: string; key: string } & (
  | { to: "conversation"; id: string; kind: "close"; closing: Closing }
  | { to: "conversation"; id: string; kind: "withdraw" }
  | { to: "conversation"; id: string; kind: "correct"; cost: string | null }
  | { to: "hook"; run: Run }
);

/** The last chunk waits for these, so that whoever gets it can start the next run at once. */
export function isUrgent(letter: Letter): boolean {
  return letter.to === "conversation" && letter.kind !== "correct";
}

/** What undoes a run's admission, if it does not get to start. */
export function undoLetters({ user, key, conversation }: Head): Letter[] {
  return conversation ? [{ to: "conversation", user, key, id: conversation.id, kind: "withdraw" }] : [];
}

export function endLetters(
  head: Head,
  { run, expiresAt }: Ending,
  summary: Summary | undefined,
  services: Services,
): Letter[] {
  const { user, key, conversation } = head;
  const letters: Letter[] = services.onRunEnd ? [{ to: "hook", user, key, run }] : [];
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
    letters.push({ to: "conversation", user, key, id: conversation.id, kind: "close", closing });
  }
  return letters;
}

/** Passes on a run's true figures. */
export function correctionLetters({ user, key, conversation }: Head, run: Run, services: Services): Letter[] {
  const letters: Letter[] = services.onRunEnd ? [{ to: "hook", user, key, run }] : [];
  const cost = run.cost_info?.total_cost ?? null;
  if (conversation) letters.push({ to: "conversation", user, key, id: conversation.id, kind: "correct", cost });
  return letters;
}

export async function sendLetter(letter: Letter, { env, onRunEnd }: Services): Promise<void> {
  const { user, key } = letter;
  if (letter.to === "hook") return void (await onRunEnd?.(letter.run, { user, env }));
  await callConversation(env, user, letter.id, (conversation) => {
    if (letter.kind === "close") return conversation.close(pack(letter.closing));
    return letter.kind === "withdraw" ? conversation.withdraw(key) : conversation.correctCost(key, letter.cost);
  });
}
