import { EventStreamCodec } from "@smithy/eventstream-codec";
import { asObject, parseJson } from "../../model/json.ts";
import { MAX_EVENT_BYTES } from "../../model/limits.ts";
import type { Framer, FrameSink } from "./text-framing.ts";
import { ndjson } from "./text-framing.ts";

/** Two lengths and their checksum. */
const PRELUDE_BYTES = 12;

const textDecoder = new TextDecoder();
const codec = new EventStreamCodec(
  (bytes) => (typeof bytes === "string" ? bytes : textDecoder.decode(bytes)),
  (text) => new TextEncoder().encode(text),
);

/** AWS's binary frames, each checked against its two checksums. */
export function awsEventStream(sink: FrameSink): Framer {
  let framer: Framer | undefined;
  return {
    feed(bytes: Uint8Array): void {
      if (bytes.length === 0) return;
      // A frame begins with the high byte of its length. A printable one is JSON or a page instead.
      framer ??= (bytes[0] ?? 0) >= 0x09 && (bytes[0] ?? 0) < 0x7f ? ndjson(sink) : frames(sink);
      framer.feed(bytes);
    },
    end: (): void => framer?.end(),
  };
}

function frames(sink: FrameSink): Framer {
  let frame = new Uint8Array(PRELUDE_BYTES);
  let filled = 0;
  let lost = false;

  /** Takes the buffer once it is full: first the prelude, then the whole frame. */
  function advance(): void {
    const length = new DataView(frame.buffer).getUint32(0);
    if (frame.length > PRELUDE_BYTES) {
      deliver(sink, frame);
      frame = new Uint8Array(PRELUDE_BYTES);
      filled = 0;
    } else if (length <= PRELUDE_BYTES || !hasSoundPrelude(frame)) {
      throw new Error("bad prelude");
    } else if (length > MAX_EVENT_BYTES) {
      lost = true;
      sink.oversized();
    } else {
      const whole = new Uint8Array(length);
      whole.set(frame);
      frame = whole;
    }
  }

  return {
    feed(bytes: Uint8Array): void {
      for (let at = 0; at < bytes.length && !lost; ) {
        const piece = bytes.subarray(at, at + frame.length - filled);
        frame.set(piece, filled);
        filled += piece.length;
        at += piece.length;
        try {
          if (filled === frame.length) advance();
        } catch {
          lost = true;
          sink.broken("The provider sent a frame that fails its CRC checksum.");
        }
      }
    },
    end(): void {
      // What is left is part of a frame, and cannot be read.
    },
  };
}

/** The codec only checks whole frames, and a corrupt length would leave Weir waiting for one that never comes. */
function hasSoundPrelude(prelude: Uint8Array): boolean {
  let crc = ~0;
  for (const byte of prelude.subarray(0, 8)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0 === new DataView(prelude.buffer).getUint32(8);
}

function deliver(sink: FrameSink, frame: Uint8Array): void {
  const { headers, body } = codec.decode(frame);
  const header = (name: string): string => String(headers[name]?.value ?? "");
  const text = textDecoder.decode(body);
  const value = parseJson(text || "{}");
  const kind = header(":message-type");
  if (kind === "exception" || kind === "error") {
    const { message, Message } = asObject(value);
    const type = header(":exception-type") || header(":error-code");
    sink.event({ error: { type, message: message ?? Message ?? (header(":error-message") || text || type) } }, "error");
  } else if (value === undefined) sink.malformed(text);
  else sink.event(value, header(":event-type"));
}
