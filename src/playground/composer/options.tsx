import type { VNode } from "preact";
import type { Choices, Field } from "./choices.ts";

interface Bound {
  id: Field;
  value: string;
  onInput(event: { currentTarget: { value: string } }): void;
}

export function Options({ choices, isShown }: { choices: Choices; isShown: boolean }): VNode {
  const bind = (id: Field): Bound => ({
    id,
    value: choices.values[id],
    onInput: ({ currentTarget }) => choices.set(id, currentTarget.value),
  });
  return (
    <div id="options" hidden={!isShown}>
      <label class="whole">
        System prompt <textarea {...bind("system")} rows={2} dir="auto" placeholder="Be brief." />
      </label>
      <label>
        Temperature <input {...bind("temperature")} type="number" min={0} max={2} step="any" placeholder="Default" />
      </label>
      <label>
        Token limit <input {...bind("max-tokens")} type="number" min={1} placeholder="Default" />
      </label>
      <label>
        Reasoning effort
        <select {...bind("effort")}>
          <option value="">Default</option>
          <option value="low">Low</option>
          <option value="medium">Medium</option>
          <option value="high">High</option>
        </select>
      </label>
      <label>
        Fallbacks{" "}
        <input {...bind("fallbacks")} placeholder="provider/model, …" autocapitalize="off" spellcheck={false} />
      </label>
      <label>
        Server tools <input {...bind("tools")} placeholder="name, …" autocapitalize="off" spellcheck={false} />
      </label>
      <label class="switch">
        <input
          id="search"
          type="checkbox"
          checked={choices.values.search !== ""}
          onChange={({ currentTarget }) => choices.set("search", currentTarget.checked ? "on" : "")}
        />
        Web search
      </label>
    </div>
  );
}
