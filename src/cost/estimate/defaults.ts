export type TokenizerName = "usual" | "gpt" | "claude" | "claude47" | "gemini" | "digitwise";

/** What a text is made of, each kind with the tokens that one of it comes to. */
export const USUAL_TOKENIZER = {
  words: 1,
  /** Letters beyond the length at which a word is mostly one token. Words with capitals split sooner. */
  letters: 0.1,
  /** Groups of up to three digits, and the digits after the first in each. */
  numbers: 1,
  digits: 0,
  /** Runs of punctuation, and the marks after the second in each. */
  runs: 1,
  marks: 0.25,
  /** Single marks that join two words, as in `first_name`. */
  joints: 0.3,
  /** Endings such as `'s` and `'ll`. */
  endings: 1,
  /** Line breaks after punctuation, and other white space that no word takes in. */
  breaks: 0,
  gaps: 1,
  /** Tokens of the words that are not all ASCII. */
  foreign: 1,
};

/** A number for each kind of piece: how many a text has, or what one weighs in a tokenizer. */
export type Pieces = typeof USUAL_TOKENIZER;

/** For a model of no known family, and for whatever a family does not state. Numbers are tokens, unless they say otherwise. */
export const USUAL = {
  tokenizer: "usual" as TokenizerName,
  /** Its providers may stream one token in each delta. */
  byDeltas: true,
  /** It keeps some or all of its reasoning to itself. */
  hides: false,
  /** Input: markup for the request, for each message, and for each earlier call with its result. */
  request: 3,
  message: 4,
  pastCall: 12,
  /** The share of earlier signed reasoning that is billed again. */
  pastReasoning: 1,
  /** Instructions that come with reasoning, with any tools, with a forced call, and with a response schema. */
  thinking: 0,
  tools: 0,
  forced: 0,
  schemaIntro: 10,
  /** Markup for each tool. */
  tool: 10,
  /** Tokens billed for each token of JSON in tool definitions, and in a response schema. */
  structure: 1,
  schema: 1,
  /** Output: markup around reasoning, for any calls, for several, for each, and for each that the provider runs. */
  thought: 0,
  calls: 0,
  parallel: 0,
  call: 12,
  providerCall: 12,
  /** Markup for each of a call's parameters. */
  parameter: 0,
  /** Tokens billed for each token of a call's JSON. */
  arguments: 1,
  /** What ends a turn. */
  end: 1,
  /** The characters of a signature that has nothing in it, and the tokens for each character beyond them. */
  envelope: 300,
  signed: 0.17,
  /** Hidden tokens for each token of a long summary. Zero where reasoning is shown as it is. */
  summary: 0,
};

/** How a family of models is billed. */
export type Family = typeof USUAL;
