// Fits the estimator's constants to the corpus's fitted projects, and writes them to src/cost/estimate/fitted.ts.
// Run `node bench/fit-estimates.ts && npm run format`.

import { writeFileSync } from "node:fs";
import type { Pieces } from "../src/cost/estimate/defaults.ts";
import { type Family, type TokenizerName, USUAL, USUAL_TOKENIZER } from "../src/cost/estimate/defaults.ts";
import { findFamilyName } from "../src/cost/estimate/family.ts";
import { countPrompt, weighPrompt } from "../src/cost/estimate/input.ts";
import { readPrompt } from "../src/model/prompt.ts";
import { estimateCases, MIN_COUNT } from "../test/corpus/estimate-cases.ts";

const claude: Partial<Family> = {
  tokenizer: "claude",
  byDeltas: false,
  hides: true,
  request: 4,
  message: 3,
  pastCall: 45,
  thinking: 28,
  tools: 490,
  forced: 90,
  schemaIntro: 140,
  tool: 20,
  thought: 8,
  calls: 12,
  call: 18,
  parameter: 12,
  providerCall: 40,
  end: 3,
  envelope: 290,
  signed: 0.19,
};
const gemini: Partial<Family> = {
  tokenizer: "gemini",
  byDeltas: false,
  hides: true,
  request: 0,
  message: 1,
  schemaIntro: 0,
  schema: 0,
  call: 5,
  providerCall: 0,
  end: 0,
  envelope: 80,
  summary: 3,
};
const gpt: Partial<Family> = { tokenizer: "gpt", tools: 12, tool: 0, structure: 0.6, call: 6, parallel: 18 };
const reasoner: Partial<Family> = { ...gpt, hides: true, request: 2, end: 5, envelope: 1150, signed: 0.16, summary: 2 };

/** Where the fit starts, and what it keeps where the corpus is silent. */
const FAMILY_PRIORS: Record<FamilyName, Partial<Family>> = {
  other: {},
  claude4: { ...claude, tools: 320, forced: 0 },
  claude45: claude,
  claude47: { ...claude, tokenizer: "claude47", thinking: 0, tools: 640 },
  gemini2: { ...gemini, signed: 0.13, tool: 0, structure: 0.7 },
  gemini3: gemini,
  gpt4: gpt,
  gpt5: reasoner,
  gpt51: { ...reasoner, end: 4, envelope: 930 },
  gptOss: { ...gpt, request: 65, thought: 9, parallel: 0, call: 12 },
  grok3: { request: 4, tools: 200, call: 20 },
  grok: { hides: true, request: 160, tools: 200, call: 20, envelope: 100, signed: 0.19, summary: 2 },
  deepseek: { request: 2, message: 2, tools: 210, calls: 10, call: 12, parameter: 8, thought: 1 },
  qwen: { tokenizer: "digitwise", message: 5, tools: 80, thought: 4 },
  mistral: { tokenizer: "digitwise", request: 1, message: 2, call: 4 },
  llama: { request: 28, tools: 130, call: 8 },
  nova: { tokenizer: "digitwise", byDeltas: false, request: 0, message: 0, tools: 340 },
};

const split = { digits: 1, joints: 1, breaks: 1 };
const TOKENIZER_PRIORS: Record<TokenizerName, Partial<Pieces>> = {
  usual: {},
  gpt: { endings: 0 },
  claude: { letters: 0.15, marks: 0.4, joints: 1, breaks: 1, foreign: 1.5 },
  claude47: { words: 1.25, letters: 0.45, marks: 0.6, joints: 1, breaks: 1, foreign: 1.5 },
  gemini: { ...split, endings: 2, letters: 0.05 },
  digitwise: { digits: 1 },
};

/**
 * The change in each constant that costs as much as `RESTRAINT`.
 * Two are not fitted: `words` is the unit of the others, and the corpus has too little that is `foreign`.
 */
const SCALES: Record<string, number> = {
  request: 10,
  message: 2,
  pastCall: 20,
  pastReasoning: 0.5,
  thinking: 20,
  tools: 150,
  forced: 60,
  schemaIntro: 40,
  tool: 15,
  structure: 0.4,
  schema: 0.6,
  thought: 6,
  calls: 12,
  parallel: 12,
  call: 12,
  providerCall: 30,
  parameter: 8,
  arguments: 0.3,
  end: 2,
  envelope: 200,
  signed: 0.04,
  summary: 2,
  endings: 0.3,
  letters: 0.06,
  numbers: 0.2,
  digits: 0.2,
  runs: 0.2,
  marks: 0.3,
  joints: 0.4,
  breaks: 0.4,
  gaps: 0.3,
};

/** Holds a constant near its prior until enough cases disagree. */
const RESTRAINT = 0.15;

/** An error beyond this is something that the estimator cannot see, and should not pull on the constants. */
const OUTLIER = 0.25;

