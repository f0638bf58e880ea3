import { AbstractChat } from "ai";

/** An AI SDK's chat class, which `useChat` wraps, with plain state in place of React's. */
export const plainChat = (Base) =>
  class extends Base {
    constructor({ messages = [], ...options }) {
      const state = {
        status: "ready",
        messages,
        pushMessage: (message) => state.messages.push(structuredClone(message)),
        popMessage: () => state.messages.pop(),
        replaceMessage: (place, message) => state.messages.splice(place, 1, structuredClone(message)),
        snapshot: (value) => structuredClone(value),
      };
      super({ ...options, state });
    }

    get texts() {
      return this.messages.map(({ parts }) =>
        parts.flatMap((part) => (part.type === "text" ? part.text : [])).join(""),
      );
    }
  };

export const Chat = plainChat(AbstractChat);
