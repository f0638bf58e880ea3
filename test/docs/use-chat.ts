// Stands in for React and its `useChat`, with the chat class that those wrap. The guide's test has the real ones.

export { Chat } from "../support/chat.ts";

export const effects = [];
export const useEffect = (effect) => effects.push(effect());
export const useChat = ({ chat }) => chat;
