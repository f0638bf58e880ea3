import { render } from "preact";
import { loadPart } from "../parts/load.ts";
import { CopyButton } from "../ui/buttons.tsx";
import { sanitizedCode } from "./sanitize.ts";

/** A block is highlighted anew each time that it grows, and past this that would make the page stutter. */
const MAX_HIGHLIGHTED_LENGTH = 20_000;

/** Typesets formulas and colours code. Whatever fails, by its own fault or the network's, stays as plain text. */
export function enrich(fragment: DocumentFragment): void {
  for (const formula of fragment.querySelectorAll<HTMLElement>("[data-math]")) typeset(formula).catch(() => undefined);
  for (const code of fragment.querySelectorAll<HTMLElement>("pre > code")) {
    addCopyButton(code);
    colour(code).catch(() => undefined);
  }
}

async function typeset(formula: HTMLElement): Promise<void> {
  const math = await loadPart("math");
  const isDisplay = formula.dataset.math === "display";
  formula.replaceChildren(math.typeset(decodeURIComponent(formula.dataset.tex ?? ""), isDisplay));
}

async function colour(code: HTMLElement): Promise<void> {
  const { language } = code.dataset;
  if (!language || /^(?:text|txt|plaintext)$/.test(language) || code.textContent.length > MAX_HIGHLIGHTED_LENGTH)
    return;
  const html = (await loadPart("highlight")).highlight(code.textContent, language);
  if (html) code.replaceChildren(sanitizedCode(html));
}

function addCopyButton(code: HTMLElement): void {
  const [frame, corner] = [document.createElement("div"), document.createElement("div")];
  const block = code.parentElement ?? code;
  frame.className = "code";
  block.replaceWith(frame);
  frame.append(block, corner);
  render(<CopyButton label="Copy code" text={() => code.textContent} isIcon />, corner);
}
