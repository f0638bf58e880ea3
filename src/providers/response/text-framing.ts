import { createParser, type EventSourceMessage, type ParseError } from "eventsource-parser";
import { isObject, parseExactly, parseJson } from "../../model/json.ts";
import { MAX_EVENT_BYTES } from "../../model/limits.ts";
import { isBlank } from "../../model/text.ts";

/** The name under which `data: [DONE]` reaches a decoder. */
export const DONE = "[DONE]";

/** Server-sent events, and the things that providers send in their place. */
export function sse(sink: FrameSink): Framer {
  const lines = new Lines();
  const loose = new LooseText(sink);
  let ending = false;

  function deliver(data: string, name: string | undefined): void {
    const value = parseExactly(data);
    if (value !== undefined) sink.event(value, name);
    else if (data.trim() === DONE) sink.event({}, DONE);
    else if (name === "error") sink.event({ error: data }, name);
    // Some servers leave out the blank line between events.
    else if (data.includes("\n")) for (const line of data.split("\n")) deliver(line, name);
    // An event that the end of the body cut short is a cut stream, not a malformed event.
    else if (!ending && !isBlank(data)) sink.malformed(data);
  }

  const parser = createParser({
    maxBufferSize: MAX_EVENT_BYTES,
    onEvent({ data, event }: EventSourceMessage): void {
      loose.flush();
      deliver(data, event);
    },
    onError({ type, field, value, line }: ParseError): void {
      if (type === "max-buffer-size-exceeded") sink.oversized();
      else if (field === "error") deliver(value ?? "", "error");
      else if (type === "unknown-field") loose.add(line ?? "");
    },
  });

  return {
    feed(bytes: Uint8Array): void {
      // The parser drops a line of an unknown field that arrives in pieces, so it only gets whole lines.
      const text = lines.push(bytes);
      if (text) parser.feed(text);
      if (lines.overflow) sink.oversized(lines.overflow.startsWith("<") ? lines.overflow : undefined);
    },
    end(): void {
      ending = true;
      parser.feed(`${lines.rest()}\n\n`);
      loose.flush();
    },
  };
}

/** One JSON object a line. */
export function ndjson(sink: FrameSink): Framer {
  const lines = new Lines();
  const loose = new LooseText(sink);

  function read(line: string): void {
    const value = line.startsWith("{") ? parseExactly(line) : undefined;
    if (isObject(value)) {
      loose.flush();
      sink.event(value, "body");
    } else if (line) loose.add(line);
  }

  return {
    feed(bytes: Uint8Array): void {
      for (const line of lines.push(bytes).split(/[\r\n]/)) read(line);
      if (lines.overflow) sink.oversized(lines.overflow);
    },
    end(): void {
      const rest = lines.rest();
      // A line that the end of the body cut short is a cut stream, not a malformed event.
      if (!rest.startsWith("{") || parseJson(rest) !== undefined) read(rest);
      loose.flush();
    },
  };
}

/** Decodes UTF-8 and holds back the unfinished last line. */
export class Lines {
  readonly #decoder = new TextDecoder();
  #pending = "";
  #pendingBytes = 0;

  /** The unfinished line, if it has outgrown the limit of one event. */
  get overflow(): string | undefined {
    return this.#pendingBytes > MAX_EVENT_BYTES ? this.#pending : undefined;
  }

  /** The lines that these bytes complete, with their line ends. */
  push(bytes: Uint8Array): string {
    const text = this.#decoder.decode(bytes, { stream: true });
    let cut = text.length;
    while (cut > 0 && text[cut - 1] !== "\n" && text[cut - 1] !== "\r") cut--;
    if (cut === 0) {
      this.#pending += text;
      this.#pendingBytes += bytes.length;
      return "";
    }
    const lines = this.#pending + text.slice(0, cut);
    this.#pending = text.slice(cut);
    this.#pendingBytes = this.#pending.length;
    return lines;
  }

  /** The last line, which had no line end. */
  rest(): string {
    return this.#pending + this.#decoder.decode();
  }
}

/** Each try parses all that has gathered, so their number is bounded. The end of the body brings one more. */
const MAX_PARSE_TRIES = 32;

/** Gathers lines that are outside the framing: a bare JSON error, a whole JSON answer, or an HTML page. */
class LooseText {
  readonly #sink: FrameSink;
  #text = "";
  #tries = 0;

  constructor(sink: FrameSink) {
    this.#sink = sink;
  }

  add(line: string): void {
    if (!this.#text && isBlank(line)) return;
    // Text that is not JSON must not hide a JSON error after it.
    if (line.startsWith("{") && !/^\s*[{[]/.test(this.#text)) this.flush();
    this.#text += `${line}\n`;
    if (this.#text.length > MAX_EVENT_BYTES) {
      this.#sink.oversized(this.#text);
    } else if (/^(?:[{[].*)?[}\]]\s*$/.test(line) && this.#tries++ < MAX_PARSE_TRIES) {
      // Printed JSON closes at the left margin.
      const value = parseExactly(this.#text);
      if (value !== undefined) this.#deliver(value);
    }
  }

  flush(): void {
    if (this.#text) this.#deliver(parseExactly(this.#text));
  }

  #deliver(value: unknown): void {
    const text = this.#text;
    this.#text = "";
    this.#tries = 0;
    if (typeof value === "object" && value !== null) this.#sink.event(value, "body");
    else this.#sink.malformed(text);
  }
}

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
