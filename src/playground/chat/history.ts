import type { Conversation, Message, WeirClient } from "../../client/index.ts";
import { readWhole } from "../../client/stored.ts";
import { textOf } from "../../model/parts/content.ts";

interface History extends Pick<Conversation, "active_run_id" | "total_cost"> {
  turns: { prompt: string; answer: Message[] }[];
}

/** The whole stored conversation, by turn. One that has not begun is empty. */
export async function readHistory(client: WeirClient, id: string): Promise<History> {
  const whole = await readWhole(client, id);
  if (!whole) return { turns: [], active_run_id: null, total_cost: "0" };
  const turns: History["turns"] = [];
  for (const message of whole.messages) {
    if (message.role === "user") turns.push({ prompt: textOf(message.content), answer: [] });
    else turns.at(-1)?.answer.push(message);
  }
  return { turns, active_run_id: whole.active_run_id, total_cost: whole.total_cost };
}
