import DOMPurify from "dompurify";
import { Marked } from "marked";
import { h } from "../dom.ts";

const ALLOWED = {
  ALLOWED_TAGS:
    "a blockquote br code del em h1 h2 h3 h4 h5 h6 hr li ol p pre strong table tbody td th thead tr ul".split(" "),
  ALLOWED_ATTR: ["href", "title", "align", "start"],
  ADD_URI_SAFE_ATTR: ["align", "start"],
  ALLOWED_URI_REGEXP: /^(?:https?:\/\/|mailto:)/i,
  ALLOW_DATA_ATTR: false,
  ALLOW_ARIA_ATTR: false,
};

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

const marked = new Marked({
  breaks: true,
  // Undefined leaves the source as text, and false hands it to marked's own rule.
  tokenizer: {
    html: () => undefined,
    tag: () => undefined,
    // A footnote, or "[Note]: this", is not the definition of a link.
    def: (source) => (/^ *\[[^\]\n]+\]: *<?https?:/i.test(source) ? false : undefined),
    // A lone tilde means "about", a range or a home folder.
    del: (source) => (source.startsWith("~~") ? false : undefined),
  },
  renderer: {
    // A list of sources is worth seeing, whether or not the text refers to it.
    def: ({ href, raw }) => `<p><a href="${escaped(href)}">${escaped(raw.trim())}</a></p>`,
    // Loading an image would tell its host whatever the model put in the URL.
    image: ({ href, text }) => `<a href="${escaped(href)}">${escaped(text ? `Image: ${text}` : "Image")}</a>`,
    checkbox: ({ checked }) => (checked ? "☑ " : "☐ "),
  },
});

/** Shows Markdown as it grows. Blocks that have not changed keep their nodes, and so any selection in them. */
export class MarkdownView {
  readonly element: HTMLElement;
  readonly #blocks: { html: string; nodes: ChildNode[] }[] = [];
  #text = "";

  constructor(className: string) {
    this.element = h("div", { class: `markdown ${className}` });
  }

  update(text: string): void {
    if (text === this.#text) return;
    this.#text = text;
    const blocks = htmlBlocks(text);
    const changed = this.#blocks.findIndex(({ html }, n) => html !== blocks[n]);
    for (const node of changed < 0 ? [] : this.#blocks.splice(changed).flatMap(({ nodes }) => nodes)) node.remove();
    for (const html of blocks.slice(this.#blocks.length)) {
      const fragment = sanitized(html);
      this.#blocks.push({ html, nodes: [...fragment.childNodes] });
      this.element.append(fragment);
    }
  }
}

function htmlBlocks(text: string): string[] {
  try {
    return marked.lexer(text).map((token) => marked.parser([token]));
  } catch {
    // Nesting that is deep enough overflows the parser's stack.
    return [`<pre>${escaped(text)}</pre>`];
  }
}

function sanitized(html: string): DocumentFragment {
  const fragment = DOMPurify.sanitize(html, { ...ALLOWED, RETURN_DOM_FRAGMENT: true }) ?? new DocumentFragment();
  for (const link of fragment.querySelectorAll("a")) {
    if (link.hasAttribute("href")) Object.assign(link, { target: "_blank", rel: "noopener noreferrer" });
    else link.replaceWith(...link.childNodes);
    // A link around an image is left empty, since the image has become a link of its own.
    if (link.href && !link.textContent) {
      link.append(link.href);
      link.after(" ");
    }
  }
  for (const block of fragment.children) block.setAttribute("dir", "auto");
  // They scroll sideways, and Safari's keyboard would not reach them.
  for (const wide of fragment.querySelectorAll<HTMLElement>("pre, table")) wide.tabIndex = 0;
  // A screen reader moves between turns by the page's second-level headings.
  for (const heading of fragment.querySelectorAll("h1, h2, h3, h4, h5"))
    heading.ariaLevel = String(Math.max(3, Number(heading.localName[1]) + 1));
  return fragment;
}
