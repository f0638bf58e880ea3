import { useLayoutEffect, useReducer } from "preact/hooks";

/** State that lives outside the views, and tells them when it has changed. */
export class Observable {
  readonly #listeners = new Set<() => void>();
  #frame: number | undefined;

  /** Gives the function that ends the subscription. */
  subscribe(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  changed(): void {
    for (const listener of this.#listeners) listener();
  }

  /** For a stream, whose chunks come faster than a screen can show them. */
  changedSoon(): void {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = undefined;
      this.changed();
    });
  }
}

/** Renders the component again whenever the state changes. */
export function useObserved(state: Observable): void {
  const [, render] = useReducer<number, void>((count) => count + 1, 0);
  useLayoutEffect(() => state.subscribe(render), [state]);
}
