import { placementOf } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import { shortHash } from "../model/text.ts";
import { type Address, newObjectId } from "../platform/objects.ts";

const MADE = /^run_([\da-f]{64})_([\da-z]+)$/;

/** An unused id for a user, whose object starts without Cloudflare's worldwide check of a name. */
export function newRunId(env: WeirEnv, user: string): string {
  const uniqueId = newObjectId(env, "WEIR_RUNS", placementOf(env));
  return `run_${uniqueId}_${tagOf(user, uniqueId)}`;
}

/** To any other user such an id is a name like any other, as two users' ids never meet. The object checks its owner too. */
export function addressOf(env: WeirEnv, user: string, id: string): Address {
  const [, uniqueId = "", tag] = MADE.exec(id) ?? [];
  return { name: [user, id], uniqueId: tag === tagOf(user, uniqueId) ? uniqueId : undefined, ...placementOf(env) };
}

export function embeddingIdOf(key: string): string {
  return `emb_${key.replaceAll("-", "")}`;
}

function tagOf(user: string, uniqueId: string): string {
  return shortHash(`${uniqueId} ${user}`);
}
