import { MAX_EVENT_BYTES } from "../../../model/limits.ts";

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
