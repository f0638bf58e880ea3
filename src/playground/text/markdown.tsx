import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { enrich } from "./enrich.tsx";
import { sanitized } from "./sanitize.ts";
import { htmlBlocks } from "./to-html.ts";

interface Block {
  html: string;
  nodes: ChildNode[];
}

/** Shows Markdown as it grows. Blocks that have not changed keep their nodes, and so any selection in them. */
export function Markdown({ text, class: className }: { text: string; class: string }): VNode {
  const element = useRef<HTMLDivElement>(null);
  const shown = useRef<Block[]>([]).current;
  useLayoutEffect(() => {
    const blocks = htmlBlocks(text);
    const changed = shown.findIndex(({ html }, n) => html !== blocks[n]);
    for (const node of changed < 0 ? [] : shown.splice(changed).flatMap(({ nodes }) => nodes)) node.remove();
    for (const html of blocks.slice(shown.length)) {
      const fragment = sanitized(html);
      enrich(fragment);
      shown.push({ html, nodes: [...fragment.childNodes] });
      element.current?.append(fragment);
    }
  }, [text]);
  return <div ref={element} class={`markdown ${className}`} />;
}
