import { invalid } from "../../model/errors.ts";
import { asArray, asObject, type JsonObject } from "../../model/helpers/json.ts";
import { validate, withoutNulls } from "../../model/helpers/validate.ts";
import { runRequest } from "../../model/request.ts";
import { nativeMessage, plainText } from "./read-messages.ts";
import { type ChatMessage, chatRequest, textRequest } from "./request-schema.ts";
import type { CompletionKind, CompletionReply } from "./response.ts";
import { usualShape } from "./usual-shape.ts";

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

export interface Translated {
  /** A body for `POST /v1/runs`. */
  native: JsonObject;
  /** The fields that Weir has no twin for. */
  extras: JsonObject;
  reply: CompletionReply;
}

export function translate(kind: CompletionKind, body: JsonObject): Translated {
  const given = usualShape(withoutNulls(body) as JsonObject);
  for (const [field, [harmless, advice]] of Object.entries(SHAPE_FIELDS)) {
    if (field in given && !harmless(given[field]))
      throw invalid(`${field} is not supported, because it would change the answer's shape. ${advice}`);
  }
  const { stream_options: _, ...fields } = kind === "chat" ? fromChat(given) : fromText(given);
  const { stream = false, stream_options } = given as {
    stream?: boolean;
    stream_options?: { include_usage?: boolean };
  };
  if (stream && fields.recovery === "restart") {
    throw invalid(
      'recovery cannot be "restart" on a stream, since OpenAI\'s protocol cannot take text back. Use "continue".',
    );
  }
  const entries = Object.entries(fields).filter(
    ([field, value]) => value !== undefined && !Object.hasOwn(SHAPE_FIELDS, field),
  );
  const isNative = ([field]: [string, unknown]): boolean => Object.hasOwn(runRequest.shape, field);
  // Many clients send a penalty of 0 unasked, and some models refuse even that.
  const extras = entries.filter((entry) => !isNative(entry) && !(entry[0].endsWith("_penalty") && entry[1] === 0));
  const json = fields.response_schema !== undefined || fields.response_format !== undefined;
  const reply = {
    kind,
    stream,
    json,
    functions: body.functions && !body.tools ? true : undefined,
    includeUsage: stream_options?.include_usage === true,
  };
  return { native: Object.fromEntries(entries.filter(isNative)), extras: Object.fromEntries(extras), reply };
}

function fromText(given: JsonObject): JsonObject {
  const { prompt, ...rest } = validate(textRequest, given, invalid);
  if (rest.tools) throw invalid("tools is not supported here. Use /v1/chat/completions.");
  // From here on, any format means JSON.
  const response_format = asObject(rest.response_format).type === "text" ? undefined : rest.response_format;
  return { ...rest, response_format, prompt: [prompt].flat()[0] };
}

function fromChat(given: JsonObject): JsonObject {
  const {
    messages,
    max_completion_tokens,
    reasoning,
    tools,
    tool_choice,
    response_format: format,
    web_search_options,
    ...rest
  } = validate(chatRequest, given, invalid);
  // Clients send their system message with every turn, and a conversation must not store it each time.
  const isSystem = ({ role, content }: ChatMessage): boolean =>
    (role === "system" || role === "developer") && content !== undefined;
  const opening =
    rest.conversation === undefined
      ? 0
      : Math.max(
          0,
          messages.findIndex((message) => !isSystem(message)),
        );
  const system = [rest.system ?? [], messages.slice(0, opening).map(plainText)].flat();
  return {
    ...rest,
    ...untranslated(messages, reasoning),
    ...Object.fromEntries(
      Object.entries(asObject(web_search_options)).map(([field, value]) => [`web_search_options.${field}`, value]),
    ),
    system: opening > 0 ? system.join("\n\n") : rest.system,
    messages: messages.slice(opening).map(nativeMessage),
    max_tokens: max_completion_tokens ?? rest.max_tokens,
    reasoning_effort: rest.reasoning_effort ?? reasoning?.effort,
    tools: tools?.map((tool) => ({ ...tool.function, cache_control: tool.cache_control })),
    web_search: rest.web_search ?? (web_search_options && true),
    tool_choice: typeof tool_choice === "object" ? tool_choice.function : tool_choice,
    response_schema: format?.type === "json_schema" ? describedSchema(format.json_schema) : rest.response_schema,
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

/** The model reads a format's description, and in other formats the only place for it is the schema. */
function describedSchema({ schema, description }: { schema: JsonObject; description?: string }): JsonObject {
  // OpenAI's strict mode allows nothing beside a $ref.
  if (!description || schema.$ref || schema.description === description) return schema;
  return { ...schema, description: [description, schema.description ?? []].flat().join("\n\n") };
}
