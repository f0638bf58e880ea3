import { logFault } from "../model/errors.ts";

const RETRY_MS = 30_000;

/** Cloudflare gives an alarm up after six failures, so a failure sets a new one instead. */
export async function keepTrying(storage: DurableObjectStorage, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    logFault("alarm", error);
    await storage.setAlarm(Date.now() + RETRY_MS);
  }
}
