import type { VNode } from "preact";
import { dollars, plural } from "../format.ts";

/** Every digit of an amount. Beside whole dollars, those after the cents are fainter. */
export function Amount({ value, unpriced = 0 }: { value: string | null | undefined; unpriced?: number }): VNode {
  const text = dollars(value);
  const [, main = text, rest] = /^(-?\$[1-9]\d*\.\d\d)(\d+)$/.exec(text) ?? [];
  return (
    <span class="amount">
      {main}
      {rest && <span class="fine">{rest}</span>}
      {value && unpriced > 0 && <small> and {plural(unpriced, "unpriced run")}</small>}
    </span>
  );
}
