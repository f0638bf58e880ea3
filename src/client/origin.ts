import { WeirError } from "./errors.ts";

const PROBE_MS = 3000;

/**
 * A browser reports a refused origin exactly as it does an outage. Throws if it is the first: Weir is up, as it tells
 * any page that asks with `any_origin`, and yet this page cannot read the same answer without that.
 */
export async function checkOrigin(url: string, send: typeof fetch): Promise<void> {
  const page = (globalThis as { location?: { origin: string; href: string } }).location;
  if (!page || new URL(url, page.href).origin === page.origin) return;
  const health = (query: string): Promise<Response> =>
    send(`${url}/health${query}`, { signal: AbortSignal.timeout(PROBE_MS) });
  const isUp = (): Promise<boolean> =>
    health("?any_origin").then(
      ({ ok }) => ok,
      () => false,
    );
  const isBlocked = (): Promise<boolean> =>
    health("").then(
      () => false,
      (error) => error instanceof TypeError,
    );
  // Up before and after, so that a restart in between is not mistaken for a refusal.
  if ((await isUp()) && (await isBlocked()) && (await isUp()))
    throw new WeirError("connection", `Weir does not allow pages from ${page.origin}. Add that to its cors_origins.`);
}
