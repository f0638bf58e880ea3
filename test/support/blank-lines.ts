/** Whether `actual` is `wanted` with nothing added but blank lines. */
export function differsByBlankLines(actual, wanted) {
  let at = 0;
  for (let index = 0; index < wanted.length; index++, at++) {
    while (actual[at] !== wanted[index] && actual.startsWith("\n\n", at)) at += 2;
    // A blank line was put in before a line break of the text's own.
    while (actual[at] !== wanted[index] && actual.startsWith("\n\n", at - 1)) at++;
    if (actual[at] !== wanted[index]) return false;
  }
  return at === actual.length;
}
