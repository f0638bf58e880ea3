import * as seven from "ai";
import * as six from "ai-6";
import { expect, onTestFinished } from "vitest";
import { WeirChatTransport } from "../../src/ai-sdk/index.ts";
import { plainChat } from "../support/chat.ts";
import { KEY } from "../support/weir.ts";

export const SDKS = [
  ["AI SDK 7", seven],
  ["AI SDK 6", six],
];

let chats = 0;

/** A new chat, and the pages that can be opened on it. Each has a transport of its own, as a tab has. */
export function chatOn(weir, sdk, model, request) {
  const id = `chat-${++chats}`;
  const Chat = plainChat(sdk.AbstractChat);
  const transportWith = (options) =>
    new WeirChatTransport({
      url: "",
      key: KEY,
      // Follows Weir to the new port that a crash gives it.
      fetch: (path, init) => fetch(weir.runtime.url + path, init),
      request: { model: model.priced, ...request },
      ...options,
    });
  const reload = () => transportWith().loadMessages(id);

  /** `tool` gives the output of the page's own tools. */
  async function open({ follows, tool, client, ...options } = {}) {
    const transport = transportWith(client);
    const page = new Chat({
      id,
      transport,
      messages: await transport.loadMessages(id),
      sendAutomaticallyWhen: (chat) =>
        sdk.lastAssistantMessageIsCompleteWithToolCalls(chat) ||
        sdk.lastAssistantMessageIsCompleteWithApprovalResponses(chat),
      onToolCall({ toolCall: { toolName, toolCallId } }) {
        page.called.push(toolName);
        if (tool) page.addToolOutput({ tool: toolName, toolCallId, output: tool() });
      },
      ...options,
    });
    Object.assign(page, { called: [], weir: transport, unfollow: follows && transport.follow(page) });
    if (follows) onTestFinished(page.unfollow);
    return page;
  }

  return {
    id,
    open,
    reload,
    /** Waits until the page is at rest with these texts, and has just what a reload gives. */
    async settles(page, texts) {
      await expect.poll(() => [page.texts, ["ready", "error"].includes(page.status)]).toEqual([texts, true]);
      expect(page.messages).toEqual(await reload());
    },
    /** The same for a page that follows, and so gets there by itself. */
    async catchesUp(page, texts) {
      await expect.poll(async () => (await weir.conversation(id)).active_run_id).toBeNull();
      await expect.poll(() => page.texts).toEqual(texts);
      await expect.poll(() => page.messages).toEqual(await reload());
    },
  };
}

export const callsIn = (page) => page.messages.flatMap(({ parts }) => parts.filter((part) => part.toolCallId));
export const statesIn = (page) => callsIn(page).map(({ state }) => state);
export const sent = (call) => call.body.messages.map((message) => message.content);
