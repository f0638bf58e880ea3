import type { Tool } from "../../model/api/request.ts";
import { isObject, type JsonObject } from "../../model/json.ts";
import type { BodyInput } from "../format.ts";
import { promptCacheKey, warnDropped } from "../request/body-parts.ts";
import { type AssistantTurn, type Piece, type Turn, withoutLastThoughts } from "../request/history/turns.ts";
import { fileNameOf } from "../request/media-parts.ts";
import { isStrictSchema, parametersOf } from "../request/schemas.ts";

/** Other models have refused to be asked for encrypted reasoning. */
const REASONING_MODEL = /(?:^|[./])(?:o\d|gpt-(?![34o])|grok-(?![23]))/;

const MIN_TOKEN_LIMIT = 16;

export function responsesBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema, reasoning_effort: effort } = input;
  warnDropped(input, ["stop"], "the Responses format has no stop sequences");
  return {
    model: input.model,
    instructions: input.system,
    input: input.turns.flatMap(items),
    // Weir sends the whole history each time, so the provider need keep nothing.
    store: false,
    include:
      effort || (input.traits.reasons ?? REASONING_MODEL.test(input.model))
        ? ["reasoning.encrypted_content"]
        : undefined,
    max_output_tokens: tokenLimit(input),
    temperature: input.temperature,
    top_p: input.top_p,
    reasoning: effort && { effort, summary: effort === "none" ? undefined : "auto" },
    prompt_cache_key: promptCacheKey(input),
    ...((tools.length > 0 || input.web_search) && {
      tools: [...(input.web_search ? [{ type: "web_search" }] : []), ...tools.map(toolOf)],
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
function toolOf(tool: Tool): JsonObject {
  return { type: "function", ...tool, parameters: parametersOf(tool), strict: tool.strict ?? false };
}

function items(turn: Turn): unknown[] {
  switch (turn.role) {
    case "system":
      return [{ role: "system", content: turn.text }];
    case "user":
      return [{ role: "user", content: turn.parts.map(inputPart) }];
    case "assistant":
      return assistantItems(turn);
    case "tool": {
      const pieces = [...(turn.text ? [{ text: turn.text }] : []), ...turn.media.map((media) => ({ media }))];
      return [
        {
          type: "function_call_output",
          call_id: turn.id,
          output: turn.media.length > 0 ? pieces.map(inputPart) : turn.text,
        },
      ];
    }
  }
}

function inputPart(piece: Piece): JsonObject {
  if ("text" in piece) return { type: "input_text", text: piece.text };
  const { kind, url, data } = piece.media;
  if (kind === "image") return { type: "input_image", image_url: url, detail: "auto" };
  return data === undefined
    ? { type: "input_file", file_url: url }
    : { type: "input_file", filename: fileNameOf(piece.media), file_data: url };
}

/** Only a hosted tool, which requires it, carries its id: an id ties an item to the one that followed it, which a stopped turn may lack. */
function assistantItems({ blocks }: AssistantTurn): JsonObject[] {
  const result: JsonObject[] = [];
  /** The first release stored a message's phase before its text. */
  let early: unknown;
  for (const block of withoutLastThoughts(blocks, (own) => own.type === "reasoning")) {
    const last = result.at(-1);
    if ("text" in block) result.push({ role: "assistant", content: block.text, phase: early });
    else if ("call" in block) {
      const { id, name, arguments: input } = block.call;
      result.push({ type: "function_call", call_id: id, name, arguments: input });
    } else if (!("own" in block)) continue;
    else if (isObject(block.own.item)) result.push(block.own.item);
    else if (block.own.type === "reasoning") result.push(block.own);
    else if (!block.own.phase) continue;
    else if (last?.role) last.phase = block.own.phase;
    else early = block.own.phase;
  }
  return result;
}
