import { type JsonObject, parseJson } from "../../model/helpers/json.ts";
import { isBlank } from "../../model/helpers/text.ts";
import type { Part } from "../../model/message.ts";
import type { BodyInput } from "../format.ts";
import { alternating, inlineImage, unlessEmpty, visibleStops, warnDropped } from "../request/body-parts.ts";
import type { Turn } from "../request/history.ts";
import { parametersOf } from "../request/schemas.ts";
import { claudeSettings } from "./claude.ts";
import { outputSchema } from "./schema.ts";

const FIRST_VERSION_WITHOUT_SAMPLING = "2026-10-21";

export function messagesBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema } = input;
  const { maxTokens, thinking, effort, temperature, topP } = claudeSettings(forVersion(input));
  return {
    model: input.model,
    system: input.system,
    messages: alternating(
      input.turns.map((turn) => ({ role: turn.role === "assistant" ? "assistant" : "user", content: blocks(turn) })),
    ),
    max_tokens: maxTokens,
    temperature,
    top_p: topP,
    stop_sequences: visibleStops(input),
    thinking,
    output_config: unlessEmpty({ effort, format: schema && { type: "json_schema", schema: outputSchema(schema) } }),
    ...(tools.length > 0 && {
      tools: tools.map((tool) => ({
        name: tool.name,
        description: tool.description,
        input_schema: parametersOf(tool),
      })),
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

function blocks(turn: Turn): unknown[] {
  switch (turn.role) {
    case "system":
      return [{ type: "text", text: turn.text }];
    case "user":
      return turn.parts.map(userBlock);
    case "assistant":
      return [
        ...turn.details,
        ...(turn.text ? [{ type: "text", text: turn.text }] : []),
        ...turn.calls.map(({ id, name, arguments: input }) => ({
          type: "tool_use",
          id,
          name,
          input: parseJson(input),
        })),
      ];
    case "tool": {
      const content = isBlank(turn.text) ? "(empty)" : turn.text;
      return [{ type: "tool_result", tool_use_id: turn.id, content, is_error: turn.isError || undefined }];
    }
  }
}

function userBlock(part: Part): unknown {
  if (part.type === "text") return part;
  const image = inlineImage(part.url);
  const source = image
    ? { type: "base64", media_type: image.mediaType, data: image.data }
    : { type: "url", url: part.url };
  return { type: "image", source };
}
