import type { ReasoningEffort } from "../../model/api/request.ts";
import { toFlat } from "../../model/flat-message.ts";
import { asArray, asCount, asObject, asObjects, asString, type JsonObject, own } from "../../model/json.ts";
import type { Part } from "../../model/message.ts";
import { textPart } from "../../model/message.ts";
import { protocolOrigin } from "../../model/prompt.ts";
import { quote } from "../../model/text.ts";
import type { Translation } from "../../plan/context.ts";
import { asBlocks } from "../../providers/request/body.ts";
import type { ReadMessage } from "../common/read.ts";
import {
  dropToolFields,
  isSealed,
  objectsAt,
  readMark,
  toCallPart,
  unseal,
  untranslatable,
  withMark,
} from "../common/read.ts";
import { MADE_SEARCH } from "./events.ts";

const CHOICES: Record<string, string> = { auto: "auto", any: "required", none: "none" };

/** The least budget of thinking that each effort stands for. */
const EFFORT_BY_BUDGET: [number, ReasoningEffort][] = [
  [16_000, "high"],
  [4096, "medium"],
  [0, "low"],
];

export function translateMessages(body: JsonObject): Translation {
  const { model: _model, stream: _stream, messages, system, tools, tool_choice, ...settings } = body;
  const { thinking, output_config, output_format, ...others } = settings;
  const { max_tokens, temperature, top_p, stop_sequences, cache_control, mcp_servers, container, ...rest } = others;
  if (asArray(mcp_servers).length > 0 || container) throw untranslatable(container ? "container" : "mcp_servers");
  if (rest.compaction) throw untranslatable("compaction");
  if (asObject(rest.thread).previous_message_id) throw untranslatable("thread, a history that the provider holds,");
  const dropped = new Set(Object.keys(rest).filter((field) => rest[field] !== null));
  const { effort, format = output_format, ...config } = asObject(output_config);
  for (const field of Object.keys(config)) dropped.add(`output_config.${field}`);
  const choice = asObject(tool_choice);
  if (tool_choice && choice.type !== "tool" && !own(CHOICES, asString(choice.type)))
    throw untranslatable(`The tool_choice ${quote(asString(choice.type ?? tool_choice))}`);
  const given = objectsAt(tools, "tools");
  const searches = (tool: JsonObject): boolean => asString(tool.type).startsWith("web_search");
  for (const tool of given.filter(searches))
    for (const field of Object.keys(tool)) if (field !== "type" && field !== "name") dropped.add(`web_search.${field}`);

  const content = typeof system === "string" ? system : readContent(system, "system", dropped);
  const read = [
    ...(system ? [{ message: { role: "system", content }, items: [] }] : []),
    ...objectsAt(messages, "messages").flatMap((message, at) => readMessage(message, `messages[${at}]`, dropped)),
  ];
  const chosen = choice.type === "tool" ? { name: choice.name } : own(CHOICES, asString(choice.type));
  const fields = {
    messages: read.map(({ message }) => message),
    tools: given.filter((tool) => !searches(tool)).flatMap((tool) => readTool(tool, dropped)),
    web_search: given.some(searches) || undefined,
    tool_choice: choice.name === "web_search" && given.some(searches) ? undefined : chosen,
    reasoning_effort: readEffort(asObject(thinking), effort),
    response_schema: asObject(format).schema,
    cache: cache_control ? "auto" : undefined,
    max_tokens,
    temperature,
    top_p,
    stop: stop_sequences,
  };
  const extras = {
    ...Object.fromEntries([...dropped].map((field) => [field, true])),
    ...(choice.disable_parallel_tool_use === true && { parallel_tool_calls: false }),
  };
  const originals = read.map(({ items }) => items);
  return { fields, extras, originals, hasSealed: originals.includes(undefined) };
}

function readTool(tool: JsonObject, dropped: Set<string>): JsonObject[] {
  const { type, name, description, input_schema, cache_control, strict, eager_input_streaming: _, ...rest } = tool;
  // Every tool is shown to the model, so there is nothing to search for.
  if (asString(type).startsWith("tool_search")) {
    dropped.add(asString(type));
    return [];
  }
  if (type && type !== "custom") throw untranslatable(`The tool ${quote(asString(type))}`);
  dropToolFields(rest, dropped);
  return [{ name, description, parameters: input_schema, strict, cache_control: readMark(cache_control) }];
}

function readEffort({ type, budget_tokens }: JsonObject, stated: unknown): unknown {
  if (type === "disabled") return "none";
  if (stated || !type) return stated;
  return type === "enabled"
    ? EFFORT_BY_BUDGET.find(([least]) => (asCount(budget_tokens) ?? 0) >= least)?.[1]
    : "medium";
}

const ORIGIN = protocolOrigin("messages");

