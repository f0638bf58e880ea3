import { newId } from "../client/index.ts";
import { recall, remember } from "./place.ts";

interface Route {
  view: "chat" | "usage";
  conversation: string;
}

export function isChatId(id: string | null | undefined): id is string {
  return /^chat_[0-9a-f]{32}$/.test(id ?? "");
}

export function linkTo({ view, conversation }: Route): string {
  return `#${view}=${conversation}`;
}

/** The route in the address, which is completed if need be. A bare address means the chat that was last open. */
export function settleRoute(): Route {
  const fields = new URLSearchParams(location.hash.slice(1));
  const view = fields.has("usage") ? "usage" : "chat";
  const conversation = [fields.get(view), recall("localStorage", "chat")].find(isChatId) ?? newId("chat");
  remember("localStorage", "chat", conversation);
  history.replaceState(null, "", linkTo({ view, conversation }));
  return { view, conversation };
}

/** The key of a signed-in link, which leaves the address at once. */
export function takeKeyFromAddress(): string | undefined {
  // A "+" in a key is not a space.
  const key = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("key");
  if (key !== null) history.replaceState(null, "", location.pathname + location.search);
  return key || undefined;
}
