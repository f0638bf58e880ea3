import { createParser, type EventSourceMessage, type ParseError } from "eventsource-parser";
import { parseExactly } from "../../../model/json.ts";
import { MAX_EVENT_BYTES } from "../../../model/limits.ts";
import { isBlank } from "../../../model/text.ts";
import type { Framer, FrameSink } from "./framing.ts";
import { Lines } from "./lines.ts";
import { LooseText } from "./loose-text.ts";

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
    else if (data.includes("\n")) deliverEachLine(data, name);
    // An event that the end of the body cut short is a cut stream, not a malformed event.
    else if (!ending && !isBlank(data)) sink.malformed(data);
  }

  /** Some servers leave out the blank line between events. */
  function deliverEachLine(data: string, name: string | undefined): void {
    for (const line of data.split("\n")) deliver(line, name);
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
      const { overflow } = lines;
      if (overflow) sink.oversized(overflow.startsWith("<") ? overflow : undefined);
    },
    end(): void {
      ending = true;
      parser.feed(`${lines.rest()}\n\n`);
      loose.flush();
    },
  };
}
