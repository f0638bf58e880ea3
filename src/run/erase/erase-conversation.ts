import type { WeirEnv } from "../../config/env.ts";
import { callConversation, type RunRef } from "../../conversation/api.ts";
import { RunHandle } from "../api.ts";
import { updateList } from "../outbox/messages.ts";

/** Erases a conversation, its runs, and its place in its user's list. False if there is none. */
export async function eraseConversation(env: WeirEnv, user: string, id: string): Promise<boolean> {
  const round = (gone: string[]): Promise<RunRef[] | undefined> =>
    callConversation(env, user, id, (conversation) => conversation.erase(gone));
  const first = await round([]);
  for (let left = first ?? []; left.length > 0; left = (await round(left.map((run) => run.key))) ?? [])
    await Promise.all(left.map((run) => new RunHandle(env, user, run.id).erase(run.key)));
  await updateList(env, user, id);
  return first !== undefined;
}
