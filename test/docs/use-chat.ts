import { Chat } from "../support/chat.ts";

export const useChat = (options) => new Chat(options);
