import * as z from "zod/mini";
import { type ApiError, invalid } from "../../model/errors.ts";
import { toFlat } from "../../model/flat-message.ts";
import { asArray, asObject, asObjects, asString, isObject, type JsonObject } from "../../model/json.ts";
import type { Part } from "../../model/message.ts";
import { joinText } from "../../model/message.ts";
import { protocolOrigin } from "../../model/prompt.ts";
import { gapBetween, quote } from "../../model/text.ts";
import { validate, whole } from "../../model/validate.ts";
import type { Translation } from "../../plan/context.ts";
import { asBlocks } from "../../providers/request/body.ts";
import type { ReadMessage } from "../common/read.ts";
import {
  describedSchema,
  isSealed,
  objectsAt,
  readMark,
  toCallPart,
  toFilePart,
  toMediaPart,
  unseal,
  untranslatable,
  withMark,
} from "../common/read.ts";
import { findItemsRun } from "./response-object.ts";
import { declaredTools, flatName, isSearch, listForms, nativeTools, TOOL_SEARCH } from "./tools.ts";

/** What these ask for, Weir does for every provider. */
const HANDLED = ["model", "stream", "stream_options", "background", "store", "metadata", "previous_response_id"];

/** Checked here, so that an error has the caller's name for it. */
const tokenLimit = z.object({ max_output_tokens: z.nullish(whole(1)) });

/** `items` are the whole history, with references resolved as far as they can be. Only its provider knows a `root`. */
export function translateResponses(
  body: JsonObject,
  items: JsonObject[],
  given: Set<JsonObject>,
  root?: string,
): Translation {
  const { input: _input, instructions, tools: _tools, tool_choice, text, reasoning, include, ...others } = body;
  const { truncation, max_output_tokens, temperature, top_p, prompt, top_logprobs, cache_control, ...rest } = others;
  validate(tokenLimit, { max_output_tokens }, invalid);
  if (root) throw previousNotFound(root);
  if (prompt || top_logprobs) throw untranslatable(prompt ? "prompt, a stored template," : "top_logprobs");
  const unknown = asArray(include).filter((each) => each !== "reasoning.encrypted_content");
  const dropped = new Set(unknown.map((each) => `include.${each}`));
  if (truncation === "auto") dropped.add("truncation");

  const declared = declaredTools({ tools: objectsAt(body.tools, "tools"), input: items });
  const { format, verbosity } = asObject(text);
  const { type, schema, description, strict } = asObject(format);
  const { effort, summary: _summary, ...tuning } = asObject(reasoning);
  for (const field of Object.keys(tuning)) dropped.add(`reasoning.${field}`);
  const opening = instructions ? [{ message: { role: "system", content: instructions }, items: [] }] : [];
  const read = [...opening, ...readMessages(items, given, dropped)];
  const hasSchema = type === "json_schema" && isObject(schema);
  const fields = {
    messages: read.map(({ message }) => message),
    ...withChoice(nativeTools(declared, dropped), tool_choice, dropped),
    web_search: declared.some(isSearch) || undefined,
    response_schema: hasSchema ? describedSchema({ schema, description: asString(description) }) : undefined,
    reasoning_effort: effort,
    cache: cache_control ? "auto" : undefined,
    max_tokens: max_output_tokens,
    temperature,
    top_p,
  };
  const response_format = type === "json_object" ? format : undefined;
  // Calls are parallel anyway, and clients send a penalty of 0 unasked.
  const isNeedless = (field: string, value: unknown): boolean =>
    HANDLED.includes(field) || (value ? field === "parallel_tool_calls" : field.endsWith("_penalty"));
  const extras = Object.entries({ ...rest, verbosity, response_format }).filter(
    ([field, value]) => value !== undefined && value !== null && !isNeedless(field, value),
  );
  return {
    fields,
    extras: Object.fromEntries([...extras, ...[...dropped].map((field) => [field, true])]),
    originals: read.map((each) => each.items),
    looseSchema: strict === false || undefined,
    optionalSearch: fields.tools.length > 0 || undefined,
    hasSealed: listForms(declared).length === 0 && items.some((item) => isSealed(item.encrypted_content)),
  };
}

