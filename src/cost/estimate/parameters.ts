/** Counts the outermost keys of calls' arguments as they stream. Some models write markup around each, not JSON. */
export class ParameterCounter {
  count = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;

  add(json: string): void {
    for (const character of json) {
      if (this.#escaped) this.#escaped = false;
      else if (character === '"') this.#inString = !this.#inString;
      else if (this.#inString) this.#escaped = character === "\\";
      else if (character === "{") this.#depth++;
      else if (character === "}") this.#depth--;
      else if (character === ":" && this.#depth === 1) this.count++;
    }
  }
}
