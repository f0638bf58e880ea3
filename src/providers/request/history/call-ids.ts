/** Gives each tool call of one history an id that is unique and fits a format's rule. */
export class CallIds {
  readonly #rule: RegExp;
  readonly #taken = new Set<string>();
  #made = 0;

  constructor(rule: RegExp) {
    this.#rule = rule;
  }

  /**
   * The same history always gets the same ids, so the provider's prompt cache still matches.
   * `isOwn` says that the provider made this id itself, so that the rule does not matter.
   */
  fit(wanted: string, isOwn: () => boolean): string {
    let id = wanted;
    // Nine letters and digits is the strictest rule, Mistral's.
    while (id === "" || this.#taken.has(id) || (id === wanted && !this.#rule.test(id) && !isOwn())) {
      id = `call${(++this.#made).toString(36).padStart(5, "0")}`;
    }
    this.#taken.add(id);
    return id;
  }
}
