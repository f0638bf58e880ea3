export interface Formula {
  /** With its delimiters. */
  raw: string;
  tex: string;
  isDisplay: boolean;
}

const BLOCK = /^ {0,3}(?:\$\$((?:(?!\$\$).)+)\$\$|\\\[((?:(?!\\\]).)+)\\\]) *(?:\n|$)/s;
const DOUBLE_DOLLARS = /^\$\$([^$`]+)\$\$(?![$\d])/;
const BRACKETS = /^\\\[(.+?)\\\]/s;
const PARENTHESES = /^\\\((.+?)\\\)/s;

/** As in Pandoc: no space inside either dollar, and no digit after the second. Nor a name, as in $HOME/$USER. */
const DOLLARS = /^\$(?![\s$])((?:\\.|[^\\$`\n])+)(?<!\s)\$(?![\d{]|(?!th\b|s\b)[a-zA-Z_])/;

const TEX_SIGN = /[\\^_={}<>+]/;

/** An amount that goes on in words, as in "$5 a month (in US$)". */
const AMOUNT_IN_PROSE = /^\d.*\s[("]?\p{L}{2}/u;

/** The formula that stands on lines of its own at the start of some Markdown. */
export function blockMathAt(source: string): Formula | undefined {
  const [raw, dollars, brackets] = BLOCK.exec(source) ?? [];
  const tex = dollars ?? brackets;
  return raw && tex?.trim() ? { raw, tex, isDisplay: true } : undefined;
}

/** The formula at the start of a line's remaining text. Money is not one. */
export function inlineMathAt(source: string): Formula | undefined {
  const read = (pattern: RegExp, isDisplay: boolean, isProse?: (tex: string) => boolean): Formula | undefined => {
    const [raw, tex] = pattern.exec(source) ?? [];
    return raw && tex && (TEX_SIGN.test(tex) || !isProse?.(tex)) ? { raw, tex, isDisplay } : undefined;
  };
  return (
    read(PARENTHESES, false) ??
    // Markdown escapes brackets the same way, as in a citation.
    read(BRACKETS, true, () => true) ??
    read(DOUBLE_DOLLARS, true, (tex) => /\p{L}{2}/u.test(tex)) ??
    read(DOLLARS, false, (tex) => AMOUNT_IN_PROSE.test(tex))
  );
}
