import { expect, test } from "vitest";
import { htmlBlocks } from "../../src/playground/text/to-html.ts";

const formulas = (text) =>
  [
    ...htmlBlocks(text)
      .join("")
      .matchAll(/data-math="(\w+)" data-tex="([^"]*)"/g),
  ].map(([, kind, tex]) => `${kind} ${decodeURIComponent(tex).trim()}`);

test.each([
  ["So $x_1 * y_2 * z$ holds.", ["inline x_1 * y_2 * z"]],
  ["The $n$th of $2k$, and $5$.", ["inline n", "inline 2k", "inline 5"]],
  ["It costs $5, and $x^2$ more.", ["inline x^2"]],
  ["So \\(a < b\\) and \\[a = b\\] hold.", ["inline a < b", "display a = b"]],
  ["Thus:\n$$\na\n- b\n\n= c\n$$\nDone.", ["display a\n- b\n\n= c"]],
  ["- Item\n  \\[\n  x\n  \\]", ["display x"]],
  ["$$a$$ and $$b$$", ["display a", "display b"]],
  ["```math\nx^2\n```", ["display x^2"]],
  ["| a |\n|-|\n| $x$ |", ["inline x"]],
])("%j has mathematics", (text, expected) => {
  expect(formulas(text)).toEqual(expected);
});

test.each([
  "It is $5 and $10.",
  "From $5-$10, or $5/$10, or **$5** and **$10**.",
  "US$5 or US$.50",
  "It is $5 a month (in US$).",
  "Pay 5$ or 10$.",
  "Rated $$ and $$$, or $$ and $$.",
  "Set $HOME/$USER and $PATH:$HOME",
  "Code `$x$`, and $5 in `$y`",
  "```sh\necho $a$ \n$$\nx\n$$\n```",
  "Escaped \\$x\\$, and a citation \\[1\\].",
  "Half of $$\\frac{a",
])("%j has none", (text) => {
  expect(formulas(text)).toEqual([]);
});
