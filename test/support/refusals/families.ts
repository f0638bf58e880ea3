// What models take, by family. The first pattern that matches holds. A pattern names only models whose facts are known,
// because a listed model is refused whatever its row leaves out: no `efforts` means that it takes none.

import { words } from "./values.ts";

const SCALE = words("none minimal low medium high xhigh max");

/** The efforts from one to another. Few models have "minimal", and they start from it. */
const span = (least, most) =>
  SCALE.slice(SCALE.indexOf(least), SCALE.indexOf(most) + 1).filter((each) => each !== "minimal" || each === least);

const TEXT = { input: [] };
const VISION = { input: ["image"] };
const MEDIA = { input: ["audio", "image", "video"] };

const GPT = { ...VISION, tools: true, schema: true };
const GPT_5 = { ...GPT, output: 128_000 };
const O_SERIES = { ...GPT, output: 100_000, efforts: span("low", "high") };

const openai = [
  [/^gpt-3\.5-turbo$/, { ...GPT, ...TEXT, schema: false, output: 4096 }],
  [/^gpt-4$/, { ...GPT, ...TEXT, schema: false, output: 8192 }],
  [/^gpt-4o-2024-05-13$/, { ...GPT, output: 4096 }],
  [/^gpt-4o(-mini)?$/, { ...GPT, output: 16_384 }],
  [/^gpt-4\.1(-mini|-nano)?$/, { ...GPT, output: 32_768 }],
  [/^gpt-5(-mini|-nano)?$/, { ...GPT_5, efforts: span("minimal", "high") }],
  [/^gpt-5-chat-latest$/, { ...GPT_5, tools: false }],
  [/^gpt-5-pro$/, { ...GPT, output: 272_000, efforts: ["high"] }],
  [/^gpt-5\.1$/, { ...GPT_5, efforts: span("none", "high") }],
  [/^gpt-5\.([245](-mini|-nano)?|3-codex)$/, { ...GPT_5, efforts: span("none", "xhigh") }],
  [/^gpt-5\.[24]-pro$/, { ...GPT_5, schema: false, efforts: span("medium", "xhigh") }],
  [/^gpt-5\.5-pro$/, { ...GPT_5, efforts: span("medium", "xhigh") }],
  [/^gpt-5\.6-(luna|sol|terra)$/, { efforts: span("none", "max") }],
  [/^o3-mini$/, { ...O_SERIES, ...TEXT }],
  [/^(o[13](-pro)?|o4-mini)$/, O_SERIES],
];

const CLAUDE_4_6 = { ...VISION, output: 128_000, efforts: words("low medium high max") };
const CLAUDE_4_7 = { ...CLAUDE_4_6, efforts: span("low", "max") };

const anthropic = [
  [/^claude-3-(haiku|sonnet|opus)$/, { ...VISION, output: 4096 }],
  [/^claude-3-5-sonnet$/, { ...VISION, output: 8192 }],
  [/^claude-opus-4(-[01])?$/, { ...VISION, output: 32_000 }],
  [/^claude-(3-7-sonnet|sonnet-4(-[05])?|haiku-4-5)$/, { ...VISION, output: 64_000 }],
  [/^claude-opus-4-5$/, { ...VISION, output: 64_000, efforts: span("low", "high") }],
  [/^claude-(opus|sonnet)-4-6$/, CLAUDE_4_6],
  [/^claude-(opus-4-[78]|(sonnet|fable)-5)$/, CLAUDE_4_7],
];

const bedrock = [
  [/^anthropic\.claude-(sonnet|haiku)-4-5$/, { ...VISION, tools: true, schema: true, output: 64_000 }],
  [/^anthropic\.claude-(opus|sonnet)-4-6$/, { ...CLAUDE_4_6, tools: true, schema: true }],
  [/^anthropic\.claude-opus-4-[78]$/, { ...CLAUDE_4_7, tools: true }],
  [/^anthropic\.claude-sonnet-5$/, { ...CLAUDE_4_7, tools: true, schema: true }],
  [/^amazon\.nova-(lite|pro)$/, { input: ["image", "video"], tools: true, output: 8192 }],
  [/^amazon\.nova-2-lite$/, { input: ["image", "video"], tools: true, output: 4096, efforts: span("low", "high") }],
  [/^meta\.llama3-[13]-\d+b-instruct$/, { ...TEXT, tools: true, output: 4096 }],
  [/^google\.gemma-3-12b-it$/, { ...VISION, tools: false, schema: true, output: 8192 }],
  [/^openai\.gpt-oss-\d+b$/, { ...TEXT, tools: true, schema: true, output: 16_384, efforts: span("low", "high") }],
];

