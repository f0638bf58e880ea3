import { type Conversation, type Message, type WeirClient, WeirError } from "../../client/index.ts";
import { textOf } from "../../protocol/message.ts";

const PAGE = 1000;

interface History extends Pick<Conversation, "active_run_id" | "total_cost"> {
  turns: { prompt: string; answer: Message[] }[];
}

/** The whole stored conversation, by turn. One that has not begun is empty. */
export async function readHistory(client: WeirClient, id: string): Promise<History> {
  const latest = await client.getConversation(id, { limit: PAGE }).catch(unlessMissing);
  if (!latest) return { turns: [], active_run_id: null, total_cost: "0" };
  let { messages, next_cursor: cursor } = latest;
  while (cursor) {
    const page = await client.getConversation(id, { limit: PAGE, cursor });
    messages = [...page.messages, ...messages];
    cursor = page.next_cursor;
  }
  const turns: History["turns"] = [];
  for (const message of messages) {
    if (message.role === "user") turns.push({ prompt: textOf(message.content), answer: [] });
    else turns.at(-1)?.answer.push(message);
  }
  return { turns, active_run_id: latest.active_run_id, total_cost: latest.total_cost };
}

export function unlessMissing(error: unknown): undefined {
  if (error instanceof WeirError && error.code === "not_found") return undefined;
  throw error;
}
