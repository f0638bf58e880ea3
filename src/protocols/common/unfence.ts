import { mayBeThinking, withoutThought } from "../../model/text.ts";

const OPENING = "```json";

/** Takes the code fence, and thinking aloud, off a JSON answer as it streams. A run accepts both, but OpenAI's clients parse the text as it is. */
export class Unfencer {
  #state: "undecided" | "fenced" | "bare" = "undecided";
  /** What may yet turn out to be a fence. */
  #held = "";

  push(delta: string): string {
    if (this.#state === "bare") return delta;
    if (this.#state === "fenced") return this.#inside(delta);
    const text = withoutThought(this.#held + delta).trimStart();
    const undecided = mayBeThinking(text) || OPENING.startsWith(text.slice(0, OPENING.length + 1).toLowerCase());
    this.#held = undecided ? text : "";
    if (undecided) return "";
    this.#state = text.startsWith("```") ? "fenced" : "bare";
    return this.#state === "bare" ? text : this.#inside(text.replace(/^```(?:json)?/i, ""));
  }

  finish(): string {
    const held = this.#held.trimEnd();
    return this.#state === "fenced" && held.endsWith("```") ? held.slice(0, -3) : this.#held;
  }

  #inside(delta: string): string {
    let end = delta.length;
    while (end > 0 && /[\s`]/.test(delta.charAt(end - 1))) end--;
    const sure = end > 0 ? this.#held + delta.slice(0, end) : "";
    this.#held = (end > 0 ? "" : this.#held) + delta.slice(end);
    return sure;
  }
}

export function unfenced(text: string): string {
  const unfencer = new Unfencer();
  return unfencer.push(text) + unfencer.finish();
}
