import { asArray, asObject, asText, type JsonObject } from "../../model/json.ts";

/** More than anyone asks for: such a server numbers its events, not its answers. */
const MAX_ANSWERS = 16;

/**
 * Picks out the choices that make up the first answer. Another index is usually another answer, but some servers put
 * all of the one answer there, or its end. That only shows when the stream is over, so until then they are held.
 */
export class Choices {
  /** There were further answers. */
  hadOthers = false;

  #held: JsonObject[] = [];
  readonly #heldIndexes = new Set<unknown>();
  readonly #first = { index: 0 as unknown, hasContent: false, finished: false, cameBack: false };
  #sawZero = false;
  #merging = false;

  /** The choices to read now. */
  pick(choices: JsonObject[]): JsonObject[] {
    const picked: JsonObject[] = [];
    const first = this.#first;
    // Index 0 has said nothing, and is not in this event, so the answer is elsewhere, unless this is a rival to it.
    const speaker = first.hasContent || choices.some((choice) => !choice.index) ? undefined : choices.find(hasContent);
    const isRival = this.#sawZero && [speaker, ...this.#held].some((choice) => asObject(choice?.delta).role);
    if (speaker && !isRival) {
      first.index = speaker.index;
      picked.push(...this.#held.splice(0));
    }
    for (const choice of choices) {
      const index = choice.index || 0;
      this.#sawZero ||= index === 0;
      if (index === first.index || this.#merging) {
        first.hasContent ||= hasContent(choice);
        first.finished ||= Boolean(choice.finish_reason);
        first.cameBack ||= hasContent(choice) && this.#held.some(hasContent);
        picked.push(choice);
      } else if (!this.hadOthers) {
        this.#held.push(choice);
        this.#merging = this.#heldIndexes.add(index).size > MAX_ANSWERS;
        if (this.#merging) picked.push(...this.#held.splice(0));
      }
      if (first.cameBack) this.#drop();
    }
    return picked;
  }

  /** The held choices, if they turn out to be part of the first answer. */
  release(): JsonObject[] {
    const { hasContent: answered, finished } = this.#first;
    const standsAlone = finished
      ? this.#held.some((choice) => choice.finish_reason)
      : !this.#held.some((choice) => choice.finish_reason) && this.#held.some((choice) => asObject(choice.delta).role);
    if (answered && standsAlone) this.#drop();
    return this.#held.splice(0);
  }

  #drop(): void {
    this.hadOthers = true;
    this.#held = [];
  }
}

function hasContent({ delta, message, text }: JsonObject): boolean {
  const { content, tool_calls, reasoning, reasoning_content, refusal } = asObject(delta ?? message);
  const said = text || asText(content) || asArray(content).length || refusal;
  return Boolean(said || asArray(tool_calls).length || reasoning || reasoning_content);
}
