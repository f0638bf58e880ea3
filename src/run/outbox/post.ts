/** A receiver that takes longer is tried again later, and keeps the run's object awake no longer. */
const TIMEOUT_MS = 10_000;

export type Receiver = "webhook" | "collector";

/** Posts JSON to one of the operator's receivers. Throws unless it is taken, or refused with one of the `final` statuses. */
export async function post(
  to: Receiver,
  url: string,
  headers: Record<string, string>,
  body: Uint8Array,
  final: readonly number[],
): Promise<void> {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), TIMEOUT_MS);
  let status: number | undefined;
  try {
    // A redirect would take the body and the credentials to an address that the operator has not named.
    const response = await fetch(url, {
      method: "POST",
      headers: { ...headers, "content-type": "application/json" },
      body,
      redirect: "manual",
      signal: abort.signal,
    });
    status = response.status;
    await response.body?.cancel();
  } catch {
    // Its message can quote the URL or a header.
  } finally {
    clearTimeout(timer);
  }
  if (status !== undefined && status < 300) return;
  const failure = failed(to, url, status === undefined ? "It gave no answer." : `It answered ${status}.`);
  if (status === undefined || !final.includes(status)) throw failure;
}

/** Logs why a receiver did not get a message. Only its host is named, since a path can hold a key. */
export function failed(to: Receiver, url: string, reason: string): Error {
  console.error(JSON.stringify({ event: "delivery_failed", to, host: new URL(url).host, reason }));
  return new DeliveryError(reason);
}

/** A failure that has been logged, and is no fault of Weir's. */
export class DeliveryError extends Error {}
