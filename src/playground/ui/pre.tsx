import type { VNode } from "preact";

/** Text as it is, in a box that scrolls. It takes the focus, or Safari's keyboard could not scroll it. */
export function Pre({ text, label, class: className }: { text: string; label: string; class?: string }): VNode {
  const group = { tabIndex: 0, role: "group", "aria-label": label } as const;
  return (
    <pre class={className} {...group}>
      {text}
    </pre>
  );
}
