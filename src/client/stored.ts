import { type Conversation, type WeirClient, WeirError } from "./index.ts";

/** A conversation with all of its messages; undefined if Weir has none of that id. */
export async function readWhole(client: WeirClient, id: string): Promise<Conversation | undefined> {
  const whole = await client.getConversation(id, { limit: 1000 }).catch(unlessMissing);
  while (whole?.next_cursor) {
    const page = await client.getConversation(id, { limit: 1000, cursor: whole.next_cursor });
    whole.messages = [...page.messages, ...whole.messages];
    whole.next_cursor = page.next_cursor;
  }
  return whole;
}

export function unlessMissing(error: unknown): undefined {
  if (error instanceof WeirError && error.code === "not_found") return undefined;
  throw error;
}
