import type { ConversationChunk } from "../model/api/conversation.ts";
import { chunkIn, NDJSON } from "./chunk-line.ts";
import type { Connection } from "./connection.ts";

export interface WatchOptions {
  /** The `event_id` of the last chunk that the caller has. Without it, the stream begins with the active run. */
  after?: string;
  /** Aborting it closes the stream. */
  signal?: AbortSignal;
}

interface Opened {
  abort: AbortController;
  response: Response;
}

/** The chunks of a conversation's active run and of every later one, whoever starts them. It connects at once. */
export class ConversationStream implements AsyncIterable<ConversationChunk> {
  /** Resolves once the stream has its place, after which no run is missed, or once it is closed. */
  readonly opened: Promise<void>;

  readonly #connection: Connection;
  readonly #path: string;
  readonly #closing = new AbortController();
  #after: string | undefined;
  /** The first connection, made before anyone reads. */
  #waiting: Promise<Opened | undefined> | undefined;
  #abort: AbortController | undefined;
  #failures = 0;

  constructor(connection: Connection, id: string, { after, signal }: WatchOptions) {
    this.#connection = connection;
    this.#path = `/conversations/${encodeURIComponent(id)}/stream`;
    this.#after = after;
    if (signal?.aborted) this.close();
    else signal?.addEventListener("abort", () => this.close(), { signal: this.#closing.signal });
    this.#waiting = this.#open();
    this.opened = this.#waiting.then(() => undefined);
    // A failure is for whoever waits or reads.
    this.opened.catch(() => undefined);
  }

  /** Where the stream stands, to pass as `after` to a later one. */
  get lastEventId(): string | undefined {
    return this.#after;
  }

  /** Every chunk once and in order, until the stream is closed. A loop that was left, or threw, can be begun again. */
  async *[Symbol.asyncIterator](): AsyncGenerator<ConversationChunk> {
    for (;;) {
      const opening = this.#waiting ?? this.#open();
      this.#waiting = undefined;
      const opened = await opening;
      if (!opened) return;
      try {
        let lines = 0;
        for await (const line of this.#connection.lines(opened.response, opened.abort)) {
          if (this.#closing.signal.aborted) return;
          // Every connection opens with a heartbeat, which is no sign that it will last.
          if (line || lines++ > 0) this.#failures = 0;
          if (!line) continue;
          const chunk = chunkIn<ConversationChunk>(line);
          this.#after = chunk.event_id;
          yield chunk;
        }
        // Weir ends an idle stream, and the first try after that is at once.
        throw new Error("The connection ended.");
      } catch (error) {
        await this.#backOff(error);
      } finally {
        opened.abort.abort();
      }
    }
  }

  /** Ends the loop that is reading. The runs go on. */
  close(): void {
    this.#closing.abort();
    this.#abort?.abort();
  }

  async #open(): Promise<Opened | undefined> {
    while (!this.#closing.signal.aborted) {
      const abort = new AbortController();
      this.#abort = abort;
      const path = this.#after ? `${this.#path}?after=${encodeURIComponent(this.#after)}` : this.#path;
      try {
        const response = await this.#connection.open({ method: "GET", path }, abort, NDJSON);
        // A run that begins and ends while the connection is down is found from here.
        this.#after ??= response.headers.get("weir-event-id") ?? undefined;
        return { abort, response };
      } catch (error) {
        await this.#backOff(error);
      }
    }
    return undefined;
  }

  async #backOff(error: unknown): Promise<void> {
    const { signal } = this.#closing;
    if (signal.aborted) return;
    await this.#connection.backOff(++this.#failures, error, signal).catch((final: unknown) => {
      this.#failures = 0;
      throw final;
    });
  }
}
