import { estimateTokenCount } from "tokenx";
import { mapValues } from "../../model/json.ts";
import type { Pieces } from "./defaults.ts";
import { USUAL_TOKENIZER } from "./defaults.ts";

const PIECE =
  /((?:[A-Z]*[a-z]+|[A-Z]+)(?:[^ -~\s]+[A-Za-z]*)*|(?:[^ -~\s]+[A-Za-z]*)+)|((?<=[a-zI])'(?:[stmd]|re|ve|ll)\b)|(\d+)|([!-/:-@[-`{-~]+)|\s{2,}|[^\S ]| (?=\d)/g;
const LONG_WORD = 11;
const NOT_ASCII = /[^ -~]/;
const JOINT = /^\w.[A-Za-z]$/;
const MARK = /[^\w\s]/;

/** tokenx would count these scripts, from Armenian to Thai and Khmer, as if they were English. */
const DENSE_SCRIPTS = { languageConfigs: [{ pattern: /[\u0530-\u10ff\u1200-\u17ff]/, averageCharsPerToken: 2.5 }] };

/** Longer texts are counted from evenly spread samples, so that counting never delays a run. */
const SAMPLE_LENGTH = 1024;
const SAMPLES = 16;

/** A stream's text is counted and dropped in lots of about this length. */
const LOT_LENGTH = 512;

/** Deltas are taken to be single tokens while their number stays this close to the count by text. */
const TOKEN_SIZED = { min: 0.92, max: 1.6 };

const KINDS = Object.keys(USUAL_TOKENIZER) as (keyof Pieces)[];
const NO_PIECES = mapValues(USUAL_TOKENIZER, () => 0) as Pieces;

/** Splits text where tokenizers do before they look in their vocabulary. Each piece counts `times` times. */
function scan(text: string, into: Pieces, times: number): void {
  for (const { 0: piece, 1: word, 2: ending, 3: number, 4: marks, index } of text.matchAll(PIECE)) {
    const { length } = piece;
    if (word && NOT_ASCII.test(word)) into.foreign += times * estimateTokenCount(word, DENSE_SCRIPTS);
    else if (word) {
      // No vocabulary has words much longer than those of English.
      into.words += times * (1 + Math.max(0, length - LONG_WORD) / 4);
      into.letters += times * Math.max(0, Math.min(length, LONG_WORD) - (word < "a" ? 5 : 7));
    } else if (ending) into.endings += times;
    else if (number) {
      into.numbers += times * Math.ceil(length / 3);
      into.digits += times * (length - Math.ceil(length / 3));
    } else if (marks && length === 1 && JOINT.test(text.slice(index - 1, index + 2))) into.joints += times;
    else if (marks) {
      into.runs += times;
      // A long run is a rule or a border, for which there are long tokens.
      into.marks += times * (Math.min(4, Math.max(0, length - 2)) + Math.floor(length / 16));
    } else {
      const breaks = piece.startsWith("\n") && MARK.test(text.charAt(index - 1));
      const indents = piece.includes("\n") && piece.endsWith("  ");
      into[breaks ? "breaks" : "gaps"] += times;
      into.gaps += times * (Number(indents) + Math.floor(length / 32));
    }
  }
}

export function countPieces(text: string, into: Pieces = { ...NO_PIECES }): Pieces {
  const stride = text.length / SAMPLES;
  if (stride <= SAMPLE_LENGTH) scan(text, into, 1);
  else
    for (let sample = 0; sample < SAMPLES; sample++) {
      const start = Math.floor(sample * stride);
      scan(text.slice(start, start + SAMPLE_LENGTH), into, stride / SAMPLE_LENGTH);
    }
  return into;
}

export function weigh(pieces: Pieces, tokenizer: Pieces): number {
  return KINDS.reduce((sum, kind) => sum + pieces[kind] * tokenizer[kind], 0);
}

/** Counts text that arrives in deltas, without keeping it, and before its tokenizer need be known. */
export class TextCounter {
  length = 0;
  #deltas = 0;
  readonly #counted = { ...NO_PIECES };
  #pending = "";
  #all: Pieces | undefined;

  add(text: string): void {
    if (!text) return;
    this.length += text.length;
    this.#deltas++;
    this.#pending += text;
    this.#all = undefined;
    if (this.#pending.length < LOT_LENGTH) return;
    // Counted up to the last word, which may go on in the next delta. Text without spaces is cut anywhere.
    const cut = this.#pending.length - 64 + Math.max(0, this.#pending.slice(-64).search(/\s+\S*$/));
    countPieces(this.#pending.slice(0, cut), this.#counted);
    this.#pending = this.#pending.slice(cut);
  }

  /** `byDeltas` says that the provider may be sending one token at a time. */
  tokens(tokenizer: Pieces, byDeltas: boolean): number {
    this.#all ??= countPieces(this.#pending, { ...this.#counted });
    const byText = Math.max(weigh(this.#all, tokenizer), Math.sign(this.length));
    const tokenSized = this.#deltas >= byText * TOKEN_SIZED.min && this.#deltas <= byText * TOKEN_SIZED.max;
    return byDeltas && tokenSized ? this.#deltas : byText;
  }
}
