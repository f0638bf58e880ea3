import type { Chunk } from "../protocol/chunk.ts";
import { isLastChunk } from "../protocol/fold.ts";
import type { Run } from "../protocol/run.ts";
import type { Connection } from "./connection.ts";
import { WeirError } from "./errors.ts";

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
  /** The request, until Weir is known to have it. */
  #unsent: object | undefined;
  /** The first connection, made before anyone reads. */
  #waiting: Opened | undefined;
  readonly #reading = new Set<AbortController>();
  #detachments = 0;
  #seen: number;
  #ended = false;

  constructor(connection: Connection, id: string, request: object | undefined, after: number) {
    this.id = id;
    this.#connection = connection;
    this.#path = `/runs/${encodeURIComponent(id)}`;
    this.#unsent = request;
    this.#after = after;
    this.#seen = after;
    if (request) this.#waiting = this.#open(after);
  }

  /** Every chunk once and in order, across any number of dropped connections. A failed run ends with its `error` chunk. */
  [Symbol.asyncIterator](): AsyncGenerator<Chunk> {
    return this.#chunks(this.#after);
  }

  /** The answer's text as it comes. Throws if the run fails, so that a cut answer never looks whole. */
  async *text(): AsyncGenerator<string> {
    let sent = "";
    for await (const chunk of this) {
      if (chunk.type === "error") throw new WeirError(chunk.error.code, chunk.error.message);
      if (chunk.type === "tool_result") sent = "";
      if (chunk.type === "retry" && this.#after === 0 && chunk.message.content !== sent) {
        throw new WeirError(
          "text_replaced",
          "The run took back text that was already given out. Read its chunks instead.",
        );
      }
      if (chunk.type !== "text_delta") continue;
      sent += chunk.text;
      yield chunk.text;
    }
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
    return answer.status === "cancel_pending" ? this.final() : answer;
  }

  /** Ends the loops that are reading the run. The run goes on. */
  detach(): void {
    this.#detachments++;
    for (const abort of this.#reading) abort.abort();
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
      () => undefined,
    );
    return { abort, response };
  }

  async *#chunks(after: number): AsyncGenerator<Chunk> {
    const detachments = this.#detachments;
    let cursor = after;
    for (let failures = 0; detachments === this.#detachments; ) {
      const { abort, response } = this.#waiting ?? this.#open(cursor);
      this.#waiting = undefined;
      this.#reading.add(abort);
      try {
        const { status, body } = await response;
        this.#ended ||= status === 204;
        if (status === 204) return;
        for await (const line of this.#lines(body as ReadableStream<Uint8Array>, abort)) {
          if (detachments !== this.#detachments) return;
          const chunk = line ? chunkIn(line) : undefined;
          failures = 0;
          if (!chunk || (chunk.seq <= cursor && !isLastChunk(chunk))) continue;
          cursor = chunk.seq;
          this.#seen = Math.max(this.#seen, cursor);
          this.#ended ||= isLastChunk(chunk);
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

/** A wrong `url` can answer 200 with some other page, and asking again would never end. */
function chunkIn(line: string): Chunk {
  try {
    const chunk: Chunk = JSON.parse(line);
    if (typeof chunk.seq === "number") return chunk;
  } catch {
    // Not JSON, so not a chunk either.
  }
  throw new WeirError("connection", "The server answered, but not as Weir does. Check the client's url.");
}
