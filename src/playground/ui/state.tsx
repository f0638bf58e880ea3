import type { VNode } from "preact";

/** A badge, coloured by its state. */
export function State({ state, label = state }: { state: string; label?: string }): VNode {
  return (
    <span class="state" data-state={state}>
      {label}
    </span>
  );
}
