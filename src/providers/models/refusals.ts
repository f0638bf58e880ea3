import { EFFORTS, type ReasoningEffort } from "../../model/api/request.ts";
import { asObject, asString, parseJson } from "../../model/json.ts";
import type { Prompt } from "../../model/prompt.ts";
import type { Failure } from "../response/failure.ts";
import { findScope, LACKS, type RefusalReading } from "./learned-fixes.ts";
import type { Traits } from "./traits.ts";

/** What was sent, as far as a refusal can be about it. */
export interface Refused {
  /** As the caller gave it. */
  prompt: Prompt;
  traits: Traits;
  effort: ReasoningEffort | undefined;
}

/** Fields that only tune an answer, or that Weir adds by itself, with the words by which providers name them. */
const TUNING: Record<string, RegExp> = {
  top_p: /top.?p\b/,
  temperature: /temperature/,
  top_k: /top.?k\b/,
  stop: /\bstop(?:.?sequences?)?\b/,
  min_p: /\bmin.?p\b/,
  repetition_penalty: /repetition.?penalty/,
  seed: /\bseed\b/,
  frequency_penalty: /frequency.?penalty|penalty is not/,
  presence_penalty: /presence.?penalty|penalty is not/,
  logit_bias: /logit.?bias/,
  parallel_tool_calls: /parallel.?tool/,
  verbosity: /verbosity/,
  user: /(?:argument|parameter|property|field)\W+(?:supplied\W+)?user\b|"body","user"/,
  prompt_cache_key: /prompt.?cache.?key/,
  stream_options: /stream.?options|include.?usage/,
  summary: /reasoning.summar/,
  include: /encrypted.content.{0,40}not supported|\binclude\b.{0,3}(?:is|parameter)|parameter\W+include\b/,
};

const EFFORT =
  /effort|thinking.?(?:level|budget|config|type)|budget \d|(?:reasoning|thinking) is (?:mandatory|not)|support (?:adaptive )?thinking|think value|(?:parameter|argument|property|field)\W+(?:supplied\W+)?(?:reasoning|thinking)\b/;

/** Names no kind. A link may have expired, and Gemini says only "invalid argument" of a file that it cannot read. */
const SOME_MEDIA =
  /multimodal|must be a string|unsupported content|content.{0,4}type|download|fetch|\bur[il]\b|mime|contains an invalid argument/;

export function mayBeMended({ provider_status: status = 0, code }: Failure): boolean {
  return code === "provider_error" && [400, 404, 422, 500].includes(status);
}

/** What a 400 may mean, the likeliest first. The caller keeps the first that changes its request. */
export function readRefusal(failed: Failure, sent: Refused): RefusalReading[] {
  const words = readWords(failed, sent.prompt);
  const left = failed.code === "context_length" ? findTokensLeft(words) : undefined;
  if (left) return [{ traits: { maxOutput: left }, scope: "request" }];
  if (!mayBeMended(failed)) return [];
  const isInvalid = failed.provider_status === 400 || failed.provider_status === 422;
  // A template's complaint comes as a 500 from llama.cpp. OpenAI's wrong API is a 404, as is all that OpenRouter lacks.
  const isUnrouted = words.includes("no endpoints");
  return [
    ...aboutApi(words),
    ...(isInvalid || isUnrouted ? aboutShape(words, sent) : []),
    ...aboutRoles(words, sent),
    ...(isInvalid ? aboutTuning(words, sent) : []),
    ...(isInvalid || isUnrouted || LACKS.test(words) ? aboutMedia(words, sent) : []),
  ].map((traits) => ({ traits, scope: findScope(traits, words, sent.prompt, findUnsupported(failed)) }));
}

/** The parameter that the error's own fields say the model lacks. Unlike its words, a caller cannot write those. */
function findUnsupported({ body = "" }: Failure): string | undefined {
  const { code, param } = asObject(asObject(parseJson(body)).error);
  return code === "unsupported_parameter" ? asString(param) : undefined;
}

