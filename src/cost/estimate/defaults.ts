import type { Pieces } from "./text.ts";

export type TokenizerName = "usual" | "gpt" | "claude" | "claude47" | "gemini" | "digitwise";

/** How a family of models is billed. Numbers are tokens, unless they say otherwise. */
export interface Family {
  tokenizer: TokenizerName;
  /** Its providers may stream one token in each delta. */
  byDeltas: boolean;
  /** It keeps some or all of its reasoning to itself. */
  hides: boolean;

  /** Input: markup for the request, for each message, and for each earlier call with its result. */
  request: number;
  message: number;
  pastCall: number;
  /** The share of earlier signed reasoning that is billed again. */
  pastReasoning: number;
  /** Instructions that come with reasoning, with any tools, with a forced call, and with a response schema. */
  thinking: number;
  tools: number;
  forced: number;
  schemaIntro: number;
  /** Markup for each tool. */
  tool: number;
  /** Tokens billed for each token of JSON in tool definitions, and in a response schema. */
  structure: number;
  schema: number;

  /** Output: markup around reasoning, for any calls, for several, for each, and for each that the provider runs. */
  thought: number;
  calls: number;
  parallel: number;
  call: number;
  providerCall: number;
  /** Markup for each of a call's parameters. */
  parameter: number;
  /** Tokens billed for each token of a call's JSON. */
  arguments: number;
  /** What ends a turn. */
  end: number;
  /** The characters of a signature that holds nothing, and the tokens for each character beyond them. */
  envelope: number;
  signed: number;
  /** Hidden tokens for each token of a long summary. Zero where reasoning is shown as it is. */
  summary: number;
}

export const USUAL_TOKENIZER: Pieces = {
  words: 1,
  letters: 0.1,
  numbers: 1,
  digits: 0,
  runs: 1,
  marks: 0.25,
  joints: 0.3,
  endings: 1,
  breaks: 0,
  gaps: 1,
  foreign: 1,
};

/** For a model of no known family, and for whatever a family does not state. */
export const USUAL: Family = {
  tokenizer: "usual",
  byDeltas: true,
  hides: false,
  request: 3,
  message: 4,
  pastCall: 12,
  pastReasoning: 1,
  thinking: 0,
  tools: 0,
  forced: 0,
  schemaIntro: 10,
  tool: 10,
  structure: 1,
  schema: 1,
  thought: 0,
  calls: 0,
  parallel: 0,
  call: 12,
  providerCall: 12,
  parameter: 0,
  arguments: 1,
  end: 1,
  envelope: 300,
  signed: 0.17,
  summary: 0,
};
