import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { ModelEntry } from "../../model/api/models.ts";
import { isComposing } from "../ui/dom.ts";
import { factsText, priceText } from "./models.ts";

/** OpenRouter alone lists hundreds, and typing narrows them. */
const MAX_SHOWN = 200;

interface Props {
  id: string;
  label: string;
  value: string;
  models: ModelEntry[] | undefined;
  onChange(model: string): void;
}

/** A combobox of the listed models that also takes any typed name. */
export function ModelPicker({ id, label, value, models, onChange }: Props): VNode {
  /** What the list is narrowed to; undefined while it is closed. */
  const [filter, setFilter] = useState<string>();
  const [active, setActive] = useState(-1);
  const isOpen = filter !== undefined;
  const typed = filter?.trim() ?? "";
  const listed = matching(models ?? [], typed);
  const isOwnName = typed.includes("/") && !listed.some((model) => model.id === typed);
  const names = [...listed.map((model) => model.id), ...(isOwnName ? [typed] : [])];
  useLayoutEffect(() => {
    document.getElementById(`${id}-${active}`)?.scrollIntoView({ block: "nearest" });
  }, [active]);

  function show(next: string | undefined): void {
    setFilter(next);
    setActive(-1);
  }

  function choose(model: string): void {
    onChange(model);
    show(undefined);
  }

  function press(event: KeyboardEvent): void {
    if (isComposing(event)) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      setFilter(filter ?? "");
      const next = event.key === "ArrowDown" ? active + 1 : Math.max(active, 0) - 1 + names.length;
      if (names.length > 0) setActive(next % names.length);
    } else if (event.key === "Enter") choose(names[active] ?? value);
    else if (event.key === "Escape" && isOpen) show(undefined);
    else return;
    event.preventDefault();
  }

  return (
    <div class="picker">
      <input
        id={id}
        role="combobox"
        aria-label={label}
        aria-controls={`${id}s`}
        aria-expanded={isOpen}
        aria-autocomplete="list"
        aria-activedescendant={active < 0 ? undefined : `${id}-${active}`}
        placeholder={models ? "provider/model" : "Loading models…"}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        value={value}
        onClick={({ currentTarget }) => {
          if (isOpen) return;
          currentTarget.select();
          show("");
        }}
        onInput={({ currentTarget }) => {
          onChange(currentTarget.value);
          show(currentTarget.value);
        }}
        onBlur={() => show(undefined)}
        onKeyDown={press}
      />
      {/* The focus has to stay in the field, whose blur would close the list before the click. */}
      <div
        id={`${id}s`}
        role="listbox"
        aria-label="Models"
        tabIndex={-1}
        hidden={!isOpen}
        onMouseDown={(event) => event.preventDefault()}
      >
        {isOpen &&
          names.map((name, n) => {
            const model = listed[n];
            return (
              // biome-ignore lint/a11y/useKeyWithClickEvents: the field has the keys.
              <div
                key={name}
                id={`${id}-${n}`}
                role="option"
                tabIndex={-1}
                aria-selected={n === active}
                onClick={() => choose(name)}
              >
                <span>{name}</span> <small class="price">{model ? priceText(model) : "as typed"}</small>{" "}
                {model && <small class="facts">{factsText(model)}</small>}
              </div>
            );
          })}
        {isOpen && !isOwnName && (
          <div role="option" tabIndex={-1} aria-disabled="true">
            Prices are per million tokens. Or type any provider/model.
          </div>
        )}
      </div>
    </div>
  );
}

function matching(models: ModelEntry[], typed: string): ModelEntry[] {
  const words = typed.toLowerCase().split(/\s+/);
  const fits = ({ id, name = "" }: ModelEntry): boolean =>
    words.every((word) => `${id} ${name}`.toLowerCase().includes(word));
  return models.filter(fits).slice(0, MAX_SHOWN);
}
