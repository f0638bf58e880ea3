import { WeirError } from "./errors.ts";

export interface ClientOptions {
  /** Where Weir is served, like `https://weir.example.workers.dev`. */
  url: string;
  /** A user token, or on a server a server key. A function is asked before each request, and so can renew a token. */
  key: string | (() => string | Promise<string>);
  /** The user that a server key acts as. */
  user?: string;
  fetch?: typeof fetch;
  /** A connection that is silent for this long is replaced. 40 s by default; Weir sends a heartbeat every 15. */
  silenceMs?: number;
  /** Failed tries in a row before giving up. 12 by default, which is about 40 s. */
  maxRetries?: number;
}

export interface Call {
  method: string;
  path: string;
  /** JSON, so that every try sends the same. */
  body?: string;
}

/** Requests to one Weir. Each of its routes that the client calls is safe to repeat. */
export class Connection {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    // A bad URL fails as a lost connection does, and would be retried.
    if (typeof options.url !== "string" || !/^(?:[\w+.-]+:\/\/|[./]|$)/.test(options.url))
      throw new TypeError("The client's url must be Weir's address, like https://weir.example.com.");
    this.#options = options;
  }

  async json<Result>(call: Call): Promise<Result> {
    for (let failures = 1; ; failures++) {
      const abort = new AbortController();
      try {
        const response = await this.open(call, abort, "application/json");
        return response.status === 204
          ? (undefined as Result)
          : ((await this.unlessSilent(response.json(), abort)) as Result);
      } catch (error) {
        // The first try may have got through.
        if (failures > 1 && call.method === "DELETE" && error instanceof WeirError && error.status === 404)
          return undefined as Result;
        await this.backOff(failures, error);
      }
    }
  }

  /** One try. Throws a WeirError if Weir refuses, and anything else if trying again may help. */
  async open({ method, path, body }: Call, abort: AbortController, accept: string): Promise<Response> {
    const { url, key, user, fetch: send = fetch } = this.#options;
    const credential = typeof key === "string" ? key : await key();
    if (!/^[ -~]+$/.test(credential?.trim() ?? ""))
      throw new WeirError("unauthorized", "The client's key is missing or not a key.");
    const headers: Record<string, string> = { accept, authorization: `Bearer ${credential.trim()}` };
    // A header holds bytes, and Weir reads them as UTF-8.
    if (user !== undefined) headers["weir-user"] = String.fromCharCode(...new TextEncoder().encode(user));
    if (body) headers["content-type"] = "application/json";
    const init = { method, headers, body, signal: abort.signal };
    const response = await this.unlessSilent(send(`${url.replace(/\/+$/, "")}/v1${path}`, init), abort);
    const { ok, status } = response;
    // A wrong `url` can answer 200 with some other page.
    if (status === 204 || (ok && response.headers.get("content-type")?.includes(accept))) return response;

    const text = await this.unlessSilent(response.text(), abort);
    const error = text.startsWith('{"error":{') ? JSON.parse(text).error : undefined;
    if (status >= 500 && error?.code !== "not_configured")
      throw new Error(error?.message ?? `The server answered ${status}.`);
    const retryAfterMs = Number(response.headers.get("retry-after")) * 1000 || undefined;
    throw new WeirError(
      error?.code ?? "connection",
      error?.message ?? `${url} answered ${status}, and not as Weir does. Check the client's url.`,
      { status, retryAfterMs },
    );
  }

  /** Aborts the request if `progress` takes too long. */
  async unlessSilent<Result>(progress: Promise<Result>, abort: AbortController): Promise<Result> {
    const timer = setTimeout(
      () => abort.abort(new Error("The connection went silent.")),
      this.#options.silenceMs ?? 40_000,
    );
    try {
      return await progress;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Waits before another try, or throws if there is to be none. The first is at once. */
  async backOff(failures: number, cause: unknown): Promise<void> {
    if (cause instanceof WeirError) throw cause;
    if (failures > (this.#options.maxRetries ?? 12)) {
      throw new WeirError(
        "connection",
        `Weir could not be reached: ${cause instanceof Error ? cause.message : cause}`,
        { cause },
      );
    }
    const ms = failures > 1 ? Math.min(25 * 2 ** failures, 8000) * (0.5 + Math.random() / 2) : 0;
    await new Promise((resolve) => setTimeout(resolve, ms));
  }
}
