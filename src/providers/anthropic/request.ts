import type { Tool } from "../../model/api/request.ts";
import { type JsonObject, parseExactly } from "../../model/json.ts";
import { type Message, only, type Part } from "../../model/message.ts";
import { isBlank } from "../../model/text.ts";
import type { BodyInput } from "../format.ts";
import { alternating, partsInOrder, unlessEmpty, visibleStops, warnDropped } from "../request/body-fields.ts";
import { toolParameters } from "../request/schemas.ts";
import { claudeSettings } from "./claude.ts";
import { outputSchema } from "./schema.ts";

const FIRST_VERSION_WITHOUT_SAMPLING = "2026-10-21";

const WEB_SEARCH = { type: "web_search_20250305", name: "web_search" };

export function messagesBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema } = input;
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
      return [
        kind === "image"
          ? { type: "image", source, cache_control }
          : { type: "document", source, title: name || undefined, cache_control },
      ];
    }
    case "call": {
      const { id, name, arguments: input } = part;
      return [{ type: "tool_use", id, name, input: parseExactly(input), caller: native?.block?.caller, cache_control }];
    }
    case "result": {
      const said = part.content.filter((each) => each.type !== "text" || !isBlank(each.text));
      const content =
        only("file", said).length > 0 ? said.flatMap(toBlock) : (only("text", said)[0]?.text ?? "(empty)");
      return [
        { type: "tool_result", tool_use_id: part.id, content, is_error: part.isError || undefined, cache_control },
      ];
    }
    default:
      return native?.block ? [{ ...native.block, cache_control }] : [];
  }
}