const GEMINI = { ...MEDIA, reasons: true, tools: true };

const google = [
  [/^gemini-2\.0-flash(-lite)?$/, { ...GEMINI, reasons: false }],
  [/^gemini-(2\.5-flash|flash-latest)$/, { ...GEMINI, budget: { min: 0, max: 24_576 } }],
  [/^gemini-2\.5-pro$/, { ...GEMINI, budget: { min: 128, max: 32_768 } }],
  [/^gemini-2\.5-flash-image$/, { ...GEMINI, ...VISION, tools: false }],
  [/^gemini-(3-flash-preview|3\.1-flash-lite|3\.5-flash)$/, { ...GEMINI, efforts: span("minimal", "high") }],
  [/^gemini-3-pro-preview$/, { ...GEMINI, efforts: ["low", "high"] }],
  [/^gemini-3\.1-pro-preview$/, { ...GEMINI, efforts: span("low", "high") }],
  [/^gemini-3\.6-flash$/, { efforts: span("minimal", "high") }],
  [/^gemini-3\.7-flash$/, { efforts: span("low", "high") }],
  [/^gemma-4-.+-it$/, { ...GEMINI, ...VISION }],
];

const groq = [
  [/^llama-3\.3-70b-versatile$/, { ...TEXT, reasons: false, tools: true, output: 32_768 }],
  [/^groq\/compound(-mini)?$/, { ...TEXT, reasons: false, tools: false, output: 8192 }],
  [
    /^openai\/gpt-oss-\d+b$/,
    { ...TEXT, reasons: true, tools: true, schema: true, output: 65_536, efforts: span("low", "high") },
  ],
];

const deepseek = [[/^deepseek-(chat|reasoner|v4-(flash|pro))$/, { ...TEXT, output: 384_000 }]];

const mistral = [
  [/^(codestral|devstral)-latest$/, { ...TEXT, reasons: false }],
  [/^(mistral-(large|medium)|ministral-[38]b)-latest$/, { ...VISION, reasons: false }],
  [/^mistral-small-latest$/, { ...VISION, reasons: true, efforts: ["none", "high"] }],
];

const xai = [
  [/^grok-4\.3$/, { ...VISION, reasons: true, efforts: span("none", "high") }],
  [/^grok-build-0\.1$/, { ...VISION, reasons: true }],
];

const openrouter = [
  [/^anthropic\/claude-(opus-4(\.[1-8])?|sonnet-(4(\.[56])?|5)|haiku-4\.5)$/, { ...VISION, tools: true }],
  [/^google\/gemini-(2\.5-pro|3\.[57]-flash)$/, { ...MEDIA, tools: true, mustReason: true }],
  [/^google\/gemini-3\.1-flash-lite(-preview)?$/, { ...MEDIA, tools: true }],
  [/^google\/gemma-2-27b-it$/, { ...TEXT, tools: false }],
  [/^google\/gemma-3-27b-it$/, { ...VISION, tools: true }],
  [/^openai\/(gpt-4o(-mini)?|gpt-(4\.1|5\.[45])(-mini|-nano)?|o3|o4-mini)$/, { ...VISION, tools: true }],
  [/^openai\/gpt-5(-mini|-nano)?$/, { ...VISION, tools: true, mustReason: true }],
  [/^openai\/gpt-oss-\d+b$/, { ...TEXT, tools: true, mustReason: true }],
  [/^(openai\/o3-mini|deepseek\/deepseek-chat|z-ai\/glm-5-turbo)$/, { ...TEXT, tools: true }],
];

const FAMILIES = { openai, anthropic, bedrock, google, groq, deepseek, mistral, xai, openrouter };

/** A region, a date and Bedrock's revision do not change the family. */
const stem = (model) =>
  model.replace(/^(us|eu|au|jp|apac|global)\./, "").replace(/(-\d{4}-\d\d-\d\d|-\d{8})?(-v1(:0)?|-1:0)?$/, "");

/** What the table says of a model. A model that it lacks has no facts, and so is refused nothing for them. */
export function familyFacts(vendor, model) {
  const names = [model, stem(model)];
  return FAMILIES[vendor].find(([pattern]) => names.some((name) => pattern.test(name)))?.[1] ?? {};
}
