import { type JsonObject, parseJson } from "../../model/helpers/json.ts";
import type { Part } from "../../model/message.ts";
import type { ReasoningEffort } from "../../model/request.ts";
import type { BodyInput } from "../format.ts";
import { inlineImage, unlessEmpty, warnDropped } from "../request/body-parts.ts";
import type { AssistantTurn, Turn } from "../request/history.ts";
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
  return {
    systemInstruction: input.system && { parts: [{ text: input.system }] },
    // Vertex AI pairs calls and results by their order, and has refused ids.
    contents: contents(input.turns, !input.provider.base_url.includes("aiplatform")),
    ...(tools.length > 0 && {
      tools: [{ functionDeclarations: declarations }],
      toolConfig: calling && { functionCallingConfig: calling },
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

function thinkingConfig(input: BodyInput): JsonObject | undefined {
  const { model, reasoning_effort: effort } = input;
  if (!effort) return undefined;
  if (/gemini-(?:1|2\.0)/.test(model))
    return void warnDropped(input, ["reasoning_effort"], "this model does not think");
  const { budget, level } = THINKING[effort];
  // Pro models cannot stop thinking, so they get the least that they take.
  const pro = model.includes("-pro");
  const includeThoughts = effort !== "none";
  if (model.includes("gemini-2")) return { includeThoughts, thinkingBudget: Math.max(budget, pro ? 128 : 0) };
  return { includeThoughts, thinkingLevel: pro && level === "MINIMAL" ? "LOW" : level };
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
      return turn.parts.map(userPart);
    case "assistant":
      return modelParts(turn, withIds);
    case "tool": {
      const response = turn.isError ? { error: turn.text } : { output: turn.text };
      return [{ functionResponse: { id: withIds ? turn.id : undefined, name: turn.name, response } }];
    }
  }
}

function userPart(part: Part): unknown {
  if (part.type === "text") return { text: part.text };
  const image = inlineImage(part.url);
  if (image) return { inlineData: { mimeType: image.mediaType, data: image.data } };
  const extension = /\.(png|webp|gif|heic|heif)(?:$|[?#])/i.exec(part.url)?.[1]?.toLowerCase() ?? "jpeg";
  return { fileData: { mimeType: `image/${extension}`, fileUri: part.url } };
}

function modelParts({ text, details, calls }: AssistantTurn, withIds: boolean): unknown[] {
  const signature = details.at(-1)?.thoughtSignature;
  const firstCallFallback = (text ? undefined : signature) ?? FOREIGN_SIGNATURE;
  return [
    ...(text ? [{ text, thoughtSignature: signature }] : []),
    ...calls.map((call, index) => ({
      functionCall: { id: withIds ? call.id : undefined, name: call.name, args: parseJson(call.arguments) },
      // Of parallel calls, only the first is signed.
      thoughtSignature: call.details[0]?.thoughtSignature ?? (index === 0 ? firstCallFallback : undefined),
    })),
  ];
}
