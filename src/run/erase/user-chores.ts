import type { Chore } from "../../account/upkeep/chores.ts";
import type { WeirEnv } from "../../config/env.ts";
import { callThread } from "../../conversation/api.ts";
import { RunHandle } from "../api.ts";
import { embeddingIdOf } from "../run-ids.ts";
import { eraseConversation } from "./erase-conversation.ts";

/** Does for a user's object what blocking or erasing the user needs done in other objects. */
export async function doChore(env: WeirEnv, user: string, { kind, id, key }: Chore): Promise<void> {
  if (kind === "conversation") await eraseConversation(env, user, id);
  else if (kind === "thread") await callThread(env, user, id, (thread) => thread.eraseThread());
  // Embeddings are counted as runs, and have no object.
  else if (id === embeddingIdOf(key)) return;
  else await (kind === "cancel" ? new RunHandle(env, user, id).stop(key) : new RunHandle(env, user, id).forget(key));
}
