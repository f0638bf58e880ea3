import { runRequest } from "../../model/api/request.ts";
import { invalid } from "../../model/errors.ts";
import {
  asArray,
  asObject,
  asObjects,
  asString,
  isObject,
  type JsonObject,
  withoutUndefined,
} from "../../model/json.ts";
import { validate, withoutNulls } from "../../model/validate.ts";
import type { Translation } from "../../plan/context.ts";
import { describedSchema, refuseRestart, toFilePart, toMediaPart } from "../common/read.ts";
import type { ChatPart } from "./request-schema.ts";
import { type ChatMessage, chatRequest, hasMessages, streamFields, textRequest } from "./request-schema.ts";
import type { CompletionKind, CompletionReply } from "./response.ts";

/** Fields that would change the shape of the answer, each with the test of a value that does not. */
const SHAPE_FIELDS: Record<string, [harmless: (value: unknown) => boolean, advice: string]> = {
  n: [(value) => value === 1, "A run has one answer; start several runs."],
  best_of: [(value) => value === 1, "A run has one answer; start several runs."],
  logprobs: [(value) => value === false, "Weir does not pass on log probabilities."],
  top_logprobs: [(value) => value === 0, "Weir does not pass on log probabilities."],
  echo: [(value) => value === false, "The answer never repeats the prompt."],
  suffix: [(value) => value === "", "Weir only writes after the prompt."],
  modalities: [(value) => asArray(value).every((each) => each === "text"), "Weir only answers in text."],
  audio: [() => false, "Weir only answers in text."],
  background: [(value) => value === false, "Use POST /v1/runs."],
};

/** How the request wants its answer. This much is checked even of a request that is forwarded. */
export function readReply(kind: CompletionKind, body: JsonObject): CompletionReply {
  const wanted = withoutNulls({ stream: body.stream, stream_options: body.stream_options });
  const { stream = false, stream_options } = validate(streamFields, wanted, invalid);
  if (stream) refuseRestart(body);
  if (body.background) throw invalid("background is not supported here. Use POST /v1/runs or POST /v1/responses.");
  const onlyApproves = body.approvals && asArray(body.messages).length === 0;
  if (kind === "chat" && !onlyApproves) validate(hasMessages, body, invalid);
  const { type = "text" } = asObject(body.response_format);
  const json = Boolean(body.response_schema) || type !== "text";
  const functions = body.functions && !body.tools ? true : undefined;
  return { kind, stream, json, functions, includeUsage: stream_options?.include_usage === true };
}

export function translate(kind: CompletionKind, { model: _model, ...body }: JsonObject): Translation {
  const given = usualShape(withoutNulls(body) as JsonObject);
  const why = "is not supported unless the request is forwarded, because it would change the answer's shape.";
  for (const [field, [harmless, advice]] of Object.entries(SHAPE_FIELDS))
    if (field in given && !harmless(given[field])) throw invalid(`${field} ${why} ${advice}`);
  const { stream_options: _, ...fields } = kind === "chat" ? fromChat(given) : fromText(given);
  const entries = Object.entries(fields).filter(
    ([field, value]) => value !== undefined && !Object.hasOwn(SHAPE_FIELDS, field),
  );
  const isNative = ([field]: [string, unknown]): boolean => Object.hasOwn(runRequest.shape, field);
  // Many clients send a penalty of 0 unasked, and some models refuse even that.
  const extras = entries.filter((entry) => !isNative(entry) && !(entry[0].endsWith("_penalty") && entry[1] === 0));
  const originals = asObjects(body.messages).map((message) =>
    asObjects(message.reasoning_details).some((detail) => detail.origin) ? undefined : [message],
  );
  return {
    fields: Object.fromEntries(entries.filter(isNative)),
    extras: Object.fromEntries(extras),
    looseSchema: asObject(asObject(body.response_format).json_schema).strict === false || undefined,
    originals,
    hasSealed: originals.includes(undefined),
  };
}

function fromText(given: JsonObject): JsonObject {
  const { prompt, ...rest } = validate(textRequest, given, invalid);
  if (rest.tools) throw invalid("tools is not supported here. Use /v1/chat/completions.");
  // From here on, any format means JSON.
  const response_format = asObject(rest.response_format).type === "text" ? undefined : rest.response_format;
  return { ...rest, response_format, prompt: [prompt].flat()[0] };
}

function fromChat(given: JsonObject): JsonObject {
  const { messages, max_completion_tokens, reasoning, ...others } = validate(chatRequest, given, invalid);
  const { tools, tool_choice, response_format: format, web_search_options, ...rest } = others;
  return {
    ...rest,
    ...untranslated(messages, reasoning),
    ...Object.fromEntries(
      Object.entries(asObject(web_search_options)).map(([field, value]) => [`web_search_options.${field}`, value]),
    ),
    messages: messages.map(readMessage),
    max_tokens: max_completion_tokens ?? rest.max_tokens,
    reasoning_effort: rest.reasoning_effort ?? reasoning?.effort,
    tools: tools?.map((tool) => ({ ...tool.function, cache_control: tool.cache_control })),
    web_search: web_search_options && true,
    tool_choice: typeof tool_choice === "object" ? tool_choice.function : tool_choice,
    response_schema: format?.type === "json_schema" ? describedSchema(format.json_schema) : undefined,
    response_format: format?.type === "json_object" ? format : undefined,
  };
}

