import type { ReasoningEffort } from "../../model/api/request.ts";
import { isObject, type JsonObject, parseExactly } from "../../model/json.ts";
import type { Media } from "../../model/media.ts";
import { joinText, type Message, only } from "../../model/message.ts";
import type { BodyInput } from "../format.ts";
import { partsInOrder, unlessEmpty } from "../request/body-fields.ts";
import { toolParameters } from "../request/schemas.ts";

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
    parametersJsonSchema: toolParameters(tool),
  }));
  const calling =
    typeof choice === "object"
      ? { mode: "ANY", allowedFunctionNames: [choice.name] }
      : choice && { mode: CALLING_MODES[choice] };
  const search = input.web_search ? [{ googleSearch: {} }] : [];
  return {
    systemInstruction: input.system && { parts: [{ text: input.system }] },
    // Vertex AI pairs calls and results by their order, and has refused ids.
    contents: toContents(input.messages, !input.provider.base_url.includes("aiplatform")),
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
function toContents(messages: Message[], withIds: boolean): JsonObject[] {
  const contents: { role: string; parts: unknown[] }[] = [];
  for (const [index, message] of messages.entries()) {
    const { role } = message;
    if (role !== messages[index - 1]?.role) contents.push({ role: role === "assistant" ? "model" : "user", parts: [] });
    for (const part of toParts(message, withIds)) contents.at(-1)?.parts.push(part);
  }
  return contents;
}

/** A signature arrives apart from its part, before or after it, and goes back on it. */
function toParts(message: Message, withIds: boolean): JsonObject[] {
  const parts: JsonObject[] = [];
  let waiting: unknown;
  const add = (part: JsonObject): void => {
    parts.push({ ...part, thoughtSignature: part.thoughtSignature ?? waiting });
    waiting = undefined;
  };
  for (const part of partsInOrder(message)) {
    const { part: own, thoughtSignature, onFile } = part.native?.block ?? {};
    const last = parts.at(-1);
    if (part.type === "file") add(mediaPart(part.media));
    else if (part.type === "result") {
      const text = joinText(message);
      const files = only("file", part.content).map(({ media }) => mediaPart(media));
      const response = part.isError ? { error: text } : { output: text };
      add({
        functionResponse: {
          id: withIds ? part.id : undefined,
          name: part.name,
          response,
          parts: files.length > 0 ? files : undefined,
        },
      });
    } else if (part.type === "call") {
      // Of parallel calls, only the first is signed.
      if (!parts.some((each) => each.functionCall)) waiting ??= FOREIGN_SIGNATURE;
      add({
        functionCall: { id: withIds ? part.id : undefined, name: part.name, args: parseExactly(part.arguments) },
        thoughtSignature,
      });
    } else if (part.type === "text") {
      if (last?.text && message.role === "assistant") last.text += part.text;
      else add({ text: part.text });
    } else if (isObject(own)) add(own);
    else if (last?.text && !onFile) last.thoughtSignature = thoughtSignature;
    else waiting = thoughtSignature;
  }
  return parts;
}

function mediaPart({ type: mimeType, data, url }: Media): JsonObject {
  return data === undefined ? { fileData: { mimeType, fileUri: url } } : { inlineData: { mimeType, data } };
}
