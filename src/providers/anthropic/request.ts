import type { Tool } from "../../model/api/request.ts";
import { type JsonObject, parseExactly } from "../../model/json.ts";
import { isBlank } from "../../model/text.ts";
import type { BodyInput } from "../format.ts";
import { alternating, unlessEmpty, visibleStops, warnDropped } from "../request/body-parts.ts";
import { type Block, type Piece, type Turn, withoutLastThoughts } from "../request/history/turns.ts";
import { parametersOf } from "../request/schemas.ts";
import { claudeSettings } from "./claude.ts";
import { outputSchema } from "./schema.ts";

const FIRST_VERSION_WITHOUT_SAMPLING = "2026-10-21";

const WEB_SEARCH = { type: "web_search_20250305", name: "web_search" };

export function messagesBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema } = input;
  const { maxTokens, thinking, effort, temperature, topP } = claudeSettings(forVersion(input));
  return {
    model: input.model,
    system: input.systemParts.some((part) => part.cache) ? input.systemParts.flatMap(blocks) : input.system,
    messages: alternating(
      input.turns.map((turn) => ({ role: turn.role === "assistant" ? "assistant" : "user", content: blocks(turn) })),
    ),
    max_tokens: maxTokens,
    temperature,
    top_p: topP,
    stop_sequences: visibleStops(input),
    thinking,
    output_config: unlessEmpty({ effort, format: schema && { type: "json_schema", schema: outputSchema(schema) } }),
    ...((tools.length > 0 || input.web_search) && {
      tools: [...(input.web_search ? [WEB_SEARCH] : []), ...tools.map(toolOf)],
      tool_choice:
        typeof choice === "object"
          ? { type: "tool", ...choice }
          : choice && { type: choice === "required" ? "any" : choice },
    }),
  };
}

/** The operator can choose a later version of the API than Weir's own. */
function forVersion(input: BodyInput): BodyInput {
  const version = new Headers(input.provider.headers).get("anthropic-version") ?? "";
  if (version < FIRST_VERSION_WITHOUT_SAMPLING) return input;
  warnDropped(input, ["temperature", "top_p"], `anthropic-version ${version} has no such parameter`);
  return { ...input, temperature: undefined, top_p: undefined };
}

function toolOf(tool: Tool): JsonObject {
  const { name, description, cache_control } = tool;
  return { name, description, input_schema: parametersOf(tool), cache_control };
}

function blocks(turn: Turn): JsonObject[] {
  switch (turn.role) {
    case "system":
      return [pieceBlock(turn)];
    case "user":
      return turn.parts.map(pieceBlock);
    case "assistant": {
      const isThought = ({ type }: JsonObject): boolean => type === "thinking" || type === "redacted_thinking";
      const all = withoutLastThoughts(turn.blocks, isThought).map(assistantBlock);
      return all.map((block, at) =>
        turn.cache && at === all.length - 1 ? { ...block, cache_control: turn.cache } : block,
      );
    }
    case "tool": {
      const texts = isBlank(turn.text) ? [] : [{ text: turn.text }];
      const pieces = [...texts, ...turn.media.map((media) => ({ media }))];
      const content = turn.media.length > 0 ? pieces.map(pieceBlock) : (texts[0]?.text ?? "(empty)");
      return [
        {
          type: "tool_result",
          tool_use_id: turn.id,
          content,
          is_error: turn.isError || undefined,
          cache_control: turn.cache,
        },
      ];
    }
  }
}

function assistantBlock(block: Block): JsonObject {
  if ("own" in block) return block.own;
  if ("text" in block) return { type: "text", text: block.text, citations: block.about?.citations };
  if ("media" in block) return pieceBlock(block);
  const { id, name, arguments: input, details } = block.call;
  return { type: "tool_use", id, name, input: parseExactly(input), caller: details[0]?.caller };
}

function pieceBlock(piece: Piece): JsonObject {
  const { cache: cache_control } = piece;
  if ("text" in piece) return { type: "text", text: piece.text, cache_control };
  const { kind, type, data, url, name } = piece.media;
  const source = data === undefined ? { type: "url", url } : { type: "base64", media_type: type, data };
  return kind === "image"
    ? { type: "image", source, cache_control }
    : { type: "document", source, title: name || undefined, cache_control };
}
