import { byId, fill, h, isComposing } from "../dom.ts";

const DEMO = "demo/echo";

/** OpenRouter alone lists hundreds, and typing narrows them. */
const MAX_SHOWN = 200;

/** A combobox of the listed models that also takes any typed name. */
export class ModelPicker {
  readonly #field = byId("model", HTMLInputElement);
  readonly #list = byId("models", HTMLElement);
  #models: string[] = [];
  #shown: string[] = [];
  #active = -1;

  constructor() {
    const field = this.#field;
    field.addEventListener("click", () => {
      if (!this.#list.hidden) return;
      field.select();
      this.#open("");
    });
    field.addEventListener("input", () => this.#open(field.value));
    field.addEventListener("blur", () => this.#close());
    field.addEventListener("keydown", (event) => this.#press(event));
    // Keeps the focus in the field, whose blur would close the list before the click.
    this.#list.addEventListener("mousedown", (event) => event.preventDefault());
  }

  offer(listed: string[]): void {
    this.#models = listed.toSorted((a, b) => Number(a === DEMO) - Number(b === DEMO));
    this.#field.placeholder = "provider/model";
    if (document.activeElement !== this.#field) this.#field.value ||= firstChoice(this.#models);
    else if (!this.#list.hidden) this.#open(this.#field.value);
  }

  #open(filter: string): void {
    const typed = filter.trim();
    const words = typed.toLowerCase().split(/\s+/);
    const matches = this.#models.filter((model) => words.every((word) => model.toLowerCase().includes(word)));
    const own = typed.includes("/") && !matches.includes(typed) ? [typed] : [];
    this.#shown = [...matches.slice(0, MAX_SHOWN), ...own];
    const options = this.#shown.map((model, n) => {
      const note = model === DEMO ? "free stand-in" : own.includes(model) && "as typed";
      const option = h("div", { id: `model-${n}`, role: "option" }, model, note && h("small", {}, note));
      option.addEventListener("click", () => this.#choose(model));
      return option;
    });
    const hint = h("div", { role: "option", "aria-disabled": "true" }, "Or type any provider/model");
    fill(this.#list, ...options, own.length === 0 && hint);
    this.#list.hidden = false;
    this.#field.setAttribute("aria-expanded", "true");
    this.#activate(-1);
  }

  #close(): void {
    this.#list.hidden = true;
    this.#field.setAttribute("aria-expanded", "false");
    this.#activate(-1);
  }

  #activate(index: number): void {
    this.#active = index;
    for (const [n, option] of [...this.#list.children].entries()) option.ariaSelected = String(n === index);
    const option = this.#list.children[index];
    option?.scrollIntoView({ block: "nearest" });
    if (option) this.#field.setAttribute("aria-activedescendant", option.id);
    else this.#field.removeAttribute("aria-activedescendant");
  }

  #choose(model: string): void {
    this.#field.value = model;
    this.#field.dispatchEvent(new Event("change", { bubbles: true }));
    this.#close();
  }

  #press(event: KeyboardEvent): void {
    if (isComposing(event)) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      if (this.#list.hidden) this.#open("");
      const { length } = this.#shown;
      const next = event.key === "ArrowDown" ? this.#active + 1 : Math.max(this.#active, 0) - 1 + length;
      if (length > 0) this.#activate(next % length);
    } else if (event.key === "Enter") this.#choose(this.#shown[this.#active] ?? this.#field.value);
    else if (event.key === "Escape" && !this.#list.hidden) this.#close();
    else return;
    event.preventDefault();
  }
}

/** An alias, else a small chat model: a catalogue's first name may well be a costly model, or one for images. */
function firstChoice(models: string[]): string {
  return models.find((model) => !model.includes("/") || /-(?:mini|flash)$|haiku/.test(model)) ?? models[0] ?? "";
}