/** One of Anthropic's messages as Weir's: its tool results first, each a message of its own. */
function readMessage(given: JsonObject, path: string, dropped: Set<string>): ReadMessage[] {
  const { role, content } = given;
  const blocks = objectsAt(typeof content === "string" ? asBlocks(content) : content, `${path}.content`);
  const isAsItCame = !blocks.some((block) => isSealed(block.signature) || isMadeSearch(block));
  const keep = (item: JsonObject): JsonObject[] | undefined => (isAsItCame ? [item] : undefined);
  if (role === "assistant") return [{ message: readAnswer(blocks, path, dropped), items: keep(given) }];
  const { results = [], others = [] } = Object.groupBy(blocks, ({ type }) =>
    type === "tool_result" ? "results" : "others",
  );
  const read = results.map((block): ReadMessage => {
    const said = withMark(readContent(block.content, path, dropped), block.cache_control);
    const message = { role: "tool", tool_call_id: block.tool_use_id, content: said, is_error: block.is_error };
    return { message, items: keep({ ...given, content: [block] }) };
  });
  const parts = readContent(others, path, dropped);
  const message = { role, content: typeof content === "string" ? content : parts };
  if (results.length === 0) return [{ message, items: keep(given) }];
  return parts.length > 0 ? [...read, { message, items: keep({ ...given, content: others }) }] : read;
}

function readContent(content: unknown, path: string, dropped: Set<string>): JsonObject[] {
  if (typeof content === "string") return [{ type: "text", text: content }];
  return objectsAt(content, `${path}.content`).flatMap((block) =>
    withMark(readBlock(block, path, dropped), block.cache_control),
  );
}

function readBlock(block: JsonObject, path: string, dropped: Set<string>): JsonObject[] {
  const { type, title, source } = block;
  const { type: form, data, url, media_type, content } = asObject(source);
  if (asObject(block.citations).enabled) dropped.add("citations");
  if (type === "text") return [{ type, text: block.text }];
  if (type === "tool_reference") return [{ type: "text", text: `The tool ${asString(block.tool_name)} is available.` }];
  const heading = { type: "text", text: `${asString(title)} (${asString(source)})` };
  if (type === "search_result") return [heading, ...readContent(block.content, path, dropped)];
  if (type !== "image" && type !== "document") throw untranslatable(`The block ${quote(asString(type))} in ${path}`);
  const named = [title, block.context].filter(Boolean).map((text) => ({ type: "text", text }));
  if (form === "text") return [...named, { type: "text", text: data }];
  if (form === "content") return [...named, ...readContent(content, path, dropped)];
  if (form !== "base64" && form !== "url")
    throw untranslatable(`The source ${quote(asString(form))} (a file_id) in ${path}`);
  const link = form === "url" ? url : `data:${asString(media_type)};base64,${asString(data)}`;
  if (type === "image") return [{ type, url: link }];
  return [...named.slice(title ? 1 : 0), { type: "file", url: link, name: title }];
}

function readAnswer(blocks: JsonObject[], path: string, dropped: Set<string>): JsonObject {
  const sealed: JsonObject[] = [];
  const parts = blocks.flatMap(({ cache_control: _, ...block }): Part[] => {
    const type = asString(block.type);
    const native = { origin: ORIGIN, block };
    if (type === "text") return [textPart(asString(block.text))];
    if (isMadeSearch(block)) return [];
    if (type === "compaction") return [textPart(`${asString(block.content)}\n\n`)];
    if (type === "tool_use") return [toCallPart(block.id, block.name, JSON.stringify(block.input ?? {}))];
    if (type === "thinking" || type === "redacted_thinking") {
      if (isSealed(block.signature)) sealed.push(...unseal(block.signature));
      const isSigned = !isSealed(block.signature) && (block.signature || block.data);
      return [{ type: "reasoning", text: asString(block.thinking), native: isSigned ? native : undefined }];
    }
    if (type !== "fallback" && !/_tool_(?:use|result)$/.test(type))
      throw untranslatable(`The block ${quote(type)} in ${path}`);
    dropped.add(type === "fallback" ? "a fallback block" : type);
    const half = type.endsWith("use") ? { opens: asString(block.id) } : { closes: asString(block.tool_use_id) };
    return type === "fallback" ? [] : [{ type: "provider_tool", native, ...half }];
  });
  const mark = readMark(blocks.findLast((block) => block.cache_control)?.cache_control);
  return toFlat([...parts, textPart("", mark)], sealed);
}

function isMadeSearch({ id, tool_use_id }: JsonObject): boolean {
  return asString(id ?? tool_use_id).startsWith(MADE_SEARCH);
}

/** The messages without the thinking and searches that Weir has made for another provider, which Anthropic would refuse. */
export function withoutMadeBlocks(messages: JsonObject[]): JsonObject[] {
  return messages.flatMap((message) => {
    const blocks = asObjects(message.content);
    const content = blocks.filter((block) => !isSealed(block.signature) && !isMadeSearch(block));
    if (content.length === blocks.length) return [message];
    return content.length > 0 ? [{ ...message, content }] : [];
  });
}
