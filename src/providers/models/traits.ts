import type { ModelFacts } from "../../catalog/table.ts";
import type { Provider } from "../../config/schema.ts";
import { knownAs } from "../../config/targets.ts";
import type { Target } from "../../model/prompt.ts";

/** What a request to a model may contain. Whatever is absent is sent as the caller gave it. */
export interface Traits extends ModelFacts {
  /** It takes `temperature` or `top_p`, but not both. */
  oneSampler?: boolean;
  /** With no effort it does not think, and then takes a temperature after all. */
  samplesByDefault?: boolean;
  stop?: boolean;
  penalties?: boolean;
  /** It thinks unless it is told not to. */
  thinksUnasked?: boolean;
  /** It has refused a thinking budget, whatever its name suggests. */
  adaptive?: boolean;
  forcedTool?: "never" | "without thinking";
  schemaWithTools?: boolean;
  /** Its schemas can neither refer to themselves nor leave keys free. */
  closedSchemas?: boolean;
  strict?: boolean;
  /** The names that its tools may have, if more than the plain ones. */
  toolName?: RegExp;
  /** Its tools' schemas take only the commonest keywords. */
  plainTools?: boolean;
  /** When Chat Completions refuses its tools: with any effort but "none", also with no effort, or always. */
  toolsNeedResponses?: "with an effort" | "unless none" | "always";
  /** It writes on from a last assistant message. */
  prefill?: boolean;
  /** Its template takes one system prompt, then user and assistant in turn. */
  strictRoles?: boolean;
  systemRole?: boolean;
  /** Its template takes a system message after the first message. */
  lateSystem?: boolean;
  /** Its host takes Claude Code's attribution line out of the prompt. */
  attribution?: boolean;
  /** It can stream while it has tools. */
  streamsTools?: boolean;
  /** It wants `reasoning_content` on every call, or on none. */
  reasoningContent?: boolean;
  tokenField?: Provider["max_tokens_field"];
  /** Fields of the body that it refuses. */
  omit?: string[];
}

/** Each row whose pattern matches applies, the later over the earlier. The first is the family's newest model. */
export type TraitTable = readonly (readonly [RegExp, Traits])[];

/** The name that says what a model is, which for a deployment is not the one that it is called by. */
export function knownName(provider: Provider, target: Pick<Target, "model" | "as">): string {
  return knownAs(provider, target)?.replace(/^[^/]+\//, "") ?? target.model;
}

/** Later layers win, where they say anything. */
export function layered(...layers: (Traits | undefined)[]): Traits {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}).filter(([, value]) => value !== undefined));
  return { ...Object.fromEntries(entries), omit: layers.flatMap((layer) => layer?.omit ?? []) };
}

// What is known of each vendor's models without a catalogue. Beyond a family's first row, a pattern names only old
// models, so a name that nobody has heard of yet is taken for the newest.

const NO_SAMPLING: Traits = { temperature: false, stop: false, penalties: false };
const PLAIN: Traits = { temperature: true, stop: true, penalties: true, reasons: false };

const OPENAI: TraitTable = [
  [/^(?:gpt-\d|o\d)/, { ...NO_SAMPLING, tokenField: "max_completion_tokens" }],
  [/^gpt-(?:[6-9]|\d\d(?!-turbo))/, { toolsNeedResponses: "always" }],
  [/^gpt-5\.(?:[6-9]|\d\d)/, { toolsNeedResponses: "unless none" }],
  [/^gpt-5\.[45]\b/, { toolsNeedResponses: "with an effort" }],
  [/^gpt-5\.[1-4]\b/, { samplesByDefault: true }],
  [/^gpt-5(?:$|-)/, { efforts: ["minimal", "low", "medium", "high"] }],
  [/^o[134]\b/, { efforts: ["low", "medium", "high"] }],
  [/^(?:gpt-\d|o\d).*-(?:pro|codex|deep-research)\b|^codex-/, { responsesOnly: true }],
  [/^gpt-[34]|^gpt-5-chat/, PLAIN],
  [/^gpt-(?:3|4(?:$|-)|4o-2024-05)/, { schema: false }],
];

const CLAUDE_3 = /claude-(?:3|v?2|instant)/;
const CLAUDE_TO_4_5 = /claude-(?:3|v?2|instant|[a-z]+-4(?:[-.][0-5])?(?:$|[-@:](?:20\d{6}|v\d|latest|thinking)))/;

