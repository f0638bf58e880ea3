import type { WeirEnv } from "../config/env.ts";
import { unlessOlder } from "../platform/objects.ts";
import { Timer } from "../platform/time.ts";
import { openAccount } from "./account-object.ts";
import type { Admission, Credential } from "./types.ts";
/** A block or a revocation takes effect everywhere within 30 s, of which this leaves some for the asking. */
export const TRUSTED_MS = 25_000;

const ASK_AGAIN_MS = 2000;

/** Whether a key or token that was good still is. */
export async function isAdmitted(env: WeirEnv, user: string, credential: Credential): Promise<boolean> {
  if (Date.now() >= (credential.expiresAt ?? Infinity)) return false;
  return (await openAccount(env, user).admits(credential).catch(unlessOlder)) !== false;
}

/** Calls `onLost` once a credential has expired, or been revoked or blocked. Returns what stops the watch. */
export function watchAdmission(env: WeirEnv, user: string, admission: Admission, onLost: () => void): () => void {
  const { credential } = admission;
  const timer = new Timer();
  let isStopped = false;
  const checkAt = (time: number): void =>
    timer.start(Math.min(time, credential.expiresAt ?? Infinity) - Date.now(), async () => {
      const askedAt = Date.now();
      const isGood = await isAdmitted(env, user, credential).catch(() => undefined);
      if (isGood === false) onLost();
      else if (!isStopped) checkAt(isGood ? askedAt + TRUSTED_MS : Date.now() + ASK_AGAIN_MS);
    });
  checkAt(admission.checkedAt + TRUSTED_MS);
  return () => {
    isStopped = true;
    timer.stop();
  };
}
