import { Marked, type TokenizerAndRendererExtension } from "marked";
import { blockMathAt, type Formula, inlineMathAt } from "./math-syntax.ts";

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** The source stays in sight until it is typeset, and for good if it cannot be. */
function mathHtml({ raw, tex, isDisplay }: Formula): string {
  return `<span data-math="${isDisplay ? "display" : "inline"}" data-tex="${escaped(encodeURIComponent(tex.toWellFormed()))}">${escaped(raw.trim())}</span>`;
}

function mathRule(
  level: "block" | "inline",
  opening: RegExp,
  read: typeof inlineMathAt,
): TokenizerAndRendererExtension {
  const name = `${level}Math`;
  return {
    name,
    level,
    // Only as far as the paragraph goes, or a long answer would be searched once for each of them.
    start: (source) => opening.exec(source.split("\n\n", 1)[0] ?? "")?.index,
    tokenizer(source) {
      const formula = read(source);
      return formula && { type: name, ...formula };
    },
    renderer(token) {
      const html = mathHtml(token as typeof token & Formula);
      return level === "block" ? `<p>${html}</p>` : html;
    },
  };
}

const marked = new Marked({
  breaks: true,
  extensions: [
    mathRule("block", /(?<=\n) {0,3}(?:\$\$|\\\[) *\n/, blockMathAt),
    mathRule("inline", /\$|\\[([]/, inlineMathAt),
  ],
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
    code({ text, lang = "" }) {
      const language = /^[\w+#.-]*/.exec(lang)?.[0].toLowerCase();
      if (language === "math") return `<p>${mathHtml({ raw: text, tex: text, isDisplay: true })}</p>`;
      return `<pre><code data-language="${language}">${escaped(text)}</code></pre>`;
    },
    checkbox: ({ checked }) => (checked ? "☑ " : "☐ "),
  },
});

/** The HTML of each block of some Markdown, yet to be cleaned. */
export function htmlBlocks(text: string): string[] {
  try {
    return marked.lexer(text).map((token) => marked.parser([token]));
  } catch {
    // Nesting that is deep enough overflows the parser's stack.
    return [`<pre>${escaped(text)}</pre>`];
  }
}
