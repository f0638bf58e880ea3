import { Credentials, type KeySource } from "./credentials.ts";
import { WeirError } from "./errors.ts";
import { checkOrigin } from "./origin.ts";

export interface ClientOptions {
  /** Where Weir is served, like `https://weir.example.workers.dev`. */
  url: string;
  /**
   * A user token, or on a server a server key, or a function that gives one. A token from an async function is kept
   * until it nears its end; otherwise the function is asked before each request.
   */
  key: KeySource;
  /** False has an async `key` asked before each request too, as one client for several users needs. */
  keepToken?: boolean;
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
  /** JSON, so that every try sends the same. A function is asked once it is known who the user is. */
  body?: string | ((key: string) => string);
  /** Takes the answer's run id in place of the client, if that is for another user. */
  onRunId?: (id: string | null) => void;
}

/** A server that asks for a longer wait is not waited for. */
const MAX_RETRY_AFTER_MS = 60_000;

/** Requests to one Weir. Each of its routes that the client calls is safe to repeat. */
export class Connection {
  readonly credentials: Credentials;

  readonly #options: ClientOptions;
  /** Once Weir has answered, a failure is not about the page's origin. */
  #hasAnswered = false;

  constructor(options: ClientOptions) {
    // A bad URL fails as a lost connection does, and would be retried.
    if (typeof options.url !== "string" || !/^(?:[\w+.-]+:\/\/|[./]|$)/.test(options.url))
      throw new TypeError("The client's url must be Weir's address, like https://weir.example.com.");
    this.#options = options;
    this.credentials = new Credentials(options.key, options.keepToken ?? true);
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
  async open(call: Call, abort: AbortController, accept: string): Promise<Response> {
    const key = await this.credentials.key();
    let response = await this.#send(call, key, abort, accept);
    const renewed = response.status === 401 && (await this.credentials.renew(key));
    if (renewed) {
      await response.body?.cancel();
      response = await this.#send(call, renewed, abort, accept);
    }
    const { ok, status } = response;
    // A wrong `url` can answer 200 with some other page.
    if (status === 204 || (ok && response.headers.get("content-type")?.includes(accept))) return response;

    const text = await this.unlessSilent(response.text(), abort);
    const error = text.startsWith('{"error":{') ? JSON.parse(text).error : undefined;
    const more = { status, retryAfterMs: Number(response.headers.get("retry-after")) * 1000 || undefined };
    if (status >= 500 && error?.code !== "not_configured")
      throw Object.assign(new Error(error?.message ?? `The server answered ${status}.`), more, { code: error?.code });
    throw new WeirError(
      error?.code ?? "connection",
      error?.message ?? `${this.#options.url} answered ${status}, and not as Weir does. Check the client's url.`,
      more,
    );
  }

  /** Whole lines only: a line that a dropped connection cut is asked for again. */
  async *lines(response: Response, abort: AbortController): AsyncGenerator<string> {
    const reader = (response.body as ReadableStream<Uint8Array>).getReader();
    const decoder = new TextDecoder();
    let pending = "";
    for (;;) {
      const { done, value } = await this.unlessSilent(reader.read(), abort);
      if (done) return;
      const lines = decoder.decode(value, { stream: true }).split("\n");
      lines[0] = pending + lines[0];
      pending = lines.pop() ?? "";
      yield* lines;
    }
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

  /** Waits before another try, or throws if there is to be none. The first is at once, unless Weir has asked for time. */
  async backOff(failures: number, cause: unknown, signal?: AbortSignal): Promise<void> {
    if (cause instanceof WeirError) throw cause;
    const { code, status, retryAfterMs = 0, message = `${cause}` } = (cause ?? {}) as Partial<WeirError>;
    if (failures > (this.#options.maxRetries ?? 12) || retryAfterMs > MAX_RETRY_AFTER_MS) {
      const more = { cause, retryAfterMs: retryAfterMs || undefined };
      throw code === "overloaded"
        ? new WeirError(code, message, { ...more, status })
        : new WeirError("connection", `Weir could not be reached: ${message}`, more);
    }
    const ms = failures > 1 ? Math.min(25 * 2 ** failures, 8000) * (0.5 + Math.random() / 2) : 0;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      // Clients that were turned away together do not come back together.
      const timer = setTimeout(wake, Math.max(ms, retryAfterMs * (1 + Math.random() / 4)));
      signal?.addEventListener("abort", wake);
    });
  }

  async #send(call: Call, key: string, abort: AbortController, accept: string): Promise<Response> {
    const { user, fetch: send = fetch } = this.#options;
    const url = this.#options.url.replace(/\/+$/, "");
    const body = typeof call.body === "function" ? call.body(key) : call.body;
    const headers: Record<string, string> = { accept, authorization: `Bearer ${key}` };
    // A header holds bytes, and Weir reads them as UTF-8.
    if (user !== undefined) headers["weir-user"] = String.fromCharCode(...new TextEncoder().encode(user));
    if (body) headers["content-type"] = "application/json";
    const init = { method: call.method, headers, body, signal: abort.signal };
    try {
      const response = await this.unlessSilent(send(`${url}/v1${call.path}`, init), abort);
      this.#hasAnswered = true;
      const runId = response.headers.get("weir-next-run-id");
      if (call.onRunId) call.onRunId(runId);
      else this.credentials.offerRunId(key, runId);
      return response;
    } catch (error) {
      if (!this.#hasAnswered && !abort.signal.aborted) await checkOrigin(url, send);
      throw error;
    }
  }
}
