import type { ModelEntry } from "../../model/api/models.ts";
import type { Settings } from "../answer/turn.ts";
import type { Api } from "../api.ts";
import { names } from "../format.ts";
import { recall, remember } from "../place.ts";
import { Observable } from "../ui/observable.ts";
import { chatModels, firstChoice } from "./models.ts";

const OPTIONS = ["system", "temperature", "max-tokens", "effort", "fallbacks", "tools", "search"] as const;
const FIELDS = ["model", "compare", "second-model", ...OPTIONS] as const;

/** Also the id of its element. A switch is "on" or empty. */
export type Field = (typeof FIELDS)[number];

/** The models and the options, which a tab keeps across a reload. */
export class Choices extends Observable {
  readonly values = Object.fromEntries(FIELDS.map((name) => [name, recall("sessionStorage", name) ?? ""])) as Record<
    Field,
    string
  >;
  /** Undefined until they have been listed. */
  models: ModelEntry[] | undefined;

  readonly #listed: Promise<void>;
  #retired = new Set<string>();
  #isOwn = recall("sessionStorage", "model") !== undefined;
  #isModelTyped = false;

  constructor(api: Api) {
    super();
    // Without a list, a typed name still works.
    this.#listed = api.get<{ data: ModelEntry[] }>("/models").then(
      ({ data }) => this.#offer(data),
      () => this.#offer([]),
    );
  }

  get secondModel(): string | undefined {
    return (this.values.compare && this.values["second-model"].trim()) || undefined;
  }

  /** Options act while they are folded away, so their button counts those that are set. */
  get optionsSet(): number {
    return OPTIONS.filter((name) => this.values[name].trim()).length;
  }

  set(name: Field, value: string): void {
    this.values[name] = value;
    this.#isModelTyped ||= name === "model";
    if (name === "compare")
      this.values["second-model"] ||= firstChoice(this.models?.filter(({ id }) => id !== this.values.model) ?? []);
    this.#save();
  }

  async read(): Promise<Settings> {
    const { values } = this;
    if (!values.model.trim()) await this.#listed;
    this.#save();
    const numberIn = (text: string): number | undefined => (text.trim() ? Number(text) : undefined);
    return {
      model: values.model.trim() || undefined,
      system: values.system.trim() || undefined,
      temperature: numberIn(values.temperature),
      max_tokens: numberIn(values["max-tokens"]),
      fallbacks: names(values.fallbacks),
      server_tools: names(values.tools),
      reasoning_effort: (values.effort || undefined) as Settings["reasoning_effort"],
      web_search: values.search ? true : undefined,
    };
  }

  /** Gives a tab that has no settings of its own those of the chat that it joins. */
  adopt(settings: Settings, second: Settings | undefined): void {
    if (this.#isOwn) return;
    const given: Record<Field, unknown> = {
      model: settings.model,
      compare: second && "on",
      "second-model": second?.model,
      system: settings.system,
      temperature: settings.temperature,
      "max-tokens": settings.max_tokens,
      effort: settings.reasoning_effort,
      fallbacks: settings.fallbacks,
      tools: settings.server_tools,
      search: settings.web_search ? "on" : "",
    };
    for (const name of FIELDS) this.values[name] = String(given[name] ?? "");
    this.#startOnCurrentModel();
    this.#save();
  }

  #offer(listed: ModelEntry[]): void {
    this.models = chatModels(listed);
    this.#retired = new Set(listed.filter(({ deprecated }) => deprecated).map(({ id }) => id));
    // A name must not appear under the fingers of someone who is about to type one.
    if (!this.#isModelTyped && document.activeElement?.id !== "model") this.#startOnCurrentModel();
    this.changed();
  }

  #startOnCurrentModel(): void {
    const { values } = this;
    if (!values.model || this.#retired.has(values.model)) values.model = firstChoice(this.models ?? []);
  }

  #save(): void {
    this.#isOwn = true;
    for (const name of FIELDS) remember("sessionStorage", name, this.values[name]);
    this.changed();
  }
}
