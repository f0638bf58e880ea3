import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

/** A reader who is this near the end is following the answer. */
const FOLLOW_PX = 48;

/** Keeps a reader who is at the end there, as an answer grows or a phone's keyboard takes room. A new `mark` goes there too. */
export function Scroller({ mark, children }: { mark: unknown; children: ComponentChildren }): VNode {
  const element = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const scroller = element.current;
    if (!scroller) return undefined;
    let end = 0;
    const observer = new ResizeObserver(() => {
      if (end - scroller.scrollTop < FOLLOW_PX) scroller.scrollTop = scroller.scrollHeight;
      end = scroller.scrollHeight - scroller.clientHeight;
    });
    // Whoever opens a fold wants to read it from its top.
    const stay = ({ target }: Event): void => {
      if (target instanceof Element && target.closest("summary")) end = Number.POSITIVE_INFINITY;
    };
    scroller.addEventListener("click", stay);
    for (const each of [scroller, ...scroller.children]) observer.observe(each);
    return () => {
      observer.disconnect();
      scroller.removeEventListener("click", stay);
    };
  }, [mark]);
  return (
    <div id="scroller" ref={element}>
      <div>{children}</div>
    </div>
  );
}
