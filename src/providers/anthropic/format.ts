import type { Tool } from "../../model/api/request.ts";
import { asArray, asCount, asObject, asObjects, asString, type JsonObject, parseExactly } from "../../model/json.ts";
import { type Message, only, type Part } from "../../model/message.ts";
import { isBlank } from "../../model/text.ts";
import type { BodyInput, Forwarding, WireFormat } from "../format.ts";
import { alternating, asBlocks, partsInOrder, unlessEmpty, visibleStops, warnDropped } from "../request/body.ts";
import { ATTRIBUTION, ATTRIBUTION_DROPPED } from "../request/history.ts";
import { toolParameters } from "../request/schemas.ts";
import { sse } from "../response/text-framing.ts";
import { bindsThinking, claudeSettings, MIN_BUDGET, mostThinking, outputSchema } from "./claude.ts";
import { MessagesDecoder } from "./decoder.ts";
import { MESSAGES_CLASSES } from "./fields.ts";

const messagesForwarding: Forwarding = {
  api: "messages",
  history: "messages",
  system: "system",
  keys: {
    stop: ["stop_sequences"],
    reasoning_effort: ["thinking", "output_config"],
    response_schema: ["output_config"],
  },
  limits: ["max_tokens"],
  // It only fills the cache.
  allowsZeroLimit: true,
  effort: ["output_config", "effort"],
  // After the caller's own, whose first block Claude Code needs to stay first.
  withSystem: (body, text) => ({ ...body, system: [...asBlocks(body.system), { type: "text", text }] }),
  finish(given, { tokenCap, traits, warn }) {
    const [first, ...others] = asObjects(given.system);
    const isSpoiling = !traits.attribution && asString(first?.text).startsWith(ATTRIBUTION);
    if (isSpoiling) warn(ATTRIBUTION_DROPPED);
    const body = isSpoiling ? { ...given, system: others.length > 0 ? others : undefined } : given;
    const thinking = asObject(body.thinking);
    if (!tokenCap || body.max_tokens !== tokenCap || (asCount(thinking.budget_tokens) ?? 0) < tokenCap) return body;
    warn("The thinking budget was lowered with the token limit.");
    const lowered = { ...thinking, budget_tokens: mostThinking(tokenCap) };
    return { ...body, thinking: tokenCap > MIN_BUDGET ? lowered : undefined };
  },
  isOpening({ type, message, content_block }) {
    const { type: kind, text, thinking } = asObject(content_block);
    if (type === "content_block_start") return (kind === "text" || kind === "thinking") && !text && !thinking;
    return type === "ping" || (type === "message_start" && asArray(asObject(message).content).length === 0);
  },
  typedEvents: true,
};

export const anthropic: WireFormat = {
  path: () => "/messages",
  authHeader: "x-api-key",
  // The later version refuses temperature and top_p.
  headers: { "anthropic-version": "2023-06-01" },
  history: {
    callId: /^[\w-]{1,128}$/,
    media: { image: /^(?:https?:|data:image\/(?:png|jpeg|gif|webp);)/, pdf: /^(?:https?|data):/ },
    resultMedia: ["image", "pdf"],
    marksErrors: true,
    startsWithUser: true,
    endsWithUser: true,
  },
  modelHistory: (model) => ({ bindsThinking: bindsThinking(model) }),
  searches: () => true,
  showsSearches: true,
  serializesCalls: true,
  hasThinkingSwitch: () => true,
  cacheMarks: () => "all",
  classes: MESSAGES_CLASSES,
  forwarding: messagesForwarding,
  count: {
    path: () => "/messages/count_tokens",
    body: ({ max_tokens: _limit, stream: _stream, ...body }) => body,
    field: "input_tokens",
  },
  body: messagesBody,
  pinned: { stream: true },
  tokenLimitPath: () => ["max_tokens"],
  framing: sse,
  decoder: (answer) => new MessagesDecoder(answer),
};

const FIRST_VERSION_WITHOUT_SAMPLING = "2026-10-21";

const CHOICES = { auto: "auto", none: "none", required: "any" };
const WEB_SEARCH = { type: "web_search_20250305", name: "web_search" };

function messagesBody(input: BodyInput): JsonObject {
  const { tools, response_schema: schema } = input;
  const { maxTokens, thinking, effort, temperature, topP } = claudeSettings(forVersion(input));
  return {
    model: input.model,
    system: input.systemParts.some((part) => part.cache) ? input.systemParts.flatMap(toBlock) : input.system,
    messages: alternating(input.messages.flatMap(toMessage)),
    max_tokens: maxTokens,
    temperature,
    top_p: topP,
    stop_sequences: visibleStops(input),
    thinking,
    output_config: unlessEmpty({ effort, format: schema && { type: "json_schema", schema: outputSchema(schema) } }),
    ...((tools.length > 0 || input.web_search) && {
      tools: [...(input.web_search ? [WEB_SEARCH] : []), ...tools.map(toTool)],
      tool_choice: toChoice(input),
    }),
  };
}

function toChoice({ tool_choice, extras }: BodyInput): JsonObject | undefined {
  const isSerial = extras?.parallel_tool_calls === false && tool_choice !== "none";
  const choice = tool_choice ?? (isSerial ? "auto" : undefined);
  const chosen = typeof choice === "object" ? { type: "tool", ...choice } : choice && { type: CHOICES[choice] };
  return isSerial ? { ...chosen, disable_parallel_tool_use: true } : chosen;
}

/** The operator can choose a later version of the API than Weir's own. */
function forVersion(input: BodyInput): BodyInput {
  const version = new Headers(input.provider.headers).get("anthropic-version") ?? "";
  if (version < FIRST_VERSION_WITHOUT_SAMPLING) return input;
  warnDropped(input, ["temperature", "top_p"], `anthropic-version ${version} has no such parameter`);
  return { ...input, temperature: undefined, top_p: undefined };
}

function toTool(tool: Tool): JsonObject {
  const { name, description, cache_control } = tool;
  return { name, description, input_schema: toolParameters(tool), cache_control };
}

function toMessage(message: Message): JsonObject[] {
  if (message.original) return message.original.items;
  const parts = partsInOrder(message, ({ type }) => type === "thinking" || type === "redacted_thinking");
  return [{ role: message.role === "assistant" ? "assistant" : "user", content: parts.flatMap(toBlock) }];
}

function toBlock(part: Part): JsonObject[] {
  const { cache: cache_control, native } = part;
  switch (part.type) {
    case "text":
      return [{ type: "text", text: part.text, citations: native?.block?.citations, cache_control }];
    case "file": {
      const { kind, type, data, url, name } = part.media;
      const source = data === undefined ? { type: "url", url } : { type: "base64", media_type: type, data };
      if (kind === "image") return [{ type: "image", source, cache_control }];
      return [{ type: "document", source, title: name || undefined, cache_control }];
    }
    case "call": {
      const { id, name, arguments: input } = part;
      return [{ type: "tool_use", id, name, input: parseExactly(input), caller: native?.block?.caller, cache_control }];
    }
    case "result": {
      const said = part.content.filter((each) => each.type !== "text" || !isBlank(each.text));
      const content =
        only("file", said).length > 0 ? said.flatMap(toBlock) : (only("text", said)[0]?.text ?? "(empty)");
      const is_error = part.isError || undefined;
      return [{ type: "tool_result", tool_use_id: part.id, content, is_error, cache_control }];
    }
    default:
      return native?.block ? [{ ...native.block, cache_control }] : [];
  }
}
