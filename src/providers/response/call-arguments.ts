import { parseJson } from "../../model/json.ts";
import { isBlank } from "../../model/text.ts";

/**
 * Joins the fragments of one call's arguments. Some servers open with `{}`, or send again what they have sent. From a
 * fragment that may be such a one, the rest is held until it is clear which reading is JSON.
 */
export class CallArguments {
  /** What has been given out. */
  text = "";
  #held: string[] = [];

  /** Nothing has come but `{}`, which may yet be replaced. */
  get isPlaceholder(): boolean {
    return isBlank(this.text) && this.#held.length === 1;
  }

  /** The arguments, if nothing more comes. */
  get reading(): string {
    if (this.#held.length === 0) return this.text;
    const plain = this.text + this.#held.join("");
    const readings = [plain, this.#held.reduce(overwritten, this.text), ...this.#withoutRepeat()];
    return readings.find((each) => each.startsWith(this.text) && parseJson(each) !== undefined) ?? plain;
  }

  /** What of the fragment can be given out now. */
  push(fragment: string): string {
    if (fragment && (this.#held.length > 0 || this.#isDoubtful(fragment))) this.#held.push(fragment);
    else {
      this.text += fragment;
      return fragment;
    }
    return "";
  }

  /** Gives out what was held. */
  finish(): string {
    const rest = this.reading.slice(this.text.length);
    this.text += rest;
    this.#held = [];
    return rest;
  }

  #isDoubtful(fragment: string): boolean {
    if (!fragment.trimStart().startsWith("{")) return this.text.endsWith(fragment) && isWholeObject(this.text);
    return isBlank(this.text) ? isEmptyObject(fragment) : fragment.startsWith(this.text) || isWholeObject(this.text);
  }

  /** The arguments were whole, and what followed says the same again, or their end again. */
  #withoutRepeat(): string[] {
    const normal = (text: string): string | undefined => JSON.stringify(parseJson(text));
    const more = this.#held.join("");
    return this.text.endsWith(more) || normal(more) === normal(this.text) ? [this.text] : [];
  }
}

/** Nothing can be appended to a JSON object that parses. */
export function isWholeObject(text: string): boolean {
  return text.trimEnd().endsWith("}") && parseJson(text) !== undefined;
}

function overwritten(before: string, fragment: string): string {
  if (fragment.startsWith(before) || isEmptyObject(before)) return fragment;
  return isEmptyObject(fragment) && isWholeObject(before) ? before : before + fragment;
}

function isEmptyObject(text: string): boolean {
  return /^\s*\{\s*\}\s*$/.test(text);
}
