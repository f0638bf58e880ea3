import { BASE_URL } from "./place.ts";

/** What the open tabs of one playground tell each other. A channel stores nothing and stays within the origin. */
type News =
  | { type: "key_wanted" }
  | { type: "key"; key: string }
  | { type: "signed_out" }
  | { type: "chat_changed"; conversation: string };

const channel = new BroadcastChannel(`weir ${BASE_URL}`);

export function tell(news: News): void {
  channel.postMessage(news);
}

/** Gives the function that stops listening. */
export function hear(listener: (news: News) => void): () => void {
  const onMessage = (event: MessageEvent<News>): void => listener(event.data);
  channel.addEventListener("message", onMessage);
  return () => channel.removeEventListener("message", onMessage);
}