/** Inner fields that would have changed the answer. As extras that no format takes, each gets its warning. */
function untranslated(messages: ChatMessage[], { effort: _, ...reasoning }: JsonObject = {}): JsonObject {
  const setsDetail = ({ content }: ChatMessage): boolean =>
    Array.isArray(content) &&
    content.some((part) => part.type === "image_url" && (asObject(part.image_url).detail ?? "auto") !== "auto");
  return {
    ...Object.fromEntries(Object.entries(reasoning).map(([field, value]) => [`reasoning.${field}`, value])),
    "messages[].name": messages.some(({ role, name }) => role !== "tool" && name) || undefined,
    "image_url.detail": messages.some(setsDetail) || undefined,
  };
}

/** Rewrites older and other vendors' spellings of a request in today's. */
function usualShape({ functions, function_call, ...body }: JsonObject): JsonObject {
  const { tools, tool_choice = function_call, response_format, messages } = body;
  const wrapped = (tool: unknown): unknown =>
    isObject(tool) ? { type: "function", ...(tool.name && !tool.function ? { function: tool } : tool) } : tool;
  const allTools = tools ?? functions;
  const changes = {
    tools: Array.isArray(allTools) ? allTools.map(wrapped) : allTools,
    tool_choice: tool_choice === "any" ? "required" : wrapped(tool_choice),
    response_format: isObject(response_format) ? usualFormat(response_format) : response_format,
    messages: Array.isArray(messages) ? withToolCalls(messages) : messages,
  };
  return { ...body, ...withoutUndefined(changes) };
}

/** Fireworks, Together, llama.cpp and Workers AI each put the schema somewhere else. */
function usualFormat(format: JsonObject): JsonObject {
  const { json_schema: inner, schema } = format;
  const isSchema = isObject(inner) && !inner.schema && Boolean(inner.type ?? inner.properties);
  const found = isSchema ? inner : (schema ?? asObject(inner).schema_definition);
  return found ? { type: "json_schema", json_schema: { schema: found } } : format;
}

/** Calls and results from before tools had no ids. */
function withToolCalls(messages: unknown[]): unknown[] {
  let id = "";
  return messages.map((message, index) => {
    if (!isObject(message)) return message;
    if (message.role === "function") return { ...message, role: "tool", tool_call_id: id || "call" };
    if (!message.function_call || message.tool_calls) return message;
    id = `call_${index}`;
    return { ...message, tool_calls: [{ id, function: message.function_call }] };
  });
}

export function readMessage(message: ChatMessage): JsonObject {
  const { role, tool_call_id, reasoning_details } = message;
  const content = readContent(message);
  if (role === "tool") return { role, tool_call_id, content: content ?? "" };
  if (role !== "assistant") return { role: role === "developer" ? "system" : role, content };
  const tool_calls = message.tool_calls?.map((call) => ({ id: call.id, ...call.function }));
  const reasoning = message.reasoning ?? message.reasoning_content ?? thinkingIn(message);
  return { role, content: content ?? message.refusal, reasoning, reasoning_details, tool_calls };
}

function readContent({ content, cache_control }: ChatMessage): string | JsonObject[] | undefined {
  if (content === undefined || (typeof content === "string" && !cache_control)) return content;
  const parts = typeof content === "string" ? [{ type: "text" as const, text: content }] : content;
  const native = parts.flatMap((part) =>
    readPart(part).map((each) => ({ ...each, cache_control: asObject(part).cache_control })),
  );
  // Some clients mark the message rather than its last part.
  return native.map((part, at) => (cache_control && at === native.length - 1 ? { ...part, cache_control } : part));
}

function readPart(part: ChatPart): JsonObject[] {
  switch (part.type) {
    case "text":
      return [{ type: "text", text: part.text }];
    case "refusal":
      return [{ type: "text", text: part.refusal }];
    case "image_url":
      return [toMediaPart(typeof part.image_url === "string" ? part.image_url : part.image_url.url)];
    case "video_url": {
      const { url } = part.video_url;
      return [{ type: "file", url, media_type: url.startsWith("data:") ? undefined : "video/mp4" }];
    }
    case "document_url":
      return [{ type: "file", url: part.document_url, name: part.document_name }];
    case "input_audio": {
      const { data, format = "wav" } =
        typeof part.input_audio === "string" ? { data: part.input_audio } : part.input_audio;
      return [toFilePart(data, undefined, `audio/${format}`)];
    }
    case "file":
      if (part.file.file_data === undefined)
        throw invalid("A file_id only has a meaning at the provider that stores the file. Send file_data.");
      return [toFilePart(part.file.file_data, part.file.filename)];
    case "thinking":
      return [];
  }
}

/** Mistral's clients send reasoning back as a part. */
function thinkingIn({ content }: ChatMessage): string | undefined {
  const thoughts = asObjects(content).flatMap((part) => [part.thinking ?? []].flat());
  return thoughts.map((each) => asString(asObject(each).text ?? each)).join("") || undefined;
}
