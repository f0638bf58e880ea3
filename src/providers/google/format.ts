import type { Provider } from "../../config/schema.ts";
import type { ReasoningEffort } from "../../model/api/request.ts";
import { isObject, type JsonObject, parseExactly } from "../../model/json.ts";
import type { Media } from "../../model/media.ts";
import { joinText, type Message, only } from "../../model/message.ts";
import type { BodyInput, WireFormat } from "../format.ts";
import { partsInOrder, unlessEmpty } from "../request/body.ts";
import { toolParameters } from "../request/schemas.ts";
import { sse } from "../response/text-framing.ts";
import { GeminiDecoder } from "./decoder.ts";

const ANY = /^(?:https?|gs|data):/;

export const google: WireFormat = {
  path: (model) => `/models/${encodeURIComponent(model.replace(/^models\//, ""))}:streamGenerateContent?alt=sse`,
  authHeader: "x-goog-api-key",
  history: {
    callId: /^[\w-]{1,128}$/,
    media: { image: ANY, pdf: ANY, text: ANY, audio: ANY, video: ANY },
    assistantMedia: true,
    marksErrors: true,
    startsWithUser: true,
    endsWithUser: true,
  },
  modelHistory: (model) =>
    /gemini-[12]|gemma/.test(model) ? undefined : { resultMedia: ["image", "pdf"], inlineResults: true },
  hasThinkingSwitch: (model) => !model.includes("gemma"),
  searches: (model) => !/gemma-[1-3]|gemini-1/.test(model),
  count: {
    path: (model) => `/models/${encodeURIComponent(model.replace(/^models\//, ""))}:countTokens`,
    body: (body, model, provider) =>
      isVertex(provider)
        ? { ...body, toolConfig: undefined }
        : { generateContentRequest: { ...body, model: `models/${model.replace(/^models\//, "")}` } },
    field: "totalTokens",
  },
  body: geminiBody,
  // Streaming is in the URL, and Gemini refuses a field that it does not know.
  pinned: { stream: undefined },
  tokenLimitPath: () => ["generationConfig", "maxOutputTokens"],
  framing: sse,
  decoder: (answer) => new GeminiDecoder(answer),
  endsWithBody: true,
};

/** What Gemini 3 takes instead of a signature on a call that it did not make. */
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

export function isVertex({ base_url }: Provider): boolean {
  return /aiplatform|\/publishers\/google/.test(base_url);
}

function geminiBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema } = input;
  const functionDeclarations = tools.map((tool) => ({
    name: tool.name,
    description: tool.description,
    parametersJsonSchema: toolParameters(tool),
  }));
  const calling =
    typeof choice === "object"
      ? { mode: "ANY", allowedFunctionNames: [choice.name] }
      : choice && { mode: CALLING_MODES[choice] };
  const all = [
    ...(input.web_search ? [{ googleSearch: {} }] : []),
    ...(tools.length > 0 ? [{ functionDeclarations }] : []),
  ];
  // Gemini only mixes its own tools with functions if it may show its calls to them. Vertex AI has no such field.
  const toolConfig = {
    functionCallingConfig: calling,
    includeServerSideToolInvocations: (input.web_search && !isVertex(input.provider)) || undefined,
  };
  return {
    systemInstruction: input.system && { parts: [{ text: input.system }] },
    // Vertex AI pairs calls and results by their order, and has refused ids.
    contents: toContents(input.messages, !isVertex(input.provider)),
    tools: all.length > 0 ? all : undefined,
    toolConfig: tools.length > 0 ? unlessEmpty(toolConfig) : undefined,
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
  const least = traits.budget || traits.canStopThinking ? { thinkingBudget: 0 } : { thinkingLevel: level };
  if (effort === "none") return { includeThoughts: false, ...least };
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
      const { name, id } = part;
      add({
        functionResponse: { id: withIds ? id : undefined, name, response, parts: files.length ? files : undefined },
      });
    } else if (part.type === "call") {
      // Of parallel calls, only the first is signed.
      if (!parts.some((each) => each.functionCall)) waiting ??= FOREIGN_SIGNATURE;
      const functionCall = { id: withIds ? part.id : undefined, name: part.name, args: parseExactly(part.arguments) };
      add({ functionCall, thoughtSignature });
    } else if (part.type === "text") {
      if (last?.text && message.role === "assistant") last.text += part.text;
      else add({ text: part.text });
    } else if (isObject(own)) {
      // A caller can have written it, so it is only ever a half of one of Gemini's own tools.
      const { executableCode, codeExecutionResult, toolCall, toolResponse } = own;
      const half = unlessEmpty({ executableCode, codeExecutionResult, toolCall, toolResponse });
      if (half) add({ ...half, thoughtSignature: own.thoughtSignature });
    } else if (last?.text && !onFile) last.thoughtSignature = thoughtSignature;
    else waiting = thoughtSignature;
  }
  return parts;
}

function mediaPart({ type: mimeType, data, url }: Media): JsonObject {
  return data === undefined ? { fileData: { mimeType, fileUri: url } } : { inlineData: { mimeType, data } };
}
