import type { UIMessage } from "ai";
import { isLastChunk, type WeirClient } from "../client/index.ts";
import type { ChatSession, SessionEvent } from "./chat-session.ts";
import { isOutage, isQuestion, isToolPart, lastCallsOf, stepsOf, type UiPart } from "./parts.ts";

/** What `useChat` returns, or a `Chat`. */
export type FollowedChat<UI_MESSAGE extends UIMessage> = {
  id: string;
  resumeStream(): Promise<void>;
  clearError?(): void;
} & ({ setMessages(change: (messages: UI_MESSAGE[]) => UI_MESSAGE[]): void } | { messages: UI_MESSAGE[] });

export interface FollowOptions {
  /** Called when following begins, and when a run starts or ends on any page: the time to read the list of chats again. */
  onChange?(): void;
  /** Called when following fails. After an outage it is tried again; after anything else it ends. */
  onError?(error: unknown): void;
}

/** The client has by then tried for about 40 s. */
const RETRY_MS = 2000;

/**
 * Keeps a page's chat as it is stored. The conversation's stream says when to look; the messages are then read as a
 * reload reads them, and a running answer is resumed, so that the page's status and its Stop work as for its own.
 * While the page has a stream of its own, nothing is watched: that would write over it, and carry each chunk twice.
 */
export class Follower<UI_MESSAGE extends UIMessage> {
  readonly #chat: FollowedChat<UI_MESSAGE>;
  readonly #session: ChatSession;
  readonly #options: FollowOptions;
  readonly #client: WeirClient;
  #watching: AbortController | undefined;
  #isClosed = false;
  /** The run that was active when following began, once that is known. */
  #first: { runId: string | undefined } | undefined;

  constructor(client: WeirClient, session: ChatSession, chat: FollowedChat<UI_MESSAGE>, options: FollowOptions) {
    this.#client = client;
    this.#chat = chat;
    this.#session = session;
    this.#options = options;
    session.beginFollowing(this.#listener);
    this.#adjust();
  }

  close(): void {
    this.#isClosed = true;
    this.#session.listeners.delete(this.#listener);
    this.#adjust();
  }

  readonly #listener = (event: SessionEvent): void => {
    this.#adjust();
    if (event === "run") queueMicrotask(() => this.#options.onChange?.());
  };

  #adjust(): void {
    if (this.#isClosed || this.#session.isBusy) {
      this.#watching?.abort();
      this.#watching = undefined;
    } else if (!this.#watching) {
      this.#watching = new AbortController();
      void this.#watch(this.#watching.signal);
    }
  }

  async #watch(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const stream = this.#client.watchConversation(this.#chat.id, { signal });
      try {
        // In this order, nothing can happen between the two unseen.
        await stream.opened;
        await this.#showStored(signal);
        for await (const chunk of stream) {
          // A resume clears an earlier turn's error too, but a run can be over before the page has resumed it.
          if (chunk.type === "start" && !this.#session.hasHad(chunk.run_id)) this.#chat.clearError?.();
          if (chunk.type === "start" || isLastChunk(chunk)) await this.#showStored(signal);
        }
      } catch (error) {
        stream.close();
        if (!signal.aborted) await this.#recover(error);
      }
    }
  }

  async #showStored(signal: AbortSignal): Promise<void> {
    const [chat, session] = [this.#chat, this.#session];
    const stored = signal.aborted ? undefined : await session.stored.read();
    if (!stored || signal.aborted) return;
    const { activeRunId } = stored;
    this.#first ??= { runId: activeRunId };
    // A run that the page has let go of, as by Stop, is shown when it has ended.
    if (activeRunId && session.hasHad(activeRunId)) return;

    const shown = session.show(stored);
    const change = (page: UI_MESSAGE[]): UI_MESSAGE[] =>
      withUnsent(shown, page, (message) => session.sender.owes(message)) as UI_MESSAGE[];
    if ("setMessages" in chat) chat.setMessages(change);
    else chat.messages = change(chat.messages);
    if (activeRunId) {
      session.offer(stored, activeRunId !== this.#first.runId);
      void chat.resumeStream();
    }
    queueMicrotask(() => this.#options.onChange?.());
  }

  async #recover(error: unknown): Promise<void> {
    const isRefusal = !isOutage(error);
    if (isRefusal) this.close();
    (this.#options.onError ?? console.error)(error);
    if (!isRefusal) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** The stored messages, with what the page has done and Weir has yet to hear of. */
function withUnsent(stored: UIMessage[], page: UIMessage[], isOwed: (message: UIMessage) => boolean): UIMessage[] {
  if (stored.length === 0) return page.filter((message) => isOwed(message) && !isAnswerOfRun(message));
  const last = stored.at(-1) as UIMessage;
  const pages = page.find(({ id }) => id === last.id);
  const unsent = page.filter((message) => isQuestion(message) && isOwed(message));
  return [...stored.slice(0, -1), pages ? withAnswersOf(pages, last) : last, ...unsent];
}

function isAnswerOfRun({ metadata }: UIMessage): boolean {
  return typeof metadata === "object" && metadata !== null && "run_id" in metadata;
}

/** Keeps the page's results and approvals for the calls that still wait. */
function withAnswersOf(pages: UIMessage, stored: UIMessage): UIMessage {
  if (stepsOf(pages.parts).length !== stepsOf(stored.parts).length) return stored;
  const waiting = new Set<UiPart>(
    lastCallsOf(stored).filter(
      ({ state, providerExecuted }) =>
        state === "approval-requested" || (state === "input-available" && !providerExecuted),
    ),
  );
  const answered = lastCallsOf(pages).filter(
    ({ state }) => state === "approval-responded" || state.startsWith("output-"),
  );
  const parts = stored.parts.map((part) => {
    const own =
      waiting.has(part) && isToolPart(part) && answered.find(({ toolCallId }) => toolCallId === part.toolCallId);
    return own ? { ...own, providerExecuted: part.providerExecuted } : part;
  });
  return { ...stored, parts };
}
