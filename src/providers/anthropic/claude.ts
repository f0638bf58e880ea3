import type { JsonObject } from "../../model/helpers/json.ts";
import type { ReasoningEffort } from "../../model/request.ts";
import type { BodyInput } from "../format.ts";
import { temperatureUpToOne, warnDropped } from "../request/body-parts.ts";

const MIN_BUDGET = 1024;
const BUDGETS: Record<Exclude<ReasoningEffort, "none">, number> = {
  minimal: MIN_BUDGET,
  low: 2048,
  medium: 8192,
  high: 16_384,
  xhigh: 24_000,
  max: 24_000,
};

/** Up to 4.5, thinking takes a budget; later models take an effort, and from 4.7 refuse a budget. */
const TAKES_BUDGET = /claude-(?:3-7|[a-z]+-4(?:-[0-5])?(?:$|[-@](?:20\d{6}|v\d|latest)))/;
const CANNOT_THINK = /claude-(?:3-(?!7)|v?2|instant)/;

export interface ClaudeSettings {
  maxTokens: number;
  thinking?: JsonObject;
  effort?: string;
  temperature?: number;
  topP?: number;
}

/** How a Claude model is asked to think and sample, on Anthropic's API and on Bedrock alike. */
export function claudeSettings(input: BodyInput): ClaudeSettings {
  const maxTokens = Math.min(
    input.max_tokens ?? defaultMaxTokens(input.model),
    input.tokenCap ?? Number.POSITIVE_INFINITY,
  );
  const { reasoning_effort: effort } = input;
  const obstacle = effort && effort !== "none" ? thinkingObstacle(input, maxTokens) : undefined;
  if (obstacle) warnDropped(input, ["reasoning_effort"], obstacle);
  if (!effort || effort === "none" || obstacle)
    return { maxTokens, temperature: temperatureUpToOne(input), topP: input.top_p };

  warnDropped(input, ["temperature", "top_p"], "Claude does not take it while thinking");
  if (!TAKES_BUDGET.test(input.model)) {
    return {
      maxTokens,
      thinking: { type: "adaptive", display: "summarized" },
      effort: effort === "minimal" ? "low" : effort,
    };
  }
  // A quarter of the limit is kept for the answer.
  const budget_tokens = Math.min(BUDGETS[effort], Math.max(MIN_BUDGET, Math.floor(maxTokens * 0.75)));
  return { maxTokens, thinking: { type: "enabled", budget_tokens } };
}

/** A limit is required. These are the most that every model of a generation takes. */
function defaultMaxTokens(model: string): number {
  if (CANNOT_THINK.test(model)) return model.includes("claude-3-5") ? 8192 : 4096;
  return model.includes("claude") ? 32_000 : 8192;
}

function thinkingObstacle({ model, tool_choice, turns }: BodyInput, maxTokens: number): string | undefined {
  if (CANNOT_THINK.test(model)) return "this model does not think";
  if (tool_choice === "required" || typeof tool_choice === "object")
    return "Claude does not think when a tool is forced";
  if (!TAKES_BUDGET.test(model)) return undefined;
  if (maxTokens <= MIN_BUDGET) return `thinking needs a token limit above ${MIN_BUDGET}`;
  // A tool loop is one turn to Claude, and must open with thinking if it is to go on with it.
  const lastWord = turns.findLastIndex((turn, at) => turn.role === "user" && turns[at - 1]?.role !== "tool");
  const opening = turns.slice(lastWord).find((turn) => turn.role === "assistant");
  return opening?.calls.length && opening.details.length === 0
    ? "the tool loop under way began without thinking"
    : undefined;
}

/** From Opus 5.5 and Fable 5.1, signed thinking is refused once anything before it has changed. */
export function bindsThinking(model: string): boolean {
  return model.includes("claude") && !/claude-(?:v?[23]|instant|[a-z]+-4|[a-z]+-5(?![-.]\d\b))/.test(model);
}
