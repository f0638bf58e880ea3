import { isObject, parseExactly, parseJson } from "../../../model/json.ts";
import type { Framer, FrameSink } from "./framing.ts";
import { Lines } from "./lines.ts";
import { LooseText } from "./loose-text.ts";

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
      const { overflow } = lines;
      if (overflow) sink.oversized(overflow);
    },
    end(): void {
      const rest = lines.rest();
      // A line that the end of the body cut short is a cut stream, not a malformed event.
      if (!rest.startsWith("{") || parseJson(rest) !== undefined) read(rest);
      loose.flush();
    },
  };
}