const CLAUDE: TraitTable = [
  [
    /claude/,
    {
      attribution: true,
      temperature: false,
      thinksUnasked: true,
      canStopThinking: false,
      forcedTool: "never",
      closedSchemas: true,
      efforts: ["low", "medium", "high", "xhigh", "max"],
    },
  ],
  [/claude-[a-z]+-5(?![-.]\d\b)/, { forcedTool: undefined }],
  [/claude-(?:opus|sonnet)-5(?![-.]\d\b)/, { canStopThinking: true }],
  [/claude-(?:3|v?2|instant|[a-z]+-4)/, { thinksUnasked: false, canStopThinking: true, forcedTool: undefined }],
  [/claude-[a-z]+-4[-.]6\b/, { temperature: true, oneSampler: true, efforts: ["low", "medium", "high", "max"] }],
  [CLAUDE_TO_4_5, { temperature: true, oneSampler: true, prefill: true, efforts: [], budget: { min: 1024 } }],
  [/claude-(?:3|v?2|instant|[a-z]+-4(?:-0)?(?:$|[-@]20))/, { oneSampler: false, schema: false }],
  [CLAUDE_3, { reasons: false }],
  [/claude-3[-.]7/, { reasons: true }],
];

const GEMINI: TraitTable = [
  [/gemini-/, { efforts: ["low", "medium", "high"] }],
  [/gemini-3(?:\.[1-6])?-flash/, { efforts: ["minimal", "low", "medium", "high"] }],
  [/gemini-3-pro/, { efforts: ["low", "high"] }],
  [
    /gemini-[12]\b/,
    { efforts: [], budget: { min: 0, max: 24_576 }, canStopThinking: true, schemaWithTools: false, prefill: true },
  ],
  [/gemini-2\.5-pro/, { budget: { min: 128, max: 32_768 }, canStopThinking: false }],
  [/gemini-(?:1|2\.0)/, { reasons: false }],
  [/gemma-?[1-3]/, { strictRoles: true }],
];

const OTHERS: TraitTable = [
  [/^deepseek-(?!chat)/, { thinksUnasked: true }],
  [/amazon\.nova|meta\.llama[34]|deepseek\.r1|google\.gemma-3|mistral\.pixtral|writer\.palmyra/, { schema: false }],
  [/meta\.llama[34]/, { forcedTool: "never", streamsTools: false }],
  [/^grok-(?![23]|.*non-reasoning)/, { stop: false, penalties: false }],
  [/m[ai]g?[sx]tral|ministral|devstral|codestral/, { strictRoles: true }],
];

const FAMILIES = [...OPENAI, ...CLAUDE, ...GEMINI, ...OTHERS];

/** What a host takes, whatever the catalogue says of the model elsewhere. */
const HOSTS: Partial<Record<Provider["format"], TraitTable>> = {
  bedrock: [[/claude-(?!3|[a-z]+-4(?:-[0-6])?(?:$|-20|-v))/, { schema: false }]],
  groq: [
    [/./, { schemaWithTools: false, reasoningContent: false }],
    [/llama-3|^compound|^qwen3-/, { schema: false }],
  ],
  google: [[/./, { toolName: /^[A-Za-z_][\w.:-]{0,63}$/ }]],
  ollama: [[/./, { schemaWithTools: false }]],
  // It has a JSON mode, which its format combines with the schema in the prompt.
  deepseek: [[/./, { forcedTool: "without thinking", schema: true, canStopThinking: true }]],
  mistral: [[/./, { reasoningContent: false }]],
  // It picks the API and the spelling for each upstream itself.
  openrouter: [[/./, { responsesOnly: false, toolsNeedResponses: undefined, tokenField: undefined }]],
};

/** A model's traits: by its family, then by the catalogue, then by its host. */
export function findTraits(provider: Provider, name: string, facts: ModelFacts | undefined): Traits {
  const bare = name.toLowerCase().replace(/^(?:ft:|.*\/|openai\.|xai\.)/, "");
  const matching = (table: TraitTable = []): Traits =>
    Object.assign({}, ...table.filter(([pattern]) => pattern.test(bare)).map(([, traits]) => traits));
  const family = matching(FAMILIES);
  // A listing that has levels and no budget is of a model that takes no budget.
  if (facts?.efforts?.length && !facts.budget && !bare.includes("claude")) family.budget = undefined;
  // The catalogue leaves PDFs off models that read them as images, and OpenRouter and Mistral read them for any model.
  const readsPdfs =
    /^(?:openrouter|mistral)$/.test(provider.format) || (family.tokenField && facts?.input?.includes("image"));
  const input = facts?.input && readsPdfs ? [...facts.input, "pdf"] : undefined;
  // Whatever a model of Anthropic's own is called, it is Claude.
  const attribution = provider.catalog === "anthropic" || undefined;
  return { ...layered(family, facts, { input, attribution }), ...matching(HOSTS[provider.format]) };
}
