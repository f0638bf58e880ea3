import type { UIMessage } from "ai";
import { Connection } from "../client/connection.ts";
import {
  type Chunk,
  type ClientOptions,
  type Message,
  newId,
  type RunRequest,
  type RunStream,
  WeirClient,
  WeirError,
} from "../client/index.ts";
import { readLatest, readWhole, unlessMissing } from "../client/stored.ts";
import { type Addition, freshResults, isQuestion, rewrite, STORED, toWeirMessages } from "./messages.ts";

export interface Turn {
  /** The whole chat, as the page has it. */
  messages: UIMessage[];
  /** The page has edited its last message, or dropped what followed it. */
  rewrites: boolean;
  request: RunRequest;
  signal: AbortSignal | undefined;
}

export interface Started {
  run: RunStream;
  chunks: AsyncIterable<Chunk>;
}

/** Starts one chat's runs, so that its conversation gets each of the page's messages once, and in order. */
export class Sender {
  readonly #id: string;
  readonly #client: WeirClient;
  readonly #connection: Connection;
  /** The ids of the messages, and the keys of the tool results, that Weir is known to have. */
  readonly #sent = new Set<string>();
  /** The chat as it was when Weir last took a run. */
  #taken: readonly UIMessage[] = [];
  /** A create that got no answer, and what it carried. */
  #unanswered: { runId: string; chat: UIMessage[]; keys: string[] } | undefined;
  /** The last message of the latest turn, if that failed to start. */
  #failedId: string | undefined;
  /** The first turn, from 0, in which the conversation holds something that the page no longer does. */
  #changedTurn: number | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(id: string, options: ClientOptions) {
    this.#id = id;
    this.#client = new WeirClient(options);
    this.#connection = new Connection(options);
  }

  /** Resolves once Weir has taken the run. What a turn has to send depends on the fate of the one before. */
  send(turn: Turn): Promise<Started> {
    const started = this.#queue.then(() => this.#send(turn));
    this.#queue = started.then(
      () => {
        this.#failedId = undefined;
      },
      () => {
        this.#failedId = turn.messages.at(-1)?.id;
      },
    );
    return started;
  }

  async #send({ messages: chat, rewrites, request, signal }: Turn): Promise<Started> {
    // Trying again what never got there replaces nothing.
    if (rewrites && chat.at(-1)?.id !== this.#failedId) this.#noteChange(chat);
    if ((await this.#unansweredArrived()) && rewrites) this.#noteChange(chat);
    const addition: Addition =
      this.#changedTurn === undefined
        ? { messages: await this.#unsent(chat) }
        : await this.#rewrite(chat, this.#changedTurn);

    const id = request.id ?? newId("run");
    const keys = [...chat.map((message) => message.id), ...freshResults(chat).keys()];
    try {
      const started = await this.#start({ ...request, id, conversation: this.#id, ...addition }, signal);
      this.#noteTaken(chat, keys);
      this.#changedTurn = undefined;
      return started;
    } catch (error) {
      if (error instanceof WeirError && error.code === "connection") this.#unanswered = { runId: id, chat, keys };
      throw error;
    }
  }

  #noteChange(chat: UIMessage[]): void {
    this.#changedTurn = Math.min(this.#changedTurn ?? chat.length, chat.filter(isQuestion).length - 1);
  }

  #noteTaken(chat: UIMessage[], keys: string[]): void {
    this.#taken = chat;
    for (const key of keys) this.#sent.add(key);
  }

  async #rewrite(chat: UIMessage[], turn: number): Promise<Addition> {
    const questions = chat.filter(isQuestion);
    const original = this.#taken.filter(({ id }) => id === questions[turn]?.id);
    const stored = await readWhole(this.#client, this.#id);
    return rewrite(chat, [...questions.slice(0, turn), ...original], stored?.messages ?? []);
  }

  async #unansweredArrived(): Promise<boolean> {
    if (!this.#unanswered) return false;
    const { runId, chat, keys } = this.#unanswered;
    const arrived = (await this.#client.getRun(runId).catch(unlessMissing)) !== undefined;
    if (arrived) this.#noteTaken(chat, keys);
    this.#unanswered = undefined;
    return arrived;
  }

  /** The chat's messages that its conversation lacks. */
  async #unsent(chat: UIMessage[]): Promise<Message[]> {
    const isNew = chat.length > 1 && this.#sent.size === 0 && !(await readLatest(this.#client, this.#id));
    if (isNew) return chat.flatMap(toWeirMessages);
    const results = [...freshResults(chat)].flatMap(([key, result]) => (this.#sent.has(key) ? [] : result));
    const added = chat
      .slice(chat.findLastIndex((message) => message.role === "assistant") + 1)
      .filter((message) => message === chat.at(-1) || !(this.#sent.has(message.id) || message.id.startsWith(STORED)));
    return [...results, ...added.flatMap(toWeirMessages)];
  }

  /** A turn that is already stopped still gets its run, cancelled beforehand, since that is what stores its messages. */
  async #start(request: RunRequest & { id: string }, signal: AbortSignal | undefined): Promise<Started> {
    const stopped = signal?.aborted;
    if (stopped) await this.#cancel(request.id);
    const run = this.#client.run(request, stopped ? {} : { signal });
    const rest = run[Symbol.asyncIterator]();
    const first = await rest.next();
    async function* chunks(): AsyncGenerator<Chunk> {
      if (!first.done) yield first.value;
      yield* rest;
    }
    return { run, chunks: chunks() };
  }

  /** Unlike a RunStream's cancel, this does not wait for a run that is yet to be created. */
  #cancel(runId: string): Promise<unknown> {
    return this.#connection.json({ method: "POST", path: `/runs/${encodeURIComponent(runId)}/cancel` });
  }
}
