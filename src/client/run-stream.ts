import type { Chunk, Run } from "../model/api/run.ts";
import { isLastChunk } from "../model/transcript.ts";
import { chunkIn, NDJSON } from "./chunk-line.ts";
import type { Connection } from "./connection.ts";
import { WeirError } from "./errors.ts";
import { textAfter } from "./text.ts";

/** A run to create from its request's JSON, which has no id, or one to follow after a `seq`. */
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
  readonly #connection: Connection;
  readonly #after: number;
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => void this.cancel().catch(() => undefined);
  #id: string | undefined;
  /** The request, until Weir is known to have it. */
  #unsent: string | undefined;
  /** The first connection, made before anyone reads. */
  #waiting: Opened | undefined;
  readonly #reading = new Set<AbortController>();
  #detachments = 0;
  #seen: number;
  #ended = false;

  constructor(connection: Connection, id: string | undefined, { body, signal, after = 0 }: Source) {
    this.#id = id;
    this.#connection = connection;
    this.#unsent = body;
    this.#after = after;
    this.#seen = after;
    this.#signal = signal;
    signal?.addEventListener("abort", this.#onAbort, { once: true });
    if (body) this.#waiting = this.#open(after);
  }

  /** Chosen when it is first needed, by when the token may have brought one of Weir's. It never changes after that. */
  get id(): string {
    this.#id ??= this.#connection.credentials.takeRunId();
    return this.#id;
  }

  get #path(): string {
    return `/runs/${encodeURIComponent(this.id)}`;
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
    const withId = (key: string): string => {
      this.#id ??= this.#connection.credentials.takeRunId(key);
      return `{"id":${JSON.stringify(this.#id)},${body?.slice(1)}`;
    };
    const call = body
      ? { method: "POST", path: "/runs", body: withId }
      : { method: "GET", path: `${this.#path}/stream?after=${cursor}` };
    const response = this.#connection.open(call, abort, NDJSON);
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
        const answer = await response;
        if (answer.status === 204) return this.#end();
        this.#reading.add(abort);
        for await (const line of this.#connection.lines(answer, abort)) {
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
}
