import type { ChatTransport, UIMessage, UIMessageChunk } from "ai";
import {
  type ClientOptions,
  type Conversation,
  type Message,
  type RunRequest,
  type RunStream,
  WeirClient,
  WeirError,
} from "../client/index.ts";
import { freshResults, STORED, toUiMessages, toWeirMessages } from "./messages.ts";
import { UiChunks, type WeirUIMessage } from "./ui-chunks.ts";

export type { WeirMetadata, WeirUIMessage } from "./ui-chunks.ts";

type RunFields = Omit<RunRequest, "id" | "prompt" | "messages" | "conversation">;
type Sending = Parameters<ChatTransport<UIMessage>["sendMessages"]>[0];
type Reconnecting = Parameters<ChatTransport<UIMessage>["reconnectToStream"]>[0];

export interface WeirChatOptions extends ClientOptions {
  /** The fields of each run, such as `model` and `system`. The `body` of a single send goes on top. */
  request?: RunFields;
}

/** What the transport remembers of a chat. None of it is needed after a reload. */
interface ChatNotes {
  /** Weir is known to have the conversation. */
  stored: boolean;
  sentIds: Set<string>;
  /** The run that was active when the messages were loaded, and so is not among them. */
  missedRunId?: string;
  reconnections: number;
}

/** A transport for `useChat`. Each chat is the Weir conversation of the same id, so Stop and resume both work. */
export class WeirChatTransport<UI_MESSAGE extends UIMessage = WeirUIMessage> implements ChatTransport<UI_MESSAGE> {
  readonly resumeStreamIsReplay = true;

  readonly #client: WeirClient;
  readonly #request: RunFields;
  readonly #chats = new Map<string, ChatNotes>();

  constructor({ request = {}, ...options }: WeirChatOptions) {
    this.#client = new WeirClient(options);
    this.#request = request;
  }

  /** A chat's stored messages, to start `useChat` with after a reload. */
  async loadMessages(chatId: string): Promise<WeirUIMessage[]> {
    let page = await this.#read(chatId, 1000);
    let messages = page?.messages ?? [];
    this.#notes(chatId).missedRunId = page?.active_run_id ?? undefined;
    while (page?.next_cursor) {
      page = await this.#client.getConversation(chatId, { limit: 1000, cursor: page.next_cursor });
      messages = [...page.messages, ...messages];
    }
    return toUiMessages(messages);
  }

  async sendMessages(sending: Sending): Promise<ReadableStream<UIMessageChunk>> {
    const { chatId, abortSignal } = sending;
    const notes = this.#notes(chatId);
    const messages = await this.#unstored(sending, notes);
    const request: RunRequest = {
      if_busy: "interrupt",
      ...this.#request,
      ...sending.body,
      conversation: chatId,
      messages,
    };
    const run = this.#client.run(request, { signal: abortSignal });

    const ids = sending.messages.map((message) => message.id).filter((id) => !notes.sentIds.has(id));
    for (const id of ids) notes.sentIds.add(id);
    notes.missedRunId = undefined;
    return uiStream(run, request, sending.messages.at(-1)?.role === "assistant", (accepted) => {
      notes.stored ||= accepted;
      // A refused run stores nothing, so its messages go with the next.
      if (!accepted) for (const id of ids) notes.sentIds.delete(id);
    });
  }

  async reconnectToStream({ chatId, abortSignal, body }: Reconnecting): Promise<ReadableStream<UIMessageChunk> | null> {
    const notes = this.#notes(chatId);
    const reconnection = ++notes.reconnections;
    const runId = (await this.#read(chatId, 1))?.active_run_id ?? notes.missedRunId;
    if (!runId || reconnection !== notes.reconnections) return null;
    notes.missedRunId = undefined;

    const run = this.#client.attach(runId);
    // The SDK also aborts a resume just before it starts another, as React's strict mode makes it do. That is no Stop.
    const stop = (): void =>
      queueMicrotask(() => {
        if (reconnection === notes.reconnections) run.cancel().catch(() => undefined);
      });
    if (abortSignal?.aborted) stop();
    else abortSignal?.addEventListener("abort", stop, { once: true });
    return uiStream(run, { ...this.#request, ...body }, false);
  }

  /** The chat's messages that its conversation lacks. */
  async #unstored({ chatId, trigger, messageId, messages }: Sending, notes: ChatNotes): Promise<Message[]> {
    const last = messages.at(-1);
    // A conversation only grows, so an edit or a regeneration replaces it with the chat as it now stands.
    if (trigger === "regenerate-message" || (last?.role === "user" && last.id === messageId)) {
      const all = messages.flatMap(toWeirMessages);
      notes.stored = false;
      await this.#client.deleteConversation(chatId).catch(unlessMissing);
      return all;
    }
    if (messages.length > 1 && !notes.stored && !(await this.#read(chatId, 1))) return messages.flatMap(toWeirMessages);
    const answer = messages.findLastIndex((message) => message.role === "assistant");
    const added = messages
      .slice(answer + 1)
      .filter((message) => message === last || !(notes.sentIds.has(message.id) || message.id.startsWith(STORED)));
    const answered = messages[answer];
    return [...(answered ? freshResults(answered) : []), ...added.flatMap(toWeirMessages)];
  }

  #read(chatId: string, limit: number): Promise<Conversation | undefined> {
    return this.#client.getConversation(chatId, { limit }).catch(unlessMissing);
  }

  #notes(chatId: string): ChatNotes {
    const notes = this.#chats.get(chatId) ?? { stored: false, sentIds: new Set(), reconnections: 0 };
    this.#chats.set(chatId, notes);
    return notes;
  }
}

function uiStream(
  run: RunStream,
  request: RunFields,
  continuesMessage: boolean,
  onVerdict?: (accepted: boolean) => void,
): ReadableStream<UIMessageChunk> {
  const translator = new UiChunks(new Set(request.tools?.map((tool) => tool.name)), continuesMessage);
  let started = false;
  return new ReadableStream({
    async start(controller): Promise<void> {
      try {
        for await (const chunk of run) {
          if (!started) onVerdict?.(true);
          started = true;
          for (const each of translator.add(chunk)) controller.enqueue(each);
        }
        controller.close();
      } catch (error) {
        if (!started && error instanceof WeirError && error.status) onVerdict?.(false);
        controller.error(error);
      }
    },
    cancel: (): void => run.detach(),
  });
}

function unlessMissing(error: unknown): undefined {
  if (error instanceof WeirError && error.code === "not_found") return undefined;
  throw error;
}
