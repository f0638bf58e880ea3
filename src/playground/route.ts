import { newId } from "../client/index.ts";
import { searchOf } from "./api.ts";
import { recall, remember } from "./place.ts";

const VIEWS = ["chat", "usage", "runs", "users", "keys"] as const;

/** Ends the id of the conversation that holds the second model's side of a comparison. */
export const SECOND_SIDE = ".compared";

export type View = (typeof VIEWS)[number];

/** What a view of the console is narrowed to, or has open. */
export type Params = Record<string, string | undefined>;

export interface Route {
  view: View;
  /** The chat that is open, or was last. */
  conversation: string;
  params: Params;
}

export function isChatId(id: string | null | undefined): id is string {
  return /^(?!\.+$)[\w.:-]{1,128}$/.test(id ?? "");
}

export function chatLink(conversation: string = newId("chat")): string {
  return `#chat=${conversation}`;
}

export function linkTo(view: Exclude<View, "chat">, params: Params = {}): string {
  return [`#${view}`, searchOf(params)].filter(Boolean).join("&");
}

/** Changes the address without adding to the history, as a filter does. */
export function narrowTo(view: Exclude<View, "chat">, params: Params): void {
  location.replace(linkTo(view, params));
}

/** The route in the address, which is completed if need be. A bare address means the chat that was last open. */
export function settleRoute(last?: Route): Route {
  const fields = new URLSearchParams(location.hash.slice(1));
  const view = VIEWS.find((name) => fields.has(name)) ?? "chat";
  const known = [fields.get(view), last?.conversation, recall("localStorage", "chat")];
  const id = known.find(isChatId) ?? newId("chat");
  const conversation = (id.endsWith(SECOND_SIDE) && id.slice(0, -SECOND_SIDE.length)) || id;
  remember("localStorage", "chat", conversation);
  if (view === "chat") history.replaceState(null, "", chatLink(conversation));
  fields.delete(view);
  return { view, conversation, params: Object.fromEntries(fields) };
}

/** The key of a signed-in link, which leaves the address at once. */
export function takeKeyFromAddress(): string | undefined {
  // A "+" in a key is not a space.
  const key = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("key");
  if (key !== null) history.replaceState(null, "", location.pathname + location.search);
  return key || undefined;
}
