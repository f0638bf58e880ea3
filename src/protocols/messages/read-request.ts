import type { ReasoningEffort } from "../../model/api/request.ts";
import { asArray, asCount, asObject, asString, type JsonObject, own } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import type { Translation } from "../../plan/context.ts";
import { dropToolFields, objectsAt, untranslatable } from "../common/read.ts";
import { readContent, readMark, readMessage } from "./read-messages.ts";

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
  const fields = {
    messages: read.map(({ message }) => message),
    tools: given.filter((tool) => !searches(tool)).flatMap((tool) => readTool(tool, dropped)),
    web_search: given.some(searches) || undefined,
    tool_choice:
      choice.name === "web_search" && given.some(searches)
        ? undefined
        : choice.type === "tool"
          ? { name: choice.name }
          : own(CHOICES, asString(choice.type)),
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

function readTool(
  { type, name, description, input_schema, cache_control, strict, eager_input_streaming: _, ...rest }: JsonObject,
  dropped: Set<string>,
): JsonObject[] {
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
