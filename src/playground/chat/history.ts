import type { Conversation, Message, WeirClient } from "../../client/index.ts";
import { readWhole } from "../../client/stored.ts";
import type { Ending, Prompt } from "../answer/turn.ts";
import { placeId } from "./request.ts";

export interface StoredTurn {
  id: string;
  prompt?: Prompt;
  /** How many messages come before the prompt. */
  start: number;
  answer: Message[];
}

export interface History extends Pick<Conversation, "title" | "active_run_id" | "total_cost" | "approvals"> {
  turns: StoredTurn[];
}

/** The whole stored conversation, by run. One that has not begun is empty. */
export async function readHistory(client: WeirClient, id: string): Promise<History> {
  const whole = await readWhole(client, id);
  if (!whole) return { turns: [], title: null, active_run_id: null, total_cost: "0", approvals: [] };
  const turns: Partial<StoredTurn>[] = [];
  for (const [start, message] of whole.messages.entries()) {
    const last = turns.at(-1);
    const runId = message.role === "assistant" ? message.run_id : undefined;
    if (message.role === "user") turns.push({ prompt: message, start, answer: [] });
    // A run that answers an approval has no prompt.
    else if (runId && (!last || (last.id ?? runId) !== runId)) turns.push({ id: runId, start, answer: [message] });
    else if (last) Object.assign(last, { id: last.id ?? runId, answer: [...(last.answer ?? []), message] });
  }
  const { title, active_run_id, total_cost, approvals } = whole;
  if (active_run_id) {
    const last = turns.at(-1);
    if (last && !last.id) last.id = active_run_id;
    else turns.push({ id: active_run_id, start: whole.messages.length, answer: [] });
  }
  // An earlier version of Weir stored no run ids, and its page named each run by its place.
  const named = turns.map((turn, place) => ({ ...turn, id: turn.id ?? placeId(id, place + 1) }) as StoredTurn);
  return { turns: named, title, active_run_id, total_cost, approvals };
}

/** The figures that a conversation keeps with an answer, which outlast its run. */
export function storedEnding(answer: Message[]): Ending | undefined {
  const last = answer.findLast((message) => message.role === "assistant");
  if (!last?.usage) return undefined;
  const { status, usage, cost_info = null, error, warnings } = last;
  return { status, usage, cost_info, error, warnings } as Ending;
}