const ROUNDS = 25;

interface Sample {
  family: FamilyName;
  /** One project's many near copies of a request should not outvote the rest. */
  group: string;
  actual: number;
  estimate(): number;
}

function samples(): Sample[] {
  const cases = estimateCases().filter(({ fitted }) => fitted);
  return cases.flatMap(({ project, kind, model, format, usage, prompt, estimate }) => {
    const family = findFamilyName(model, format);
    const found: Sample[] = [];
    const add = (what: string, actual: number, guess: () => number): void => {
      if (actual > 0) found.push({ family, group: `${project} ${model} ${what}`, actual, estimate: guess });
    };
    // Reasoning that left no trace would be made up for in the markup.
    if (!kind.includes("hidden") || estimate().reasoning) add(kind, usage.output_tokens, () => estimate().output);
    const counts = prompt && countPrompt(readPrompt(prompt), model, format);
    if (counts?.mediaTokens === 0)
      add(`input ${counts.tools}`, usage.input_tokens, () => weighPrompt(counts, FAMILIES[family]));
    return found;
  });
}

/** Moves one constant at a time, for as long as that lowers the error on the samples that it bears on. */
function improve(constants: object, prior: object, bearing: Sample[]): void {
  const values = constants as Record<string, number>;
  const groups = Object.groupBy(bearing, ({ group }) => group);
  const weights = bearing.map(({ group }) => (groups[group]?.length ?? 1) ** -0.5);
  const loss = (): number =>
    bearing.reduce((sum, { actual, estimate }, at) => {
      const error = Math.abs(estimate() - actual) / Math.max(actual, MIN_COUNT);
      return sum + (weights[at] ?? 0) * OUTLIER * Math.log1p(error / OUTLIER);
    }, 0);
  for (const [name, start] of Object.entries(prior)) {
    const scale = SCALES[name];
    // Whether a family summarises is a fact about it.
    if (scale === undefined || (name === "summary" && start === 0)) continue;
    const cost = (): number => loss() + RESTRAINT * (((values[name] ?? 0) - start) / scale) ** 2;
    const unit = scale >= 2 && name !== "summary" ? 1 : scale < 0.1 ? 0.001 : 0.01;
    let best = cost();
    for (const step of [16, -16, 4, -4, 2, -2, 1, -1]) {
      const was = values[name] ?? 0;
      values[name] = Math.max(name === "summary" ? unit : 0, Number((was + step * unit).toFixed(3)));
      const tried = cost();
      if (tried < best) best = tried;
      else values[name] = was;
    }
  }
}

function entriesOf<Name extends string, Value>(table: Record<Name, Value>): [Name, Value][] {
  return Object.entries(table) as [Name, Value][];
}

/** A table's rows as source text, each with only what differs from the usual. */
function rows(table: Record<string, object>, usual: object, usualName: string): string {
  const same = new Map(Object.entries(usual));
  const row = (constants: object): string =>
    Object.entries(constants)
      .filter(([name, value]) => value !== same.get(name))
      .map(([name, value]) => `, ${name}: ${JSON.stringify(value)}`)
      .join("");
  return entriesOf(table)
    .map(([name, constants]) => `${name}: { ...${usualName}${row(constants)} },`)
    .join("\n");
}

for (const [name, prior] of entriesOf(TOKENIZER_PRIORS)) TOKENIZERS[name] = { ...USUAL_TOKENIZER, ...prior };
for (const [name, prior] of entriesOf(FAMILY_PRIORS)) FAMILIES[name] = { ...USUAL, ...prior };

// Models of no known family have too little in common to be fitted.
const all = samples().filter(({ family }) => family !== "other");
for (let round = 0; round < ROUNDS; round++) {
  for (const [name, prior] of entriesOf(FAMILY_PRIORS))
    improve(
      FAMILIES[name],
      { ...USUAL, ...prior },
      all.filter(({ family }) => family === name),
    );
  for (const [name, prior] of entriesOf(TOKENIZER_PRIORS)) {
    const bearing = all.filter(({ family }) => FAMILIES[family].tokenizer === name);
    if (name !== "usual") improve(TOKENIZERS[name], { ...USUAL_TOKENIZER, ...prior }, bearing);
  }
}

writeFileSync(
  new URL("../src/cost/estimate/fitted.ts", import.meta.url),
  `// Written by bench/fit-estimates.ts. To change a constant, change its prior there.


export type FamilyName = keyof typeof FAMILIES;

export const TOKENIZERS: Record<TokenizerName, Pieces> = {
${rows(TOKENIZERS, USUAL_TOKENIZER, "USUAL_TOKENIZER")}
};

export const FAMILIES = {
${rows(FAMILIES, USUAL, "USUAL")}
} satisfies Record<string, Family>;
`,
);
console.log(`Fitted to ${all.length} counts.`);
