import type { CacheControl } from "../../model/api/message.ts";
import type { Tool } from "../../model/api/request.ts";
import { asObject, asObjects, asString, type JsonObject, mapJson } from "../../model/json.ts";
import type { Message } from "../../model/message.ts";
import type { Prompt } from "../../model/prompt.ts";
import { isBlank } from "../../model/text.ts";
import { asBlocks } from "./body.ts";
import type { History } from "./history.ts";

/** Claude refuses a fifth. */
const MAX_MARKS = 4;
const MARK: CacheControl = { type: "ephemeral" };
const TOO_MANY = `Some earlier cache_control marks were left out: a provider takes ${MAX_MARKS}, with those for an hour first.`;

/** Whose cache marks a model takes. */
type Marks = "caller" | "all" | undefined;

/** Leaves in the history, and in the tools that it returns, just the cache marks that are to be sent. */
export function setCacheMarks(history: History, prompt: Prompt, takes: Marks, warn: (warning: string) => void): Tool[] {
  const { systemParts, messages } = history;
  const tools = prompt.tools.map((tool) => ({ cache: tool.cache_control }));
  // An answer has one mark, on all of its texts.
  const inMessages = messages.map(({ role, parts }) => (role === "assistant" ? [parts] : parts.map((part) => [part])));
  const opening = [...tools, ...systemParts];
  const groups = [...opening.map((each) => [each]), ...inMessages.flat()];
  const marked = groups.filter((group) => group.some((each) => each.cache));

  if (takes === "all" && prompt.cacheKey !== undefined && marked.length === 0) {
    // A provider only looks some blocks back from a mark, so the end of the last request gets one too.
    const lastAnswer = messages.findLastIndex(({ role }) => role === "assistant");
    const lastSystem = messages[messages.findIndex(({ role }) => role !== "system") - 1];
    for (const message of [lastSystem?.original && lastSystem, messages[lastAnswer - 1], messages.at(-1)])
      if (message && message.role !== "assistant") markEnd(message);
    Object.assign(opening.at(-1) ?? {}, { cache: MARK });
  }
  const dropped = takes ? extraMarks(marked, (group) => group.some((each) => each.cache?.ttl === "1h")) : marked;
  for (const each of dropped.flat()) each.cache = undefined;
  if (takes && dropped.length > 0) warn(TOO_MANY);
  return prompt.tools.map((tool, index) => ({ ...tool, cache_control: tools[index]?.cache }));
}

/** Each turn of a forwarded conversation brings marks of its own, and together they can be too many. */
export function withoutExtraMarks(body: JsonObject, warn: (warning: string) => void): JsonObject {
  const marked = findMarks([body.tools, body.system, body.messages, body]);
  const dropped = new Set<unknown>(extraMarks(marked, (each) => asObject(each.cache_control).ttl === "1h"));
  if (dropped.size === 0) return body;
  warn(TOO_MANY);
  return mapJson(body, (value) => (dropped.has(value) ? { ...asObject(value), cache_control: undefined } : value));
}

export function findMarks(lists: unknown[]): JsonObject[] {
  return asObjects(lists.flat()).flatMap((each) => [
    ...findMarks([each.content]),
    ...(each.cache_control ? [each] : []),
  ]);
}

/** A vendor's content with a mark on its last block that says anything. */
export function withMarkedEnd(content: unknown): unknown {
  const blocks = asBlocks(content).map(asObject);
  const last = blocks.findLastIndex(({ type, text }) => type !== "text" || !isBlank(asString(text)));
  return last < 0 ? content : blocks.with(last, { ...blocks[last], cache_control: MARK });
}

function extraMarks<Group>(marked: Group[], isForAnHour: (group: Group) => boolean): Group[] {
  const lastHour = marked.findLastIndex(isForAnHour);
  const ordered = marked.filter((group, index) => index >= lastHour || isForAnHour(group));
  // The first is what other conversations share, and the last ones cover all before them.
  const kept = [...ordered.slice(0, 1), ...ordered.slice(1 - MAX_MARKS)];
  return marked.filter((group) => !kept.includes(group));
}

function markEnd(message: Message): void {
  Object.assign(message.parts.at(-1) ?? {}, { cache: MARK });
  const { original } = message;
  const last = original?.items.at(-1);
  if (!original || !last) return;
  const content = withMarkedEnd(last.content);
  message.original = { ...original, items: original.items.with(-1, { ...last, content }) };
}
