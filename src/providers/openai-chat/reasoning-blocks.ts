import { asString, type JsonObject } from "../../model/json.ts";
import type { Answer } from "../response/answer.ts";

const TEXT_FIELDS = ["text", "summary"] as const;

/** Joins the fragments of `reasoning_details` into the whole blocks that go back on the next turn. */
export class ReasoningBlocks {
  readonly #answer: Answer;
  #open: JsonObject | undefined;

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  add(fragment: JsonObject): void {
    const open = this.#open;
    if (open && open.type === fragment.type && open.index === fragment.index) {
      for (const [field, value] of Object.entries(fragment)) {
        if (field === "text" || field === "summary") open[field] = asString(open[field]) + asString(value);
        else if (value) open[field] = value;
      }
    } else {
      this.close();
      this.#open = { ...fragment };
    }
    if (fragment.signature || fragment.data) this.close();
  }

  /** The open block has no more fragments. */
  close(): void {
    const block = this.#open;
    if (!block) return;
    // Claude refuses its own thinking without the signature, which may yet come after the content has begun.
    if (asString(block.format).startsWith("anthropic") && !block.signature && !block.data) return;
    this.#open = undefined;
    this.#answer.reasoning("", { block });
  }
}

export function readableIn(fragments: JsonObject[]): string {
  return fragments.flatMap((fragment) => TEXT_FIELDS.map((field) => asString(fragment[field]))).join("");
}
