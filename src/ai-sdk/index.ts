import type { ChatTransport, UIMessage, UIMessageChunk } from "ai";
import { type ClientOptions, type RunRequest, WeirClient } from "../client/index.ts";
import { readLatest, readWhole } from "../client/stored.ts";
import { toUiMessages } from "./messages.ts";
import { Sender, type Started } from "./sender.ts";
import { UiChunks, type WeirUIMessage } from "./ui-chunks.ts";

export type { WeirMetadata, WeirUIMessage } from "./ui-chunks.ts";

type RunFields = Omit<RunRequest, "id" | "prompt" | "messages" | "conversation" | "keep_messages">;
type Sending = Parameters<ChatTransport<UIMessage>["sendMessages"]>[0];
type Reconnecting = Parameters<ChatTransport<UIMessage>["reconnectToStream"]>[0];

export interface WeirChatOptions extends ClientOptions {
  /** The fields of each run, such as `model` and `system`. The `body` of a single send goes on top. */
  request?: RunFields;
}

/** What the transport remembers of a chat. None of it is needed after a reload. */
interface ChatNotes {
  sender: Sender;
  /** The latest run that the page was given. */
  latest?: Promise<Started>;
  /** The run that was active when the messages were loaded, and so is not among them. */
  missedRunId?: string;
  reconnections: number;
}

/** A transport for `useChat`. Each chat is the Weir conversation of the same id, so Stop and resume both work. */
export class WeirChatTransport<UI_MESSAGE extends UIMessage = WeirUIMessage> implements ChatTransport<UI_MESSAGE> {
  readonly resumeStreamIsReplay = true;

  readonly #options: ClientOptions;
  readonly #client: WeirClient;
  readonly #request: RunFields;
  readonly #chats = new Map<string, ChatNotes>();

  constructor({ request = {}, ...options }: WeirChatOptions) {
    this.#options = options;
    this.#client = new WeirClient(options);
    this.#request = request;
  }

  /** A chat's stored messages, to start `useChat` with after a reload. */
  async loadMessages(chatId: string): Promise<WeirUIMessage[]> {
    const stored = await readWhole(this.#client, chatId);
    this.#notes(chatId).missedRunId = stored?.active_run_id ?? undefined;
    return toUiMessages(stored?.messages ?? []);
  }

  async sendMessages(sending: Sending): Promise<ReadableStream<UIMessageChunk>> {
    const { chatId, trigger, messageId, messages, body, abortSignal } = sending;
    const notes = this.#notes(chatId);
    const last = messages.at(-1);
    const rewrites = trigger === "regenerate-message" || (last?.role === "user" && last.id === messageId);
    const request: RunRequest = { if_busy: "interrupt", ...this.#request, ...body };
    notes.missedRunId = undefined;
    // An answer that the page has dropped would come back with its next chunk.
    if (rewrites) detach(notes.latest);
    notes.latest = notes.sender.send({ messages: [...messages], rewrites, request, signal: abortSignal });
    return uiStream(notes.latest, request, trigger === "submit-message" && last?.role === "assistant");
  }

  async reconnectToStream({ chatId, abortSignal, body }: Reconnecting): Promise<ReadableStream<UIMessageChunk> | null> {
    const notes = this.#notes(chatId);
    const reconnection = ++notes.reconnections;
    const runId = (await readLatest(this.#client, chatId))?.active_run_id ?? notes.missedRunId;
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
    notes.latest = Promise.resolve({ run, chunks: run });
    return uiStream(notes.latest, { ...this.#request, ...body }, false);
  }

  #notes(chatId: string): ChatNotes {
    const notes = this.#chats.get(chatId) ?? { sender: new Sender(chatId, this.#options), reconnections: 0 };
    this.#chats.set(chatId, notes);
    return notes;
  }
}

/** The stream is there before its run is, so that Stop never waits for the network. */
function uiStream(
  starting: Promise<Started>,
  request: RunFields,
  continuesMessage: boolean,
): ReadableStream<UIMessageChunk> {
  const translator = new UiChunks(new Set(request.tools?.map((tool) => tool.name)), continuesMessage);
  return new ReadableStream({
    async start(controller): Promise<void> {
      for await (const chunk of (await starting).chunks) {
        for (const each of translator.add(chunk)) controller.enqueue(each);
      }
      controller.close();
    },
    cancel: (): void => detach(starting),
  });
}

function detach(starting: Promise<Started> | undefined): void {
  starting?.then(
    ({ run }) => run.detach(),
    () => undefined,
  );
}
