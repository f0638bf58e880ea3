import { BASE_URL } from "./place.ts";

/** What the open tabs of one playground tell each other. A channel stores nothing and stays within the origin. */
type News =
  | { type: "key_wanted" }
  | { type: "key"; key: string }
  | { type: "signed_out" }
  | { type: "run_started"; conversation: string };

const channel = new BroadcastChannel(`weir ${BASE_URL}`);

export function tell(news: News): void {
  channel.postMessage(news);
}

export function hear(listener: (news: News) => void): void {
  channel.addEventListener("message", (event: MessageEvent<News>) => listener(event.data));
}
