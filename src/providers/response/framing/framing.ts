export interface FrameSink {
  /** One event's JSON. */
  event(value: unknown, name?: string): void;
  /** An event that is not JSON, or text outside any event. */
  malformed(text: string): void;
  /** The framing is lost, so nothing after this point can be read. */
  broken(reason: string): void;
  /** An event is over the size limit. `start` is how the text began, if it was not an event at all. */
  oversized(start?: string): void;
}

/** Cuts a response body into events, wherever the network split it. */
export interface Framer {
  feed(bytes: Uint8Array): void;
  /** The body is over: reads what is left, if it is whole. */
  end(): void;
}

export type Framing = (sink: FrameSink) => Framer;
