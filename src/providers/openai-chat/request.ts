import type { CacheControl } from "../../model/api/message.ts";
import { asObject, type JsonObject } from "../../model/json.ts";
import { extensionOf, type Media } from "../../model/media.ts";
import type { BodyInput } from "../format.ts";
import { promptCacheKey, warnDropped } from "../request/body-parts.ts";
import type { AssistantTurn, Turn } from "../request/history/turns.ts";
import { fileNameOf } from "../request/media-parts.ts";
import { isStrictSchema, parametersOf } from "../request/schemas.ts";

/** `mediaPart` is for the dialects that spell files in their own way. */
export function chatBody(input: BodyInput, mediaPart: (media: Media) => JsonObject = chatMediaPart): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema } = input;
  const system: Turn[] = input.systemParts.some((part) => part.cache)
    ? input.systemParts
    : input.system
      ? [{ role: "system", text: input.system }]
      : [];
  return {
    model: input.model,
    messages: [...system, ...input.turns].map((turn) => chatMessage(turn, input, mediaPart)),
    stream_options: { include_usage: true },
    [input.provider.max_tokens_field ?? "max_completion_tokens"]: input.max_tokens,
    temperature: input.temperature,
    top_p: input.top_p,
    stop: input.stop,
    reasoning_effort: effortOf(input),
    prompt_cache_key: promptCacheKey(input),
    web_search_options: input.web_search && input.model.includes("search") ? {} : undefined,
    ...(tools.length > 0 && {
      tools: tools.map(({ cache_control, ...tool }) => ({
        type: "function",
        function: { ...tool, parameters: parametersOf(tool) },
        cache_control,
      })),
      tool_choice: typeof choice === "object" ? { type: "function", function: choice } : choice,
    }),
    response_format: schema && {
      type: "json_schema",
      json_schema: { name: "response", schema, strict: !input.looseSchema && isStrictSchema(schema) },
    },
  };
}

function effortOf(input: BodyInput): BodyInput["reasoning_effort"] {
  const { toolsNeedResponses, efforts } = input.traits;
  // Where Responses is not to be had, not reasoning is the only way to have tools.
  if (input.tools.length === 0 || !toolsNeedResponses || efforts?.includes("none") === false)
    return input.reasoning_effort;
  if (input.reasoning_effort !== "none") {
    warnDropped(input, ["reasoning_effort"], "this model only reasons with tools through openai-responses");
  }
  return "none";
}

export function chatMediaPart(media: Media): JsonObject {
  const { kind, type, url, data } = media;
  if (kind === "image") return { type: "image_url", image_url: { url } };
  if (kind === "video") return { type: "video_url", video_url: { url } };
  if (kind === "audio") return { type: "input_audio", input_audio: { data, format: extensionOf(type) } };
  return { type: "file", file: { filename: fileNameOf(media), file_data: url } };
}

function chatMessage(turn: Turn, input: BodyInput, mediaPart: (media: Media) => JsonObject): JsonObject {
  switch (turn.role) {
    case "system":
      return { role: "system", content: markedText(turn.text, turn.cache) };
    case "user": {
      const [first, ...others] = turn.parts;
      if (first && "text" in first && others.length === 0)
        return { role: "user", content: markedText(first.text, first.cache) };
      const content = turn.parts.map((part) => ({
        ...("text" in part ? { type: "text", text: part.text } : mediaPart(part.media)),
        cache_control: part.cache,
      }));
      return { role: "user", content };
    }
    case "assistant":
      return assistantMessage(turn, input);
    case "tool":
      return { role: "tool", tool_call_id: turn.id, content: markedText(turn.text, turn.cache) };
  }
}

function markedText(text: string, cache_control: CacheControl | undefined): unknown {
  return cache_control && text ? [{ type: "text", text, cache_control }] : text;
}

function assistantMessage(
  { text, reasoning, details, calls, cache }: AssistantTurn,
  { tools, traits }: BodyInput,
): JsonObject {
  const blocks = details.filter((detail) => detail.block).map((detail) => detail.block);
  // Servers that write `reasoning_content` need it back around tool calls; others refuse the field.
  const wroteIt = details.some((detail) => detail.field === "reasoning_content");
  const isCallers = details.length === 0 && reasoning !== "";
  const echoes =
    calls.length > 0
      ? (traits.reasoningContent ?? (wroteIt || isCallers))
      : tools.length > 0 && wroteIt && traits.reasoningContent !== false;
  const toolCalls = calls.map(({ id, name, arguments: input, details: attached }) => ({
    id,
    type: "function",
    function: { name, arguments: input },
    extra_content: asObject(attached[0]).extra_content,
  }));
  return {
    role: "assistant",
    content: text ? markedText(text, cache) : echoes ? "" : null,
    reasoning_content: echoes ? reasoning : undefined,
    reasoning_details: blocks.length > 0 ? blocks : undefined,
    tool_calls: toolCalls.length > 0 ? toolCalls : undefined,
  };
}
