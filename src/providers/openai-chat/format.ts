import type { JsonObject } from "../../model/json.ts";
import { asArray, asObject, asObjects } from "../../model/json.ts";
import { findExtension, type Media } from "../../model/media.ts";
import { joinReasoning, joinText, type Message, nativeBlocks, only, type Part, textPart } from "../../model/message.ts";
import type { BodyInput, Forwarding, WireFormat } from "../format.ts";
import { promptCacheKey, warnDropped } from "../request/body.ts";
import { fileName } from "../request/media.ts";
import { isStrictSchema, toolParameters } from "../request/schemas.ts";
import { sse } from "../response/text-framing.ts";
import { ChatDecoder } from "./decoder.ts";
import { CHAT_CLASSES } from "./fields.ts";

const chatForwarding: Forwarding = {
  api: "chat",
  history: "messages",
  keys: {
    stop: ["stop"],
    reasoning_effort: ["reasoning_effort", "reasoning", "thinking"],
    response_schema: ["response_format"],
    web_search: ["web_search_options", "plugins"],
    cache: ["prompt_cache_key"],
  },
  limits: ["max_completion_tokens", "max_tokens"],
  effort: ["reasoning_effort"],
  withSystem: (body, content) => ({ ...body, messages: [{ role: "system", content }, ...asArray(body.messages)] }),
  finish(body, { provider, traits }) {
    const { max_tokens, max_completion_tokens, ...rest } = body;
    // OpenAI's older models take either spelling.
    const field = (traits.reasons === false ? undefined : traits.tokenField) ?? provider.max_tokens_field;
    const spelled = field ? { ...rest, [field]: max_completion_tokens ?? max_tokens } : body;
    // Mistral sends usage unasked.
    if (provider.format === "mistral") return spelled;
    return { ...spelled, stream_options: { ...asObject(body.stream_options), include_usage: true } };
  },
  isOpening: ({ choices }) =>
    asObjects(choices).every(({ delta, finish_reason, text }) => {
      const { role: _, ...said } = asObject(delta);
      const isEmpty = (value: unknown): boolean =>
        value === null || value === "" || (Array.isArray(value) && !value.length);
      return !finish_reason && !text && Object.values(said).every(isEmpty);
    }),
};

/** The extras that the legacy Completions take too. */
export const TUNING_EXTRAS = ["seed", "frequency_penalty", "presence_penalty", "logit_bias", "user"];

export const openaiChat: WireFormat = {
  path: () => "/chat/completions",
  authHeader: "authorization",
  history: {
    callId: /^.{1,40}$/,
    media: { image: /^(?:https?|data):/, pdf: /^data:/, audio: /^data:audio\/(?:wav|mpeg);/ },
    systemAnywhere: true,
  },
  // In this format only some models search, and they always do.
  searches: (model) => /search|sonar|compound/.test(model),
  strictTools: true,
  classes: CHAT_CLASSES,
  forwarding: chatForwarding,
  body: chatBody,
  extras: [...TUNING_EXTRAS, "response_format", "parallel_tool_calls", "verbosity", "prompt_cache_key"],
  pinned: { stream: true },
  tokenLimitPath: (provider) => [provider.max_tokens_field ?? "max_completion_tokens"],
  framing: sse,
  decoder: (answer) => new ChatDecoder(answer),
};

/** `mediaPart` is for the dialects that spell files in their own way. */
export function chatBody(input: BodyInput, mediaPart: (media: Media) => JsonObject = chatMediaPart): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema } = input;
  const whole = input.system ? [textPart(input.system)] : [];
  const systemParts = input.systemParts.some((part) => part.cache) ? input.systemParts : whole;
  const messages = [...systemParts.map((part): Message => ({ role: "system", parts: [part] })), ...input.messages];
  return {
    model: input.model,
    messages: messages.flatMap((message) => message.original?.items ?? toMessage(message, input, mediaPart)),
    stream_options: { include_usage: true },
    [input.provider.max_tokens_field ?? "max_completion_tokens"]: input.max_tokens,
    temperature: input.temperature,
    top_p: input.top_p,
    stop: input.stop,
    reasoning_effort: chooseEffort(input),
    prompt_cache_key: promptCacheKey(input),
    web_search_options: input.web_search && input.model.includes("search") ? {} : undefined,
    ...(tools.length > 0 && {
      tools: tools.map(({ cache_control, ...tool }) => ({
        type: "function",
        function: { ...tool, parameters: toolParameters(tool) },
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

function chooseEffort(input: BodyInput): BodyInput["reasoning_effort"] {
  const { toolsNeedResponses, efforts } = input.traits;
  // Where Responses is not to be had, not reasoning is the only way to have tools.
  if (input.tools.length === 0 || !toolsNeedResponses || efforts?.includes("none") === false)
    return input.reasoning_effort;
  if (input.reasoning_effort !== "none")
    warnDropped(input, ["reasoning_effort"], "this model only reasons with tools through openai-responses");
  return "none";
}

export function chatMediaPart(media: Media): JsonObject {
  const { kind, type, url, data } = media;
  if (kind === "image") return { type: "image_url", image_url: { url } };
  if (kind === "video") return { type: "video_url", video_url: { url } };
  if (kind === "audio") return { type: "input_audio", input_audio: { data, format: findExtension(type) } };
  return { type: "file", file: { filename: fileName(media), file_data: url } };
}

function toMessage(message: Message, input: BodyInput, mediaPart: (media: Media) => JsonObject): JsonObject {
  const { role, parts } = message;
  const text = joinText(message);
  const cache_control = parts.findLast((part) => part.cache)?.cache;
  const content = cache_control && text ? [{ type: "text", text, cache_control }] : text;
  if (role === "assistant") return toAnswer(message, content, input);
  if (parts.length === 1 && parts[0]?.type !== "file")
    return { role, tool_call_id: only("result", parts)[0]?.id, content };
  const toPart = (part: Part): JsonObject =>
    part.type === "file" ? mediaPart(part.media) : { type: "text", text: joinText({ role, parts: [part] }) };
  return { role, content: parts.map((part) => ({ ...toPart(part), cache_control: part.cache })) };
}

function toAnswer(message: Message, content: unknown, { tools, traits, provider }: BodyInput): JsonObject {
  const native = nativeBlocks(message);
  const reasoning = joinReasoning(message);
  const blocks = native.flatMap(({ block }) => block ?? []);
  const calls = only("call", message.parts).map(({ id, name, arguments: input, native }) => ({
    id,
    type: "function",
    function: { name, arguments: input },
    extra_content: native?.block?.extra_content,
  }));
  // Servers that write `reasoning_content` need it back around tool calls; others refuse the field.
  const wroteIt = native.some(({ field }) => field === "reasoning_content");
  const isCallers = native.length === 0 && reasoning !== "";
  const echoesAnyway = tools.length > 0 && wroteIt && traits.reasoningContent !== false;
  const echoes = calls.length > 0 ? (traits.reasoningContent ?? (wroteIt || isCallers)) : echoesAnyway;
  // vLLM's name for it. The vendors' own formats have other ways, or refuse the field.
  const hasNewName = provider.format === "openai-chat" && native.some(({ field }) => field === "reasoning");
  return {
    role: "assistant",
    content: content || (echoes ? "" : null),
    reasoning: hasNewName && calls.length > 0 && traits.reasoningContent !== false ? reasoning : undefined,
    reasoning_content: echoes ? reasoning : undefined,
    reasoning_details: blocks.length > 0 ? blocks : undefined,
    tool_calls: calls.length > 0 ? calls : undefined,
  };
}
