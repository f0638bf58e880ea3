import type { VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";

/** Long enough that a word is not looked up letter by letter. */
const PAUSE_MS = 300;

interface Props {
  label: string;
  value: string | undefined;
  placeholder: string;
  suggestions?: string[];
  onChange(value: string): void;
}

/** A field that takes effect when the typing pauses. */
export function TextFilter({ label, value = "", placeholder, suggestions = [], onChange }: Props): VNode {
  const listId = useId();
  const field = useRef<HTMLInputElement>(null);
  const pause = useRef<{ timer?: ReturnType<typeof setTimeout>; onChange: Props["onChange"] }>({ onChange }).current;
  pause.onChange = onChange;
  useLayoutEffect(() => {
    if (field.current && field.current !== document.activeElement) field.current.value = value;
  }, [value]);
  useLayoutEffect(() => () => clearTimeout(pause.timer), []);

  function typed(): void {
    clearTimeout(pause.timer);
    const text = field.current?.value.trim() ?? "";
    pause.timer = setTimeout(() => pause.onChange(text), PAUSE_MS);
  }

  return (
    <div>
      <label>
        {label}
        <input
          ref={field}
          type="search"
          list={suggestions.length > 0 ? listId : undefined}
          placeholder={placeholder}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          onInput={typed}
        />
      </label>
      <datalist id={listId}>
        {[...new Set(suggestions)].sort().map((each) => (
          <option key={each} value={each} />
        ))}
      </datalist>
    </div>
  );
}
