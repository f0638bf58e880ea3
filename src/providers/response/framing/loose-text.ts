import { parseExactly } from "../../../model/json.ts";
import { MAX_EVENT_BYTES } from "../../../model/limits.ts";
import { isBlank } from "../../../model/text.ts";
import type { FrameSink } from "./framing.ts";

/** Each try parses all that has gathered, so their number is bounded. The end of the body brings one more. */
const MAX_PARSE_TRIES = 32;

/** Gathers lines that are outside the framing: a bare JSON error, a whole JSON answer, or an HTML page. */
export class LooseText {
  readonly #sink: FrameSink;
  #text = "";
  #tries = 0;

  constructor(sink: FrameSink) {
    this.#sink = sink;
  }

  get isEmpty(): boolean {
    return this.#text === "";
  }

  add(line: string): void {
    if (this.isEmpty && isBlank(line)) return;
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
    if (!this.isEmpty) this.#deliver(parseExactly(this.#text));
  }

  #deliver(value: unknown): void {
    const text = this.#text;
    this.#text = "";
    this.#tries = 0;
    if (typeof value === "object" && value !== null) this.#sink.event(value, "body");
    else this.#sink.malformed(text);
  }
}
