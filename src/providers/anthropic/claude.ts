import type { JsonObject } from "../../model/json.ts";
import { asObject, asString, isObject, mapValues } from "../../model/json.ts";
import { nativeBlocks, only } from "../../model/message.ts";
import { forcesTool } from "../../model/prompt.ts";
import type { BodyInput } from "../format.ts";
import { temperatureUpToOne, warnDropped } from "../request/body.ts";

export const MIN_BUDGET = 1024;
const BUDGETS = { minimal: MIN_BUDGET, low: 2048, medium: 8192, high: 16_384, xhigh: 24_000, max: 24_000 };

export interface ClaudeSettings {
  maxTokens: number;
  thinking?: JsonObject;
  effort?: string;
  temperature?: number;
  topP?: number;
}

/** How a Claude model is asked to think and sample, on Anthropic's API and on Bedrock alike. */
export function claudeSettings(input: BodyInput): ClaudeSettings {
  const { reasoning_effort: effort, traits } = input;
  const maxTokens = Math.min(input.max_tokens ?? defaultMaxTokens(input), input.tokenCap ?? Number.POSITIVE_INFINITY);
  const obstacle = effort && effort !== "none" ? thinkingObstacle(input, maxTokens) : undefined;
  if (obstacle) warnDropped(input, ["reasoning_effort"], obstacle);
  if (!effort || effort === "none" || obstacle) {
    const thinking = effort && traits.thinksUnasked ? { type: "disabled" } : undefined;
    return { maxTokens, thinking, temperature: temperatureUpToOne(input), topP: input.top_p };
  }

  warnDropped(input, ["temperature", "top_p"], "Claude does not take it while thinking");
  const budget_tokens = Math.min(BUDGETS[effort], mostThinking(maxTokens));
  if (takesBudget(input)) return { maxTokens, thinking: { type: "enabled", budget_tokens } };
  const thinking = { type: "adaptive", display: "summarized" };
  return { maxTokens, thinking, effort: effort === "minimal" ? "low" : effort };
}

/** A quarter of the limit is kept for the answer. */
export function mostThinking(maxTokens: number): number {
  return Math.max(MIN_BUDGET, Math.floor(maxTokens * 0.75));
}

/** Up to 4.5, thinking takes a budget. Of the models that list both, 4.6 has every effort, and takes that instead. */
function takesBudget({ traits }: BodyInput): boolean {
  return traits.budget !== undefined && !traits.adaptive && !traits.efforts?.includes("max");
}

/** A limit is required, and Bedrock's own is only 4,096. Without a catalogue, it is what a whole generation takes. */
function defaultMaxTokens({ model, traits, provider }: BodyInput): number {
  const usual = /claude-(?:3-[^57]|v?2|instant)/.test(model) ? 4096 : /claude-(?!3-5)/.test(model) ? 32_000 : 8192;
  const { maxOutput = usual } = traits;
  return provider.format === "bedrock" ? maxOutput : Math.min(maxOutput, 32_000);
}

function thinkingObstacle(input: BodyInput, maxTokens: number): string | undefined {
  const { messages, traits } = input;
  if (forcesTool(input) && !traits.thinksUnasked) return "Claude does not think when a tool is forced";
  if (!takesBudget(input)) return undefined;
  if (maxTokens <= MIN_BUDGET) return `thinking needs a token limit above ${MIN_BUDGET}`;
  // A tool loop is one turn to Claude, and must open with thinking if it is to go on with it.
  const lastWord = messages.findLastIndex(({ role }, at) => role === "user" && messages[at - 1]?.role !== "tool");
  const opening = messages.slice(lastWord).find(({ role }) => role === "assistant");
  const isUnsigned = opening && only("call", opening.parts).length > 0 && nativeBlocks(opening).length === 0;
  return isUnsigned ? "the tool loop under way began without thinking" : undefined;
}

/** From Opus 5.5 and Fable 5.1, signed thinking is refused once anything before it has changed. */
export function bindsThinking(model: string): boolean {
  return model.includes("claude") && !/claude-(?:v?[23]|instant|[a-z]+-4|[a-z]+-5(?![-.]\d\b))/.test(model);
}

const AS_THEY_ARE = ["type", "title", "description", "required", "$ref"];
const FORMATS = ["date-time", "time", "date", "duration", "email", "hostname", "uri", "ipv4", "ipv6", "uuid"];

/**
 * A schema in the form that Claude takes: objects closed, and every keyword that it lacks moved into the description.
 * The answer is still checked against the schema as the caller gave it.
 */
export function outputSchema(schema: JsonObject): JsonObject {
  const fitted: JsonObject = {};
  const hints: string[] = [];
  for (const [keyword, value] of Object.entries(schema)) {
    const taken = fittedValue(keyword, value);
    if (taken !== undefined) fitted[keyword === "oneOf" ? "anyOf" : keyword] = taken;
    else if (keyword !== "$schema") hints.push(`${keyword}: ${JSON.stringify(value)}`);
  }
  if (schema.properties || [schema.type].flat().includes("object")) fitted.additionalProperties = false;
  if (hints.length > 0) fitted.description = `${asString(schema.description)} (${hints.join(", ")})`.trim();
  return fitted;
}

/** Undefined if Claude does not take the keyword with this value. */
function fittedValue(keyword: string, value: unknown): unknown {
  const nested = (each: unknown): unknown => (isObject(each) ? outputSchema(each) : each);
  const when = (taken: boolean): unknown => (taken ? value : undefined);
  switch (keyword) {
    case "properties":
    case "$defs":
    case "definitions":
      return mapValues(asObject(value), nested);
    case "anyOf":
    case "oneOf":
    case "allOf":
      return [value].flat().map(nested);
    case "items":
      return isObject(value) ? outputSchema(value) : undefined;
    case "enum":
      return when(Array.isArray(value) && value.every(isPrimitive));
    case "const":
      return when(isPrimitive(value));
    case "format":
      return when(FORMATS.includes(asString(value)));
    case "minItems":
      return when(value === 0 || value === 1);
    case "additionalProperties":
      return when(value === false);
    default:
      return when(AS_THEY_ARE.includes(keyword));
  }
}

function isPrimitive(value: unknown): boolean {
  return value === null || typeof value !== "object";
}
