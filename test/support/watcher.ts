import { eventsOf } from "./events.ts";

const LAST = ["done", "cancelled", "error"];

/** Follows a conversation's stream as a client would, coming back after its last event when the stream breaks. */
export class Watcher {
  chunks = [];
  #events;
  #abort;

  constructor(caller, conversation) {
    this.caller = caller;
    this.path = `/v1/conversations/${conversation}/stream`;
  }

  async open() {
    this.#abort = new AbortController();
    const headers = { ...this.caller.headers, ...(this.lastId && { "last-event-id": this.lastId }) };
    const response = await fetch(this.caller.runtime.url + this.path, { headers, signal: this.#abort.signal });
    if (response.status !== 200) throw new Error(`${response.status}: ${await response.text()}`);
    this.lastId ??= response.headers.get("weir-event-id");
    this.#events = eventsOf(response);
    return this;
  }

  hangUp() {
    this.#abort.abort();
    this.#events = undefined;
  }

  async next() {
    for (;;) {
      if (!this.#events) await this.open();
      const { value } = await this.#events.next().catch(() => ({}));
      if (!value) this.#events = undefined;
      else {
        this.lastId = value.event_id;
        this.chunks.push(value);
        return value;
      }
    }
  }

  /** Reads up to the next chunk of a type, or with "end" up to a run's last. */
  async until(type) {
    let chunk = await this.next();
    while (type === "end" ? !LAST.includes(chunk.type) : chunk.type !== type) chunk = await this.next();
    return chunk;
  }

  /** The history that these chunks tell of, as each message's role and content. */
  get history() {
    const history = [];
    let isInStep = false;
    for (const chunk of this.chunks) {
      if (chunk.type === "start") history.splice(chunk.messages_before, Infinity, ...chunk.input.map(said));
      if (chunk.type === "tool_result" && isInStep) history.push("assistant: ");
      if (chunk.type === "tool_result" || LAST.includes(chunk.type)) history.push(said(chunk.message));
      isInStep = chunk.type === "tool_call" || (isInStep && !chunk.message);
    }
    return history;
  }
}

export const said = ({ role, content }) => `${role}: ${content}`;
