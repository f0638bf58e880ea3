import type { Chunk } from "../model/chunk.ts";
import type { Run } from "../model/run.ts";
import { isLastChunk } from "../model/transcript.ts";
import type { Connection } from "./connection.ts";
import { WeirError } from "./errors.ts";
import { textAfter } from "./text.ts";

/** A run to create from its request's JSON, or one to follow after a `seq`. */
interface Source {
  body?: string;
  signal?: AbortSignal;
  after?: number;
}

interface Opened {
  abort: AbortController;
  response: Promise<Response>;
}

/** One run, as seen from a client. Leaving a loop over it only detaches; `cancel` is what stops the run and its bill. */
export class RunStream implements AsyncIterable<Chunk> {
  readonly id: string;

  readonly #connection: Connection;
  readonly #path: string;
  readonly #after: number;
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => void this.cancel().catch(() => undefined);
  /** The request, until Weir is known to have it. */
  #unsent: string | undefined;
  /** The first connection, made before anyone reads. */
  #waiting: Opened | undefined;
  readonly #reading = new Set<AbortController>();
  #detachments = 0;
  #seen: number;
  #ended = false;

  constructor(connection: Connection, id: string, { body, signal, after = 0 }: Source) {
    this.id = id;
    this.#connection = connection;
    this.#path = `/runs/${encodeURIComponent(id)}`;
    this.#unsent = body;
    this.#after = after;
    this.#seen = after;
    this.#signal = signal;
    signal?.addEventListener("abort", this.#onAbort, { once: true });
    if (body) this.#waiting = this.#open(after);
  }

  /** Every chunk once and in order, across any number of dropped connections. A failed run ends with its `error` chunk. */
  [Symbol.asyncIterator](): AsyncGenerator<Chunk> {
    return this.#chunks(this.#after);
  }

  /** The answer's text as it comes. Throws if the run fails, so that a cut answer never looks whole. */
  text(): AsyncGenerator<string> {
    // From the start, since a recovery may replace text from before the cursor.
    return textAfter(this.#after, this.#chunks(0));
  }

  /** Waits for the end, and gives the Run: completed, cancelled or failed. */
  async final(): Promise<Run> {
    while (!this.#ended) for await (const _ of this.#chunks(this.#seen));
    return this.#connection.json({ method: "GET", path: this.#path });
  }

  /** Stops the run, even before Weir has heard of it, and gives the final Run. */
  async cancel(): Promise<Run> {
    const answer = await this.#connection.json<Run | { status: "cancel_pending" }>({
      method: "POST",
      path: `${this.#path}/cancel`,
    });
    if (answer.status === "cancel_pending") return this.final();
    this.#end();
    return answer;
  }

  /** Ends the loops that are reading the run. The run goes on. */
  detach(): void {
    this.#detachments++;
    for (const abort of this.#reading) abort.abort();
    this.#closeUnread();
  }

  #end(): void {
    this.#ended = true;
    this.#signal?.removeEventListener("abort", this.#onAbort);
    this.#closeUnread();
  }

  /** Closes the first connection if nobody reads it, once it has delivered the request. */
  #closeUnread(): void {
    this.#waiting?.response.then(
      () => {
        this.#waiting?.abort.abort();
        this.#waiting = undefined;
      },
      () => undefined,
    );
  }

  #open(cursor: number): Opened {
    const abort = new AbortController();
    const body = this.#unsent;
    const call = body
      ? { method: "POST", path: "/runs", body }
      : { method: "GET", path: `${this.#path}/stream?after=${cursor}` };
    const response = this.#connection.open(call, abort, "application/x-ndjson");
    // A failure is for whoever reads.
    response.then(
      () => {
        this.#unsent = undefined;
      },
      (error) => {
        // A refused id may be another run's.
        if (body && error instanceof WeirError) this.#signal?.removeEventListener("abort", this.#onAbort);
      },
    );
    return { abort, response };
  }

  async *#chunks(after: number): AsyncGenerator<Chunk> {
    const detachments = this.#detachments;
    let cursor = after;
    for (let failures = 0; detachments === this.#detachments; ) {
      const { abort, response } = this.#waiting ?? this.#open(cursor);
      this.#waiting = undefined;
      // Detaching must not abort a create.
      if (!this.#unsent) this.#reading.add(abort);
      try {
        const { status, body } = await response;
        if (status === 204) return this.#end();
        this.#reading.add(abort);
        for await (const line of this.#lines(body as ReadableStream<Uint8Array>, abort)) {
          if (detachments !== this.#detachments) return;
          const chunk = line ? chunkIn(line) : undefined;
          failures = 0;
          if (!chunk || (chunk.seq <= cursor && !isLastChunk(chunk))) continue;
          cursor = chunk.seq;
          this.#seen = Math.max(this.#seen, cursor);
          if (isLastChunk(chunk)) this.#end();
          yield chunk;
          if (isLastChunk(chunk)) return;
        }
        throw new Error("The connection ended before the run did.");
      } catch (error) {
        if (detachments === this.#detachments) await this.#connection.backOff(++failures, error);
      } finally {
        this.#reading.delete(abort);
        abort.abort();
      }
    }
  }

  /** Whole lines only: a line that a dropped connection cut is asked for again. */
  async *#lines(body: ReadableStream<Uint8Array>, abort: AbortController): AsyncGenerator<string> {
    const reader = body.getReader();
    const decoder = new TextDecoder();
    let pending = "";
    for (;;) {
      const { done, value } = await this.#connection.unlessSilent(reader.read(), abort);
      if (done) return;
      const lines = decoder.decode(value, { stream: true }).split("\n");
      lines[0] = pending + lines[0];
      pending = lines.pop() ?? "";
      yield* lines;
    }
  }
}

/** Asking again for a line that is no chunk would never end. */
function chunkIn(line: string): Chunk {
  try {
    const chunk: Chunk = JSON.parse(line);
    if (typeof chunk.seq === "number") return chunk;
  } catch {
    // Not JSON, so not a chunk either.
  }
  throw new WeirError("connection", "The server answered, but not as Weir does. Check the client's url.");
}
