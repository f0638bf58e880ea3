import { Chat } from "@ai-sdk/react";
import { lastAssistantMessageIsCompleteWithApprovalResponses } from "ai";
import { WeirChatTransport, type WeirUIMessage } from "weir/ai-sdk";
import type { Token } from "weir/client";

export const transport = new WeirChatTransport({
  url: "/weir",
  async key(): Promise<Token> {
    const response = await fetch("/api/token", { method: "POST" });
    if (!response.ok) throw new Error(`The token endpoint answered ${response.status}.`);
    return response.json();
  },
  // A message that is sent during an answer waits its turn, and an answer that a crash cuts begins again.
  request: { model: "chat", server_tools: ["refund"], if_busy: "queue", recovery: "restart" },
});

/** `useChat` stops a chat of its own when it unmounts. These outlive it, so an answer goes on while another chat is open. */
const chats = new Map<string, Chat<WeirUIMessage>>();

export async function openChat(id: string): Promise<Chat<WeirUIMessage>> {
  const messages = chats.has(id) ? [] : await transport.loadMessages(id);
  const chat =
    chats.get(id) ??
    new Chat({ id, transport, messages, sendAutomaticallyWhen: lastAssistantMessageIsCompleteWithApprovalResponses });
  chats.set(id, chat);
  return chat;
}

export async function deleteChat(id: string): Promise<void> {
  await transport.client.deleteConversation(id);
  chats.delete(id);
}
