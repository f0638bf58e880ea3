import type { Job } from "../account/jobs.ts";
import type { WeirEnv } from "../config/env.ts";
import { openConversation, openThread } from "../conversation/conversation-object.ts";
import type { RunRef } from "../conversation/types.ts";
import { makeEmbeddingId, RunHandle } from "./api.ts";
import { updateList } from "./outbox/messages.ts";

/** Erases a conversation, its runs, and its entry in its user's list. False if there is none. */
export async function eraseConversation(env: WeirEnv, user: string, id: string): Promise<boolean> {
  const round = (gone: string[]): Promise<RunRef[] | undefined> => openConversation(env, user, id).erase(gone);
  const first = await round([]);
  for (let left = first ?? []; left.length > 0; left = (await round(left.map((run) => run.key))) ?? [])
    await Promise.all(left.map((run) => new RunHandle(env, user, run.id).erase(run.key)));
  await updateList(env, user, id);
  return first !== undefined;
}

/** Does for a user's object what blocking or erasing the user needs done in other objects. */
export async function doJob(env: WeirEnv, user: string, { kind, id, key }: Job): Promise<void> {
  if (kind === "conversation") await eraseConversation(env, user, id);
  else if (kind === "thread") await openThread(env, user, id).eraseThread();
  // Embeddings are counted as runs, and have no object.
  else if (id === makeEmbeddingId(key)) return;
  else await (kind === "cancel" ? new RunHandle(env, user, id).stop(key) : new RunHandle(env, user, id).forget(key));
}
