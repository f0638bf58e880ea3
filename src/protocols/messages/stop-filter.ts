/** Ends a text at a stop sequence, for a model that takes none. What may be the start of one waits. */
export class StopFilter {
  met: string | undefined;
  readonly #stops: string[];
  #held = "";

  constructor(stops: string[]) {
    this.#stops = stops;
  }

  /** What can go out now. */
  push(delta: string): string {
    if (this.met) return "";
    const text = this.#held + delta;
    const [first] = this.#stops.filter((stop) => text.includes(stop)).sort((a, b) => text.indexOf(a) - text.indexOf(b));
    let end = first
      ? text.indexOf(first)
      : Math.max(0, text.length - Math.max(0, ...this.#stops.map((stop) => stop.length)));
    while (!first && end < text.length && !this.#stops.some((stop) => stop.startsWith(text.slice(end)))) end++;
    this.met = first;
    this.#held = first ? "" : text.slice(end);
    return text.slice(0, end);
  }

  /** No more of this text is coming. */
  finish(): string {
    const held = this.#held;
    this.#held = "";
    return held;
  }
}
