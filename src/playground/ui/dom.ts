export function byId<Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new Error(`The page has no ${kind.name} #${id}.`);
  return element;
}

/** Says something to a screen reader. */
export function announce(text: string): void {
  byId("announcer", HTMLElement).textContent = text;
}

/** Whether an input method has the key. Safari ends the composition first, so only the old key code tells. */
export function isComposing(event: KeyboardEvent): boolean {
  return event.isComposing || event.keyCode === 229;
}

/** Not on a phone, where the keyboard would cover the answer. */
export function focusPrompt(): void {
  if (!matchMedia("(pointer: coarse)").matches) document.getElementById("prompt")?.focus();
}
