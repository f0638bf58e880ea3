import type { WeirClient } from "../../client/index.ts";
import { byId } from "../dom.ts";
import { recall, remember } from "../place.ts";
import { ModelPicker } from "./model-picker.ts";
import type { Settings } from "./request.ts";

/** The model and the options, which a tab keeps across a reload. */
export class SettingsForm {
  readonly #fields = {
    model: byId("model", HTMLInputElement),
    system: byId("system", HTMLTextAreaElement),
    fallbacks: byId("fallbacks", HTMLInputElement),
    tools: byId("tools", HTMLInputElement),
    effort: byId("effort", HTMLSelectElement),
  };
  readonly #toggle = byId("show-options", HTMLButtonElement);
  readonly #listed: Promise<void>;

  constructor(client: WeirClient) {
    const picker = new ModelPicker();
    // Without a list, a typed name still works.
    this.#listed = client
      .listModels()
      .catch(() => [])
      .then((models) => picker.offer(models));
    for (const field of Object.values(this.#fields)) {
      field.value = recall("sessionStorage", field.id) ?? "";
      for (const event of ["input", "change"]) field.addEventListener(event, () => this.#save());
    }
    this.#mark();
    this.#toggle.addEventListener("click", () => {
      const panel = byId("options", HTMLElement);
      panel.hidden = !panel.hidden;
      this.#toggle.ariaExpanded = String(!panel.hidden);
    });
  }

  async read(): Promise<Settings> {
    const { model, system, fallbacks, tools, effort } = this.#fields;
    if (!model.value.trim()) await this.#listed;
    this.#save();
    return {
      model: model.value.trim() || undefined,
      system: system.value.trim() || undefined,
      fallbacks: names(fallbacks.value),
      server_tools: names(tools.value),
      reasoning_effort: (effort.value || undefined) as Settings["reasoning_effort"],
    };
  }

  /** Gives a tab that has no settings of its own those of the chat that it joins. */
  adopt(settings: Settings): void {
    if (recall("sessionStorage", "model") !== undefined) return;
    const { model, system, fallbacks, tools, effort } = this.#fields;
    model.value = String(settings.model ?? "");
    system.value = settings.system ?? "";
    fallbacks.value = String(settings.fallbacks ?? "");
    tools.value = String(settings.server_tools ?? "");
    effort.value = settings.reasoning_effort ?? "";
    this.#save();
  }

  #save(): void {
    for (const field of Object.values(this.#fields)) remember("sessionStorage", field.id, field.value);
    this.#mark();
  }

  /** Options act while they are folded away, so the button counts those that are set. */
  #mark(): void {
    const set = Object.values(this.#fields).filter((field) => field !== this.#fields.model && field.value.trim());
    this.#toggle.textContent = set.length > 0 ? `Options · ${set.length}` : "Options";
  }
}

function names(text: string): string[] | undefined {
  return text.match(/[^\s,]+/g) ?? undefined;
}
