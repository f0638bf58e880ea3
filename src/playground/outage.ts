import { byId } from "./ui/dom.ts";

/** Longer than the client's longest wait between tries: after this it has given up, and an error says so. */
const GIVEN_UP_MS = 10_000;

let timer: ReturnType<typeof setTimeout> | undefined;

/** A `fetch` that shows an outage. The client rides one out in silence, and the page would look stuck. */
export async function watchedFetch(url: RequestInfo | URL, init?: RequestInit): Promise<Response> {
  try {
    const response = await fetch(url, init);
    // A gateway in front of Weir answers for it, though not in JSON.
    show(response.status >= 500 && !response.headers.get("content-type")?.includes("json"));
    return response;
  } catch (error) {
    if (!init?.signal?.aborted) show(true);
    throw error;
  }
}

function show(isDown: boolean): void {
  const bar = byId("outage", HTMLElement);
  // Setting the same words again would have a screen reader repeat them.
  if (isDown !== Boolean(bar.textContent)) bar.textContent = isDown ? "No connection to Weir. Trying again…" : "";
  clearTimeout(timer);
  if (isDown) timer = setTimeout(() => show(false), GIVEN_UP_MS);
}