function withChoice(tools: JsonObject[], choice: unknown, dropped: Set<string>): JsonObject & { tools: JsonObject[] } {
  if (!isObject(choice)) return { tools, tool_choice: tools.length > 0 || choice !== "required" ? choice : undefined };
  if (choice.type === "function" || choice.type === "custom") return { tools, tool_choice: { name: flatName(choice) } };
  if (choice.type === "allowed_tools") {
    const allowed = asObjects(choice.tools).map(flatName);
    if (allowed.length < tools.length) dropped.add("tools outside allowed_tools");
    return { tools: tools.filter(({ name }) => allowed.includes(asString(name))), tool_choice: choice.mode };
  }
  if (!isSearch(choice)) throw untranslatable(`The tool_choice ${quote(asString(choice.type))}`);
  dropped.add("tool_choice");
  return { tools };
}

export function previousNotFound(id: string): ApiError {
  const error = invalid(
    `Previous response with id ${quote(id)} not found. It may have expired, been deleted, or been made with store: false.`,
  );
  error.vendor = { code: "previous_response_not_found", param: "previous_response_id" };
  return error;
}

const ROLES = ["user", "assistant", "system", "developer"];

const ORIGIN = protocolOrigin("responses");

/** What hosted tools have done. Another provider gets the text that came of it. */
const HOSTED =
  /^(?:(?:web_search|file_search|code_interpreter|mcp|tool_search)_call|mcp_list_tools|tool_search_output)$/;

/** What Codex notes between turns. A new effort is in the request's own `reasoning` too. */
const SETTINGS = /^configuration_update$/;

export function readItems(input: unknown): JsonObject[] {
  return typeof input === "string"
    ? [{ type: "message", role: "user", content: [{ type: "input_text", text: input }] }]
    : objectsAt(input, "input");
}

export function isReference({ type, id, role }: JsonObject): boolean {
  return type === "item_reference" || (!type && !role && typeof id === "string");
}

/** The items as Weir's messages. `given` are those that the caller has written out in this request. */
export function readMessages(items: JsonObject[], given: Set<JsonObject>, dropped: Set<string>): ReadMessage[] {
  const read: ReadMessage[] = [];
  // The assistant's neighbouring items are one message. Items that no message stands for go with the next.
  let answer: AnswerSoFar | undefined;
  let pending: JsonObject[] = [];
  const isAsItCame = (item: JsonObject): boolean =>
    given.has(item) && !findItemsRun(item.id) && !isSealed(item.encrypted_content);
  const add = (message: JsonObject): void => {
    read.push({ message, items: pending.every(isAsItCame) ? pending : undefined });
    pending = [];
  };
  const endAnswer = (): void => {
    if (answer) add(toFlat(answer.parts, answer.sealed));
    answer = undefined;
  };
  for (const [index, item] of items.entries()) {
    const path = `input[${index}]`;
    const type = asString(item.type ?? "message");
    const message = readInput(item, path, dropped);
    if (message) endAnswer();
    pending.push(item);
    if (message)
      add(
        item.cache_control
          ? { ...message, content: withMark(asObjects(asBlocks(message.content)), item.cache_control) }
          : message,
      );
    else if (SETTINGS.test(type) || (HOSTED.test(type) && item.execution !== "client")) dropped.add(`input[].${type}`);
    else if (type !== "additional_tools") {
      answer ??= { parts: [], sealed: [] };
      addToAnswer(answer, item, path, dropped);
    }
  }
  endAnswer();
  read.at(-1)?.items?.push(...pending.filter(isAsItCame));
  return read;
}

/** Undefined for an item that is no message of the caller's or of a tool's. */
function readInput(item: JsonObject, path: string, dropped: Set<string>): JsonObject | undefined {
  const { role, call_id, result } = item;
  const type = item.type ?? "message";
  if (isReference(item)) throw unknownItem(asString(item.id));
  if (type === "message" && !ROLES.includes(asString(role)))
    throw invalid(`${path}.role must be one of ${ROLES.map((each) => `"${each}"`).join(", ")}.`);
  if (type === "message" && role !== "assistant")
    return { role: role === "developer" ? "system" : role, content: readContent(item.content, path, dropped) };
  if (type === "agent_message") return { role: "user", content: readAgentMessage(item, path, dropped) };
  if (type === "tool_search_output" && item.execution === "client") {
    const names = declaredTools({ input: [item] }).map(flatName);
    return {
      role: "tool",
      tool_call_id: call_id,
      content: `These tools can now be called: ${names.join(", ") || "none"}.`,
    };
  }
  // One with no call, as Codex sends to tell of an event, reaches the model as a user's message.
  if (type === "function_call_output" || type === "custom_tool_call_output")
    return {
      role: "tool",
      tool_call_id: call_id ?? (flatName(item) || "none"),
      content: readContent(item.output ?? "", path, dropped),
    };
  if (type !== "image_generation_call" || !result) return undefined;
  const image = toFilePart(asString(result), undefined, "image/png");
  return { role: "user", content: [{ type: "text", text: "What you made:" }, image] };
}

