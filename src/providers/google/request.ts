import type { ReasoningEffort } from "../../model/api/request.ts";
import { isObject, type JsonObject, parseExactly } from "../../model/json.ts";
import type { Media } from "../../model/media.ts";
import type { BodyInput } from "../format.ts";
import { unlessEmpty } from "../request/body-parts.ts";
import type { AssistantTurn, Turn } from "../request/history/turns.ts";
import { parametersOf } from "../request/schemas.ts";

/** What Gemini 3 takes in place of a signature on a call that it did not make. */
const FOREIGN_SIGNATURE = "skip_thought_signature_validator";

const CALLING_MODES = { auto: "AUTO", none: "NONE", required: "ANY" };

/** Gemini 2.5 takes a budget, and later models a level. */
const THINKING: Record<ReasoningEffort, { budget: number; level: string }> = {
  none: { budget: 0, level: "MINIMAL" },
  minimal: { budget: 512, level: "MINIMAL" },
  low: { budget: 2048, level: "LOW" },
  medium: { budget: 8192, level: "MEDIUM" },
  high: { budget: 24_576, level: "HIGH" },
  xhigh: { budget: 24_576, level: "HIGH" },
  max: { budget: 24_576, level: "HIGH" },
};

export function geminiBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema } = input;
  const declarations = tools.map((tool) => ({
    name: tool.name,
    description: tool.description,
    parametersJsonSchema: parametersOf(tool),
  }));
  const calling =
    typeof choice === "object"
      ? { mode: "ANY", allowedFunctionNames: [choice.name] }
      : choice && { mode: CALLING_MODES[choice] };
  const search = input.web_search ? [{ googleSearch: {} }] : [];
  return {
    systemInstruction: input.system && { parts: [{ text: input.system }] },
    // Vertex AI pairs calls and results by their order, and has refused ids.
    contents: contents(input.turns, !input.provider.base_url.includes("aiplatform")),
    ...((tools.length > 0 || search.length > 0) && {
      tools: [...search, ...(tools.length > 0 ? [{ functionDeclarations: declarations }] : [])],
    }),
    ...(tools.length > 0 && {
      // Gemini only mixes its own tools with functions if it may show its calls to them.
      toolConfig: unlessEmpty({
        functionCallingConfig: calling,
        includeServerSideToolInvocations: input.web_search || undefined,
      }),
    }),
    generationConfig: unlessEmpty({
      maxOutputTokens: input.max_tokens,
      temperature: input.temperature,
      topP: input.top_p,
      stopSequences: input.stop,
      responseMimeType: schema && "application/json",
      responseJsonSchema: schema,
      thinkingConfig: thinkingConfig(input),
    }),
  };
}

function thinkingConfig({ reasoning_effort: effort, traits }: BodyInput): JsonObject | undefined {
  if (!effort) return undefined;
  const { budget, level } = THINKING[effort];
  if (effort === "none")
    return {
      includeThoughts: false,
      ...(traits.budget || traits.canStopThinking ? { thinkingBudget: 0 } : { thinkingLevel: level }),
    };
  if (!traits.budget || traits.efforts?.length) return { includeThoughts: true, thinkingLevel: level };
  const { min = 0, max = budget } = traits.budget;
  return { includeThoughts: true, thinkingBudget: Math.min(Math.max(budget, min), max) };
}

/** Neighbours of one kind share a content, so all results of a turn stand together, and apart from the user's words. */
function contents(turns: Turn[], withIds: boolean): JsonObject[] {
  const result: { role: string; parts: unknown[] }[] = [];
  for (const [index, turn] of turns.entries()) {
    if (turn.role !== turns[index - 1]?.role)
      result.push({ role: turn.role === "assistant" ? "model" : "user", parts: [] });
    for (const part of parts(turn, withIds)) result.at(-1)?.parts.push(part);
  }
  return result;
}

function parts(turn: Turn, withIds: boolean): unknown[] {
  switch (turn.role) {
    case "system":
      return [{ text: turn.text }];
    case "user":
      return turn.parts.map((part) => ("text" in part ? { text: part.text } : mediaPart(part.media)));
    case "assistant":
      return modelParts(turn, withIds);
    case "tool": {
      const response = turn.isError ? { error: turn.text } : { output: turn.text };
      const parts = turn.media.length > 0 ? turn.media.map(mediaPart) : undefined;
      return [{ functionResponse: { id: withIds ? turn.id : undefined, name: turn.name, response, parts } }];
    }
  }
}

function mediaPart({ type: mimeType, data, url }: Media): JsonObject {
  return data === undefined ? { fileData: { mimeType, fileUri: url } } : { inlineData: { mimeType, data } };
}

/** A signature arrives apart from its part, before or after it, and goes back on it. */
function modelParts({ blocks, calls }: AssistantTurn, withIds: boolean): JsonObject[] {
  const parts: JsonObject[] = [];
  let waiting: unknown;
  const add = (part: JsonObject): void => {
    parts.push({ ...part, thoughtSignature: part.thoughtSignature ?? waiting });
    waiting = undefined;
  };
  for (const block of blocks) {
    const last = parts.at(-1);
    if ("own" in block) {
      const { part, thoughtSignature, onFile } = block.own;
      if (isObject(part)) add(part);
      else if (last?.text && !onFile) last.thoughtSignature = thoughtSignature;
      else waiting = thoughtSignature;
    } else if ("media" in block) add(mediaPart(block.media));
    else if ("call" in block) {
      const { id, name, arguments: input, details } = block.call;
      // Of parallel calls, only the first is signed.
      if (block.call === calls[0]) waiting ??= FOREIGN_SIGNATURE;
      add({
        functionCall: { id: withIds ? id : undefined, name, args: parseExactly(input) },
        thoughtSignature: details[0]?.thoughtSignature,
      });
    } else if (last?.text) last.text += block.text;
    else add({ text: block.text });
  }
  return parts;
}
