import { isLastChunk, type WeirClient } from "../../client/index.ts";

type Listener = (runId: string, hasEnded: boolean) => void;

/**
 * Hears of runs that another browser or a curl line starts in a conversation.
 * Only while the tab is in sight, since an open stream keeps an object awake and holds one of a browser's few connections.
 */
export class IdleWatch {
  readonly #client: WeirClient;
  readonly #conversation: string;
  readonly #onRun: Listener;
  #abort: AbortController | undefined;

  constructor(client: WeirClient, conversation: string, onRun: Listener) {
    this.#client = client;
    this.#conversation = conversation;
    this.#onRun = onRun;
  }

  set(isWanted: boolean): void {
    if (!isWanted || document.hidden) this.#abort?.abort();
    else if (!this.#abort || this.#abort.signal.aborted) void this.#listen();
  }

  async #listen(): Promise<void> {
    const abort = new AbortController();
    const { signal } = abort;
    this.#abort = abort;
    document.addEventListener("visibilitychange", () => document.hidden && abort.abort(), { signal });
    try {
      for await (const chunk of this.#client.watchConversation(this.#conversation, { signal }))
        if (chunk.type === "start" || isLastChunk(chunk)) this.#onRun(chunk.run_id, isLastChunk(chunk));
    } catch {
      // The chat is read again, and watched again, when the tab next gets the focus.
    }
    abort.abort();
  }
}
