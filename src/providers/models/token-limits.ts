/** With less room than this, it is the prompt that is too long. */
const MIN_ROOM = 256;

/** OpenAI's, vLLM's and Anthropic's words for a prompt and a token limit that do not fit together. */
const OVER_CONTEXT = [
  /context length is (?<context>\d+).*\((?<input>\d+) (?:in the messages|of text input), \d+ in the (?:completion|output)/s,
  /context length is (?<context>\d+) tokens and your request has (?<input>\d+) input tokens/,
  /exceed context limit: (?<input>\d+) \+ \d+ > (?<context>\d+)/,
];

/** The tokens that a refusal says are left for the answer, if a lower limit would be enough. */
export function roomIn(words: string): number | undefined {
  const { context, input } = OVER_CONTEXT.map((pattern) => pattern.exec(words)).find(Boolean)?.groups ?? {};
  const room = Number(context) - Number(input);
  return room >= MIN_ROOM ? room : undefined;
}

/** The numbers that may be the model's own limit, the likeliest first. `asked` is absent if Weir chose the limit. */
export function limitsIn(words: string, asked: number = Number.POSITIVE_INFINITY): number[] {
  if (!/max(?:imum)?.?(?:completion|output|new)?.?tokens/.test(words) || /budget_tokens|minimum/.test(words)) return [];
  const numbers = words.replace(/(?<=\d),(?=\d{3}\b)/g, "").match(/(?<![\w.-])(?:\d{4,7}|256|512)(?![\w-])/g) ?? [];
  return numbers
    .map(Number)
    .filter((limit) => limit < asked)
    .map((limit) => limit - Number(words.includes("(exclusive)")))
    .sort((a, b) => b - a);
}
