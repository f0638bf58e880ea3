import katex, { type KatexOptions } from "katex";

/** KaTeX's style sheet, set by the build. */
declare const MATH_STYLE: string;

interface Tree {
  attributes?: Record<string, string>;
  children?: Tree[];
  toNode(): HTMLElement;
}

const { __renderToDomTree: treeOf } = katex as unknown as {
  __renderToDomTree(tex: string, options: KatexOptions): Tree;
};

const sheet = new CSSStyleSheet();
sheet.replaceSync(MATH_STYLE);
document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];

/** Throws if the TeX is not valid. Commands that link or load anything are off. */
export function typeset(tex: string, displayMode: boolean): HTMLElement {
  const tree = treeOf(tex, { displayMode, trust: false, strict: "ignore", maxSize: 20 });
  setStylesAside(tree);
  const element = tree.toNode();
  for (const styled of element.querySelectorAll<HTMLElement>("[data-style]"))
    styled.style.cssText = styled.dataset.style ?? "";
  return element;
}

/** The page's policy refuses the `style` attribute, which KaTeX uses for a few signs such as a vector's arrow. */
function setStylesAside({ attributes, children = [] }: Tree): void {
  if (attributes?.style) {
    attributes["data-style"] = attributes.style;
    delete attributes.style;
  }
  children.forEach(setStylesAside);
}
