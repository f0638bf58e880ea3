import type { Tool } from "../../model/api/request.ts";
import type { JsonObject } from "../../model/json.ts";
import { asArray, asObject, asString, isObject } from "../../model/json.ts";
import { joinText, type Message, only, type Part } from "../../model/message.ts";
import type { BodyInput, Forwarding, WireFormat } from "../format.ts";
import { partsInOrder, promptCacheKey, warnDropped } from "../request/body.ts";
import { fileName } from "../request/media.ts";
import { isStrictSchema, toolParameters } from "../request/schemas.ts";
import { sse } from "../response/text-framing.ts";
import { ResponsesDecoder } from "./decoder.ts";
import { RESPONSES_CLASSES } from "./fields.ts";

const ENCRYPTED = "reasoning.encrypted_content";
const OPENING =
  /^(?:ping|keepalive|response\.(?:created|queued|in_progress|(?:content|reasoning_summary)_part\.added))$/;

const responsesForwarding: Forwarding = {
  api: "responses",
  history: "input",
  system: "instructions",
  keys: { reasoning_effort: ["reasoning"], response_schema: ["text"], cache: ["prompt_cache_key"] },
  limits: ["max_output_tokens"],
  effort: ["reasoning", "effort"],
  withSystem: (body, text) => ({
    ...body,
    instructions: [text, asString(body.instructions) || []].flat().join("\n\n"),
  }),
  finish(body, { traits }) {
    // Weir keeps the run, so a later turn needs the reasoning itself rather than its id.
    const reasons = traits.reasons ?? (traits.temperature === false || isObject(body.reasoning));
    const include = asArray(body.include);
    const lacksIt = reasons && !include.includes(ENCRYPTED) && !traits.omit?.includes("include");
    return lacksIt ? { ...body, include: [...include, ENCRYPTED] } : body;
  },
  isOpening: ({ type, item }) =>
    OPENING.test(asString(type)) ||
    (type === "response.output_item.added" && /^(?:message|reasoning)$/.test(asString(asObject(item).type))),
  typedEvents: true,
  itemId: ({ type, item }) => (type === "response.output_item.added" && asString(asObject(item).id)) || undefined,
};

const ANY = /^(?:https?|data):/;

const COUNTED_FIELDS = ["model", "input", "instructions", "tools", "tool_choice", "text"];

export const openaiResponses: WireFormat = {
  path: () => "/responses",
  authHeader: "authorization",
  history: {
    callId: /^[\w-]{1,64}$/,
    media: { image: ANY, pdf: ANY, text: ANY, other: /^data:application\/(?:msword|rtf|vnd\.)/ },
    resultMedia: ["image", "pdf"],
    systemAnywhere: true,
  },
  searches: (model) => !/^(?:gpt-3|gpt-4(?:$|-)|gpt-4\.1-nano|o1|o3-mini)/.test(model),
  showsSearches: true,
  strictTools: true,
  classes: RESPONSES_CLASSES,
  forwarding: responsesForwarding,
  count: {
    path: () => "/responses/input_tokens",
    body: (body) => Object.fromEntries(COUNTED_FIELDS.map((field) => [field, body[field]])),
    field: "input_tokens",
  },
  body: responsesBody,
  // A background response goes on when the connection closes, so a cancel would not stop it.
  pinned: { stream: true, background: undefined },
  extras: ["parallel_tool_calls", "user", "prompt_cache_key"],
  tokenLimitPath: () => ["max_output_tokens"],
  framing: sse,
  decoder: (answer) => new ResponsesDecoder(answer),
};

/** Other models have refused to be asked for encrypted reasoning. */
const REASONING_MODEL = /(?:^|[./])(?:o\d|gpt-(?![34o])|grok-(?![23]))/;

const MIN_TOKEN_LIMIT = 16;

function responsesBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema, reasoning_effort: effort } = input;
  warnDropped(input, ["stop"], "the Responses format has no stop sequences");
  return {
    model: input.model,
    instructions: input.system,
    input: input.messages.flatMap(toItems),
    // Weir sends the whole history each time, so the provider need keep nothing.
    store: false,
    include: effort || (input.traits.reasons ?? REASONING_MODEL.test(input.model)) ? [ENCRYPTED] : undefined,
    max_output_tokens: tokenLimit(input),
    temperature: input.temperature,
    top_p: input.top_p,
    reasoning: effort && { effort, summary: effort === "none" ? undefined : "auto" },
    prompt_cache_key: promptCacheKey(input),
    ...((tools.length > 0 || input.web_search) && {
      tools: [...(input.web_search ? [{ type: "web_search" }] : []), ...tools.map(toTool)],
      tool_choice: typeof choice === "object" ? { type: "function", name: choice.name } : choice,
    }),
    text: schema && {
      format: { type: "json_schema", name: "response", schema, strict: !input.looseSchema && isStrictSchema(schema) },
    },
  };
}

function tokenLimit({ max_tokens, warn }: BodyInput): number | undefined {
  if (max_tokens === undefined || max_tokens >= MIN_TOKEN_LIMIT) return max_tokens;
  warn(`max_tokens was raised to ${MIN_TOKEN_LIMIT}, the least that the Responses format takes.`);
  return MIN_TOKEN_LIMIT;
}

/** Strict is the default here, and would make every optional argument required. */
function toTool(tool: Tool): JsonObject {
  return { type: "function", ...tool, parameters: toolParameters(tool), strict: tool.strict ?? false };
}

function toItems(message: Message): JsonObject[] {
  const { role, parts, original } = message;
  if (original) return original.items;
  if (role === "assistant") return toAnswerItems(message);
  const [result] = only("result", parts);
  if (!result) return [{ role, content: role === "system" ? joinText(message) : parts.flatMap(toInputPart) }];
  const output = only("file", result.content).length > 0 ? result.content.flatMap(toInputPart) : joinText(message);
  return [{ type: "function_call_output", call_id: result.id, output }];
}

function toInputPart(part: Part): JsonObject[] {
  if (part.type !== "file") return part.type === "text" && part.text ? [{ type: "input_text", text: part.text }] : [];
  const { kind, url, data } = part.media;
  if (kind === "image") return [{ type: "input_image", image_url: url, detail: "auto" }];
  if (data === undefined) return [{ type: "input_file", file_url: url }];
  return [{ type: "input_file", filename: fileName(part.media), file_data: url }];
}

/** Only a hosted tool, which requires it, carries its id: an id ties an item to the one that followed it, which a stopped turn may lack. */
function toAnswerItems(message: Message): JsonObject[] {
  const items: JsonObject[] = [];
  /** The first release stored a message's phase before its text. */
  let earlyPhase: unknown;
  for (const part of partsInOrder(message, (block) => block.type === "reasoning")) {
    const block = part.native?.block ?? {};
    const last = items.at(-1);
    if (part.type === "text") items.push({ type: "message", role: "assistant", content: part.text, phase: earlyPhase });
    else if (part.type === "call")
      items.push({ type: "function_call", call_id: part.id, name: part.name, arguments: part.arguments });
    else if (isObject(block.item)) items.push(block.item);
    else if (block.type === "reasoning") items.push(block);
    else if (block.phase && last?.role) last.phase = block.phase;
    else earlyPhase = block.phase ?? earlyPhase;
  }
  return items;
}