function withoutEscapes(text: string): string {
  return text
    .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    .replace(/[_+]/g, " ")
    .toLowerCase();
}

function readWords({ message, body = "" }: Failure, { tools }: Prompt): string {
  // Some servers name the parameter only in a field of its own.
  const parsed = asObject(parseJson(body));
  const param = asString(asObject(parsed.error).param ?? parsed.param);
  // An error can quote a tool's name, which says nothing about the model.
  const names = tools.map((tool) => tool.name.toLowerCase());
  const words = (param && !message.includes(param) ? `parameter ${param}: ${message}` : message).toLowerCase();
  if (!/function|tool/i.test(message)) return words;
  return words.replace(/['"`]([\w.:-]+)['"`]/g, (all, name) => (names.includes(name) ? "" : all));
}

function aboutApi(words: string): Traits[] {
  if (words.includes("tool use in streaming mode")) return [{ streamsTools: false }];
  if (!/v1\/responses|responses api/.test(words)) return [];
  return [/tool/.test(words) ? { toolsNeedResponses: "always" } : { responsesOnly: true }];
}

function aboutShape(words: string, { prompt }: Refused): Traits[] {
  const aboutAnswer =
    /response.?(?:format|mime|(?:json.?)?schema)|json.?(?:schema|mode)|output.?(?:config\.)?format|text.?format|structured output|outputconfig|grammar|compil/;
  const aboutTools =
    /schema for function|tools?[.[]\d|input.?schema|function.?declarations|tool.?(?:schema|spec)|\bparameters\b/;
  const aboutChoice = /tool.?choice|forces? tool/.test(words);
  const withTools = /tool|function/.test(words) && prompt.tools.length > 0;
  return [
    aboutChoice && /thinking|reason/.test(words) && { forcedTool: "without thinking" as const, thinksUnasked: true },
    aboutChoice && !/did not call/.test(words) && { forcedTool: "never" as const },
    /\bstrict\b|invalid schema/.test(words) && { strict: false },
    aboutAnswer.test(words) && (withTools ? { schemaWithTools: false } : { schema: false }),
    aboutTools.test(words) && { plainTools: true },
    /reasoning_content|messages.{0,40}\breasoning\b/.test(words) && {
      reasoningContent: /missing|passed back|required/.test(words),
    },
  ].filter((traits) => traits !== false);
}

const ROLES_MUST_ALTERNATE =
  /(?:must|should) (?:be )?alternat|alternate between|(?:consecutive|successive) (?:user|assistant|messages)|first message must|expected last role|unexpected role|system message must be|must start with a user/;
const NO_LATE_SYSTEM =
  /system (?:message|prompt|role)s?.{0,40}(?:beginning|first|start)|(?:unexpected|unknown|invalid|unsupported) (?:message )?role|only.{0,20}one system|only user and assistant roles/;
const NO_SYSTEM_ROLE =
  /system (?:role|messages?|instruction).{0,20}not (?:supported|enabled)|support (?:'system'|system message)|developer instruction|only user and assistant roles/;

function aboutRoles(words: string, { prompt }: Refused): Traits[] {
  // A caller must not unpin a system prompt by having the provider quote such words back.
  const callers = { ...prompt, system: undefined, permissions: undefined };
  const mayBeQuoted = (): boolean =>
    /system|developer|only user|assistant roles/.test(withoutEscapes(JSON.stringify(callers)));
  return [
    NO_LATE_SYSTEM.test(words) && { lateSystem: false },
    ROLES_MUST_ALTERNATE.test(words) && { strictRoles: true, prefill: false },
    /prefill|must end with a user|ending with a model turn|last message must/.test(words) && { prefill: false },
    ROLES_MUST_ALTERNATE.test(words) && { lateSystem: false },
    NO_SYSTEM_ROLE.test(words) && !(prompt.permissions?.grant?.isPinned && mayBeQuoted()) && { systemRole: false },
  ].filter((traits) => traits !== false);
}

function aboutTuning(words: string, sent: Refused): Traits[] {
  const { effort, prompt } = sent;
  const found: Traits[] = [];
  if (/max_completion_tokens/.test(words) && LACKS.test(words))
    found.push({ tokenField: /\bmax_tokens/.test(words) ? "max_completion_tokens" : "max_tokens" });
  for (const maxOutput of limitsIn(words, prompt.max_tokens)) found.push({ maxOutput });
  if (effort && (EFFORT.test(words) || words.includes(`'${effort}'`))) found.push(...aboutEffort(words, effort, sent));
  for (const [field, named] of Object.entries(TUNING)) if (named.test(words)) found.push({ omit: [field] });
  if (/cache.?(?:control|point)|prompt caching/.test(words)) found.push({ omit: ["cache_control"] });
  return found;
}

function aboutEffort(words: string, sent: ReasoningEffort, { prompt, traits }: Refused): Traits[] {
  const { efforts = [...EFFORTS] } = traits;
  const asked = prompt.reasoning_effort;
  const opening =
    /(?:supported (?:values|levels)|one of|valid (?:values|options|levels)|input should be|expected)(.*)/s;
  const list = opening.exec(words)?.[1] ?? "";
  const offered = EFFORTS.filter((level) => level !== sent && new RegExp(`\\b${level}\\b`).test(list));
  const stopping = sent === "none" && { canStopThinking: false };
  if (offered.length > 0) return [{ efforts: offered, ...stopping }];
  if (/type\.enabled/.test(words)) return [{ efforts: ["low", "medium", "high"], adaptive: true }];
  if (/adaptive thinking is not/.test(words)) return [{ efforts: [], budget: { min: 1024 } }];
  const namesLevel = new RegExp(`\\b${sent}\\b|disabled|budget 0|mandatory`).test(words);
  // Models lack the levels at either end. One that also refuses the common level that was sent instead takes none.
  const triesAnother = namesLevel && !(sent !== asked && ["low", "medium", "high"].includes(sent));
  const others = efforts.filter((level) => level !== sent);
  return [...(triesAnother ? [{ efforts: others, ...stopping }] : []), { reasons: false }];
}

/** Only an earlier image or file can be left out, and the caller checks that. */
function aboutMedia(words: string, { traits }: Refused): Traits[] {
  const { input = ["text", "image", "pdf", "audio", "video"] } = traits;
  if (words.includes("either text or image_url")) return [{ input: input.filter((kind) => /text|image/.test(kind)) }];
  const named = Object.entries({ image: /image|vision/, pdf: /pdf|document|\bfile/, audio: /audio/, video: /video/ });
  const found = named
    .filter(([, pattern]) => pattern.test(words))
    .map(([kind]) => ({ input: input.filter((each) => each !== kind) }));
  return found.length > 0 || SOME_MEDIA.test(words) ? [...found, { input: ["text"] }] : [];
}

/** With fewer tokens left than this, it is the prompt that is too long. */
const MIN_TOKENS_LEFT = 256;

/** OpenAI's, vLLM's and Anthropic's words for a prompt and a token limit that do not fit together. */
const OVER_CONTEXT = [
  /context length is (?<context>\d+).*\((?<input>\d+) (?:in the messages|of text input), \d+ in the (?:completion|output)/s,
  /context length is (?<context>\d+) tokens and your request has (?<input>\d+) input tokens/,
  /exceed context limit: (?<input>\d+) \+ \d+ > (?<context>\d+)/,
];

/** The tokens that a refusal says are left for the answer, if a lower limit would be enough. */
export function findTokensLeft(words: string): number | undefined {
  const { context, input } = OVER_CONTEXT.map((pattern) => pattern.exec(words)).find(Boolean)?.groups ?? {};
  const left = Number(context) - Number(input);
  return left >= MIN_TOKENS_LEFT ? left : undefined;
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
