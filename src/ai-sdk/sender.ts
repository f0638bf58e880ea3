import type { UIMessage } from "ai";
import type { Connection } from "../client/connection.ts";
import {
  type Chunk,
  type Message,
  newId,
  type RunRequest,
  type RunStream,
  WeirClient,
  WeirError,
} from "../client/index.ts";
import { unlessMissing } from "../client/stored.ts";
import type { StoredChat } from "./answers.ts";
import { isOutage, isQuestion } from "./parts.ts";
import { toUiMessages } from "./to-ui.ts";
import { type Addition, freshResults, rewrite, toWeirMessages } from "./to-weir.ts";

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
  readonly #stored: StoredChat;
  /** The ids of the messages, and the keys of the tool results, that Weir is known to have. */
  readonly #sent = new Set<string>();
  /** The messages that were last in a request that Weir found wrong. The fault may have been elsewhere in it. */
  readonly #suspects = new Set<string>();
  /** Those that turned out to be the fault. */
  readonly #dropped = new Set<string>();
  /** The chat as it was when Weir last took a run. */
  #taken: readonly UIMessage[] = [];
  /** A create that got no answer, and what it carried. */
  #unanswered: { runId: string; chat: UIMessage[] } | undefined;
  /** The last message of the latest turn, if that failed to start. */
  #failedId: string | undefined;
  /** The first turn, from 0, in which the conversation holds something that the page no longer does. */
  #changedTurn: number | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(id: string, connection: Connection, stored: StoredChat) {
    this.#id = id;
    this.#client = new WeirClient(connection);
    this.#connection = connection;
    this.#stored = stored;
  }

  /** Resolves once Weir has taken the run. What a turn has to send depends on the fate of the one before. */
  send(turn: Turn): Promise<Started> {
    const started = this.#queue.then(() => this.#sendWhatFits(turn));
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

  /** The page has been given these, which Weir holds. */
  noteShown(stored: readonly UIMessage[]): void {
    if (stored.length > 0) this.#noteTaken(stored);
    this.#changedTurn = undefined;
  }

  /** Whether a message of the page's has yet to reach Weir, and will go with the next. */
  owes({ id }: UIMessage): boolean {
    return !this.#sent.has(id) && !this.#dropped.has(id);
  }

  /** A message that was refused goes with the next, unless it has that one refused too: those with files are left out first. */
  async #sendWhatFits(turn: Turn): Promise<Started> {
    const last = turn.messages.at(-1);
    if (last) this.#dropped.delete(last.id);
    const leftOut: string[] = [];
    for (;;) {
      const chat = turn.messages.filter(({ id }) => !this.#dropped.has(id) && !leftOut.includes(id));
      try {
        const started = await this.#send({ ...turn, messages: chat });
        for (const id of leftOut) this.#dropped.add(id);
        return started;
      } catch (error) {
        if (!(error instanceof WeirError && (error.status === 400 || error.status === 413))) throw error;
        const suspects = chat.filter((each) => each !== last && this.#suspects.has(each.id) && this.owes(each));
        if (suspects.length === 0) {
          if (last) this.#suspects.add(last.id);
          throw error;
        }
        const withFiles = suspects.filter(({ parts }) => parts.some(({ type }) => type === "file"));
        leftOut.push(...(withFiles.length > 0 ? withFiles : suspects).map(({ id }) => id));
      }
    }
  }

  async #send({ messages: chat, rewrites, request, signal }: Turn): Promise<Started> {
    // Trying again what never got there replaces nothing.
    if (rewrites && chat.at(-1)?.id !== this.#failedId) this.#noteChange(chat);
    if ((await this.#unansweredArrived()) && rewrites) this.#noteChange(chat);
    const addition =
      this.#changedTurn === undefined
        ? await this.#unsent(chat, request)
        : await this.#rewrite(chat, this.#changedTurn);

    const whole = { ...request, conversation: this.#id, ...addition };
    // A turn that is already stopped still gets its run, cancelled beforehand, since that is what stores its messages.
    const stoppedId = signal?.aborted ? (request.id ?? newId("run")) : undefined;
    if (stoppedId) await this.#cancel(stoppedId);
    const run = stoppedId ? this.#client.run({ ...whole, id: stoppedId }) : this.#client.run(whole, { signal });
    try {
      const started = await firstChunkOf(run);
      this.#noteTaken(chat);
      this.#changedTurn = undefined;
      return started;
    } catch (error) {
      if (isOutage(error)) this.#unanswered = { runId: run.id, chat };
      throw error;
    }
  }

  #noteChange(chat: UIMessage[]): void {
    this.#changedTurn = Math.min(this.#changedTurn ?? chat.length, chat.filter(isQuestion).length - 1);
  }

  #noteTaken(chat: readonly UIMessage[]): void {
    this.#taken = chat;
    for (const key of [...chat.map((message) => message.id), ...freshResults(chat).keys()]) this.#sent.add(key);
  }

  async #rewrite(chat: UIMessage[], turn: number): Promise<Addition> {
    const questions = chat.filter(isQuestion);
    const original = this.#taken.filter(({ id }) => id === questions[turn]?.id);
    return rewrite(chat, [...questions.slice(0, turn), ...original], (await this.#stored.read()).messages);
  }

  async #unansweredArrived(): Promise<boolean> {
    if (!this.#unanswered) return false;
    const { runId, chat } = this.#unanswered;
    const arrived = (await this.#client.getRun(runId).catch(unlessMissing)) !== undefined;
    if (arrived) this.#noteTaken(chat);
    this.#unanswered = undefined;
    return arrived;
  }

  /** The chat's messages that its conversation lacks. */
  async #unsent(chat: UIMessage[], request: RunRequest): Promise<Addition> {
    // The page may have got its messages from elsewhere, such as its own server.
    if (chat.length > 1 && this.#sent.size === 0) {
      const { messages, activeRunId } = await this.#stored.read();
      if (messages.length === 0) return { messages: chat.flatMap(toWeirMessages) };
      const callersTools = new Set(request.tools?.map((tool) => tool.name));
      this.#noteTaken(toUiMessages(messages, { callersTools, isActive: activeRunId !== undefined }));
    }
    const results = [...freshResults(chat)].flatMap(([key, result]) => (this.#sent.has(key) ? [] : result));
    const added = chat
      .slice(chat.findLastIndex((message) => message.role === "assistant") + 1)
      .filter((message) => message === chat.at(-1) || this.owes(message));
    const messages: Message[] = [...results, ...added.flatMap(toWeirMessages)];
    return messages.length === 0 && request.approvals ? {} : { messages };
  }

  /** Unlike a RunStream's cancel, this does not wait for a run that is yet to be created. */
  #cancel(runId: string): Promise<unknown> {
    return this.#connection.json({ method: "POST", path: `/runs/${encodeURIComponent(runId)}/cancel` });
  }
}

async function firstChunkOf(run: RunStream): Promise<Started> {
  const rest = run[Symbol.asyncIterator]();
  const first = await rest.next();
  async function* chunks(): AsyncGenerator<Chunk> {
    if (!first.done) yield first.value;
    yield* rest;
  }
  return { run, chunks: chunks() };
}