/** A message between Codex's agents. Its `encrypted_content` is plain text, unless a model of OpenAI's wrote it. */
function readAgentMessage({ content }: JsonObject, path: string, dropped: Set<string>): unknown {
  const parts = objectsAt(content, `${path}.content`).map((part) => {
    if (part.type !== "encrypted_content") return part;
    if (/^gAAAA[\w=-]{60,}$/.test(asString(part.encrypted_content)))
      throw untranslatable(`The agent_message that OpenAI has encrypted, at ${path},`);
    return { type: "input_text", text: part.encrypted_content };
  });
  return readContent(parts, path, dropped);
}

export function unknownItem(id: string): ApiError {
  return invalid(
    `The item_reference ${quote(id)} names no item of this user's stored responses. It may have expired; send the item itself, with store: false.`,
  );
}

type AnswerSoFar = { parts: Part[]; sealed: JsonObject[] };

function addToAnswer({ parts, sealed }: AnswerSoFar, item: JsonObject, path: string, dropped: Set<string>): void {
  const { call_id, encrypted_content, summary, content, phase } = item;
  const type = item.type ?? "message";
  const listTexts = (list: unknown): string[] => asObjects(list).map((part) => asString(part.text ?? part.refusal));
  if (type === "message") {
    for (const part of asObjects(content))
      if ((part.text ?? part.refusal) === undefined) dropped.add(`an assistant's ${asString(part.type)}`);
    const text = typeof content === "string" ? content : listTexts(content).join("");
    // What Weir has packed knows where its blank lines were.
    const gap = sealed.length > 0 ? "" : gapBetween(joinText({ role: "assistant", parts }), text);
    const mark = [item, ...asObjects(content)].findLast((each) => each.cache_control)?.cache_control;
    parts.push({ type: "text", text, gap, cache: readMark(mark) });
    if (phase) parts.push({ type: "reasoning", text: "", native: { origin: ORIGIN, block: { phase } } });
  } else if (type === "function_call") parts.push(toCallPart(call_id, flatName(item), item.arguments ?? ""));
  else if (type === "tool_search_call")
    parts.push(toCallPart(call_id, TOOL_SEARCH, JSON.stringify(item.arguments ?? {})));
  else if (type === "custom_tool_call")
    parts.push(toCallPart(call_id, flatName(item), JSON.stringify({ input: item.input })));
  else if (type === "reasoning") {
    if (isSealed(encrypted_content)) sealed.push(...unseal(encrypted_content));
    const block = { type, summary: summary ?? [], encrypted_content };
    const native = encrypted_content && !isSealed(encrypted_content) ? { origin: ORIGIN, block } : undefined;
    parts.push({ type, text: [...listTexts(summary), ...listTexts(content)].join("\n\n"), native });
  } else throw untranslatable(`The item ${quote(asString(type))} at ${path}`);
}

function readContent(content: unknown, path: string, dropped: Set<string>): unknown {
  if (typeof content === "string") return content;
  return objectsAt(content, `${path}.content`).map((part) => ({
    ...readPart(part, path, dropped),
    cache_control: readMark(part.cache_control),
  }));
}

function readPart(part: JsonObject, path: string, dropped: Set<string>): JsonObject {
  const { type, text, image_url, file_url, file_data, filename, detail, input_audio } = part;
  const url = asString(asObject(image_url).url ?? image_url);
  if (detail && detail !== "auto") dropped.add("input_image.detail");
  if (type === "input_text" || type === "output_text" || type === "text") return { type: "text", text };
  if (type === "input_image" && url) return toMediaPart(url);
  if (type === "input_file" && (file_data ?? file_url))
    return toFilePart(asString(file_data ?? file_url), asString(filename) || undefined);
  const { data, format } = asObject(input_audio);
  if (type === "input_audio") return toFilePart(asString(data), undefined, `audio/${asString(format)}`);
  throw untranslatable(part.file_id ? `The file_id in ${path}` : `The part ${quote(asString(type))} in ${path}`);
}
