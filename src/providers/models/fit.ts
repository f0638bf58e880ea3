import { EFFORTS, type ReasoningEffort } from "../../model/api/request.ts";
import { addToSystem, type Prompt } from "../../model/prompt.ts";
import { isClosedSchema } from "../request/schemas.ts";
import { type FitContext, type Fitted, fitTools } from "./fit-tools.ts";
import type { Traits } from "./traits.ts";

/** Makes a prompt one that a model takes, with a warning for each change. Nothing that carries meaning is left out. */
export function fitPrompt(given: Prompt, context: FitContext): Fitted {
  const steps = [fitForcedTool, fitEffort, fitSampling, fitSchema];
  return fitTools(
    steps.reduce((prompt, step) => step(prompt, context), given),
    context,
  );
}

function fitForcedTool(prompt: Prompt, { traits, name, warn }: FitContext): Prompt {
  const { tool_choice: choice, reasoning_effort: effort } = prompt;
  if (!traits.forcedTool || (choice !== "required" && typeof choice !== "object")) return prompt;
  if (traits.forcedTool === "without thinking") {
    if (effort === "none" || !(effort || traits.thinksUnasked)) return prompt;
    warn(`Thinking was turned off for ${name}: it takes no forced tool while it thinks.`);
    return { ...prompt, reasoning_effort: "none" };
  }
  const tools = choice === "required" ? prompt.tools : prompt.tools.filter((tool) => tool.name === choice.name);
  warn(
    `tool_choice became "auto"${choice === "required" ? "" : ", with only that tool,"} for ${name}: it takes no forced tool.`,
  );
  return { ...prompt, tools, tool_choice: "auto" };
}

function fitEffort(prompt: Prompt, { traits, name, hasThinkingSwitch, warn }: FitContext): Prompt {
  const asked = prompt.reasoning_effort;
  if (!asked) return prompt;
  const sent = nearestEffort(asked, traits, hasThinkingSwitch);
  const why = traits.reasons === false ? "this model does not think" : "this model has no levels of effort";
  if (!sent) warn(`reasoning_effort was dropped for ${name}: ${why}.`);
  else if (sent !== asked) warn(`reasoning_effort "${asked}" became "${sent}", the nearest that ${name} has.`);
  return { ...prompt, reasoning_effort: sent };
}

export function nearestEffort(asked: ReasoningEffort, traits: Traits, hasSwitch: boolean): ReasoningEffort | undefined {
  const { reasons, efforts, budget, canStopThinking } = traits;
  if (reasons === false) return undefined;
  if (asked === "none" && hasSwitch && canStopThinking) return asked;
  const levels = hasSwitch && budget && !efforts?.length ? EFFORTS.slice(1) : efforts;
  if (!levels) return asked === "none" && canStopThinking === false ? "minimal" : asked;
  // A request to think is never answered by not thinking. Of two levels that are as near, the cheaper is taken.
  const usable = levels.filter((level) => level !== "none" || (asked === "none" && canStopThinking !== false));
  const distance = (level: ReasoningEffort): number => Math.abs(EFFORTS.indexOf(level) - EFFORTS.indexOf(asked));
  return usable.toSorted((a, b) => distance(a) - distance(b))[0];
}

function fitSampling(prompt: Prompt, { traits, name, warn }: FitContext): Prompt {
  const fitted = { ...prompt };
  const drop = (field: "temperature" | "top_p" | "stop", why: string = "this model does not take it"): void => {
    if (fitted[field] !== undefined) warn(`${field} was dropped for ${name}: ${why}.`);
    fitted[field] = undefined;
  };
  if (traits.temperature === false) drop("temperature");
  if ((traits.topP ?? traits.temperature) === false) drop("top_p");
  if (traits.oneSampler && fitted.temperature !== undefined)
    drop("top_p", "this model does not take it beside temperature");
  if (traits.stop === false) drop("stop");
  if (traits.maxOutput && (prompt.max_tokens ?? 0) > traits.maxOutput) {
    warn(`max_tokens was lowered to ${traits.maxOutput}, the most that ${name} writes.`);
    fitted.max_tokens = traits.maxOutput;
  }
  return fitted;
}

function fitSchema(prompt: Prompt, { traits, name, warn }: FitContext): Prompt {
  const { response_schema: schema } = prompt;
  if (!schema) return prompt;
  const hasTools = prompt.tools.length > 0 || prompt.web_search;
  const why = [
    traits.schema === false && "takes no schema",
    traits.schemaWithTools === false && hasTools && "takes no schema beside tools",
    traits.closedSchemas && !isClosedSchema(schema) && "takes no schema that is recursive or has free keys",
  ].find(Boolean);
  if (!why) return traits.strict === false ? { ...prompt, looseSchema: true } : prompt;
  warn(`response_schema went into the prompt, since ${name} ${why}. The answer is still checked against it.`);
  const instruction = `Your final answer must be JSON that matches this JSON Schema, with nothing around it: ${JSON.stringify(schema)}`;
  return addToSystem({ ...prompt, response_schema: undefined }, instruction);
}
