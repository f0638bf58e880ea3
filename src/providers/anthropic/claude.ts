import type { ReasoningEffort } from "../../model/api/request.ts";
import type { JsonObject } from "../../model/json.ts";
import { nativeBlocks, only } from "../../model/message.ts";
import type { BodyInput } from "../format.ts";
import { temperatureUpToOne, warnDropped } from "../request/body-fields.ts";

export const MIN_BUDGET = 1024;
const BUDGETS: Record<Exclude<ReasoningEffort, "none">, number> = {
  minimal: MIN_BUDGET,
  low: 2048,
  medium: 8192,
  high: 16_384,
  xhigh: 24_000,
  max: 24_000,
};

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
  if (!takesBudget(input))
    return {
      maxTokens,
      thinking: { type: "adaptive", display: "summarized" },
      effort: effort === "minimal" ? "low" : effort,
    };
  return {
    maxTokens,
    thinking: { type: "enabled", budget_tokens: Math.min(BUDGETS[effort], mostThinking(maxTokens)) },
  };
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
  const { tool_choice, messages, traits } = input;
  if ((tool_choice === "required" || typeof tool_choice === "object") && !traits.thinksUnasked)
    return "Claude does not think when a tool is forced";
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
