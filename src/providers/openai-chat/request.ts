import { asObject, type JsonObject } from "../../model/helpers/json.ts";
import type { Part } from "../../model/message.ts";
import type { BodyInput } from "../format.ts";
import { warnDropped } from "../request/body-parts.ts";
import type { AssistantTurn, Turn } from "../request/history.ts";
import { isStrictSchema, parametersOf } from "../request/schemas.ts";

/** In this format these refuse tools unless reasoning is off, and the later ones reason unless told not to. */
const TOOLS_OR_REASONING = /^gpt-5\.(?:[4-9]|\d\d)/;

export function chatBody(input: BodyInput): JsonObject {
  const { tools, tool_choice: choice, response_schema: schema } = input;
  const system: Turn[] = input.system ? [{ role: "system", text: input.system }] : [];
  return {
    model: input.model,
    messages: [...system, ...input.turns].map((turn) => chatMessage(turn, tools.length > 0)),
    stream_options: { include_usage: true },
    [input.provider.max_tokens_field ?? "max_completion_tokens"]: input.max_tokens,
    temperature: input.temperature,
    top_p: input.top_p,
    stop: input.stop,
    reasoning_effort: effortOf(input),
    ...(tools.length > 0 && {
      tools: tools.map((tool) => ({ type: "function", function: { ...tool, parameters: parametersOf(tool) } })),
      tool_choice: typeof choice === "object" ? { type: "function", function: choice } : choice,
    }),
    response_format: schema && {
      type: "json_schema",
      json_schema: { name: "response", schema, strict: isStrictSchema(schema) },
    },
  };
}

function effortOf(input: BodyInput): BodyInput["reasoning_effort"] {
  if (input.tools.length === 0 || !TOOLS_OR_REASONING.test(input.model)) return input.reasoning_effort;
  if (input.reasoning_effort !== "none") {
    warnDropped(input, ["reasoning_effort"], "this model only reasons with tools through openai-responses");
  }
  return "none";
}

function chatMessage(turn: Turn, withTools: boolean): JsonObject {
  switch (turn.role) {
    case "system":
      return { role: "system", content: turn.text };
    case "user":
      return { role: "user", content: userContent(turn.parts) };
    case "assistant":
      return assistantMessage(turn, withTools);
    case "tool":
      return { role: "tool", tool_call_id: turn.id, content: turn.text };
  }
}

function userContent(parts: Part[]): unknown {
  const [first] = parts;
  if (parts.length === 1 && first?.type === "text") return first.text;
  return parts.map((part) => (part.type === "text" ? part : { type: "image_url", image_url: { url: part.url } }));
}

function assistantMessage({ text, reasoning, details, calls }: AssistantTurn, withTools: boolean): JsonObject {
  const blocks = details.filter((detail) => detail.block).map((detail) => detail.block);
  // Servers that write `reasoning_content` need it back around tool calls; others refuse the field.
  const echoes = (withTools || calls.length > 0) && details.some((detail) => detail.field === "reasoning_content");
  const toolCalls = calls.map(({ id, name, arguments: input, details: attached }) => ({
    id,
    type: "function",
    function: { name, arguments: input },
    extra_content: asObject(attached[0]).extra_content,
  }));
  return {
    role: "assistant",
    content: text || (echoes ? "" : null),
    reasoning_content: echoes ? reasoning : undefined,
    reasoning_details: blocks.length > 0 ? blocks : undefined,
    tool_calls: toolCalls.length > 0 ? toolCalls : undefined,
  };
}
