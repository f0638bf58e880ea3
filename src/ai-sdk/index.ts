import type { ChatTransport, UIMessage, UIMessageChunk } from "ai";
import { Connection } from "../client/connection.ts";
import { type ClientOptions, type RunRequest, WeirClient } from "../client/index.ts";
import { ChatSession } from "./chat-session.ts";
import { type FollowedChat, Follower, type FollowOptions } from "./follower.ts";
import type { WeirUIMessage } from "./parts.ts";

export type { WeirMetadata, WeirUIMessage } from "./parts.ts";
export type { FollowedChat, FollowOptions };

type RunFields = Omit<
  RunRequest,
  "id" | "prompt" | "messages" | "conversation" | "keep_messages" | "approvals" | "approval_reasons"
>;
type Sending = Parameters<ChatTransport<UIMessage>["sendMessages"]>[0];
type Reconnecting = Parameters<ChatTransport<UIMessage>["reconnectToStream"]>[0];

export interface WeirChatOptions extends ClientOptions {
  /** The fields of each run, such as `model` and `system`. The `body` of a single send goes on top. */
  request?: RunFields;
}

/** A transport for `useChat`. Each chat is the Weir conversation of the same id, so Stop and resume both work. */
export class WeirChatTransport<UI_MESSAGE extends UIMessage = WeirUIMessage> implements ChatTransport<UI_MESSAGE> {
  readonly resumeStreamIsReplay = true;
  /** A client that shares the transport's token, to list, rename and delete chats with. */
  readonly client: WeirClient;

  readonly #connection: Connection;
  readonly #request: RunFields;
  readonly #sessions = new Map<string, ChatSession>();
  readonly #followers = new Set<{ close(): void }>();

  constructor({ request = {}, ...options }: WeirChatOptions) {
    this.#connection = new Connection(options);
    this.client = new WeirClient(this.#connection);
    this.#request = request;
  }

  /** A chat's stored messages, to start `useChat` with after a reload. */
  loadMessages(chatId: string): Promise<WeirUIMessage[]> {
    return this.#session(chatId).load();
  }

  /** Keeps a chat as it is stored, with what other tabs and devices say in it, until the function it returns is called. */
  follow<Shown extends UIMessage>(chat: FollowedChat<Shown>, options: FollowOptions = {}): () => void {
    const follower = new Follower(this.client, this.#session(chat.id), chat, options);
    this.#followers.add(follower);
    return (): void => {
      follower.close();
      this.#followers.delete(follower);
    };
  }

  /** Forgets the user's token and chats, and follows none of them any longer. Call it when the user signs out. */
  forgetUser(): void {
    for (const follower of this.#followers) follower.close();
    this.#followers.clear();
    this.#sessions.clear();
    this.client.forgetToken();
  }

  async sendMessages(sending: Sending): Promise<ReadableStream<UIMessageChunk>> {
    const { chatId, trigger, messageId, messages, body, abortSignal: signal } = sending;
    const last = messages.at(-1);
    const rewrites = trigger === "regenerate-message" || (last?.role === "user" && last.id === messageId);
    const request: RunRequest = { if_busy: "interrupt", ...this.#request, ...body };
    // The SDK writes the answer into the message that it names, if that is an answer.
    const named = messages.find(({ id }) => id === messageId) ?? last;
    const earlier = !rewrites && named?.role === "assistant" ? named : undefined;
    return this.#session(chatId).send({ messages: [...messages], rewrites, request, signal }, earlier);
  }

  reconnectToStream({ chatId, abortSignal, body }: Reconnecting): Promise<ReadableStream<UIMessageChunk> | null> {
    return this.#session(chatId).resume({ ...this.#request, ...body }, abortSignal);
  }

  #session(chatId: string): ChatSession {
    const session = this.#sessions.get(chatId) ?? new ChatSession(chatId, this.#connection, this.#request);
    this.#sessions.set(chatId, session);
    return session;
  }
}
