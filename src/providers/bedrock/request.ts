import { type JsonObject, parseJson } from "../../model/helpers/json.ts";
import { isBlank } from "../../model/helpers/text.ts";
import type { Part } from "../../model/message.ts";
import type { Tool } from "../../model/request.ts";
import { type ClaudeSettings, claudeSettings } from "../anthropic/claude.ts";
import { outputSchema } from "../anthropic/schema.ts";
import type { BodyInput } from "../format.ts";
import { alternating, inlineImage, temperatureUpToOne, unlessEmpty, visibleStops } from "../request/body-parts.ts";
import type { Turn } from "../request/history.ts";
import { parametersOf } from "../request/schemas.ts";

/** Only these models take a `status` on a tool result. */
const TAKES_STATUS = /claude|nova/;

export function converseBody(input: BodyInput): JsonObject {
  const { model, response_schema: schema } = input;
  const { maxTokens, thinking, effort, temperature, topP } = model.includes("claude")
    ? claudeSettings(input)
    : plainSettings(input);
  const withStatus = TAKES_STATUS.test(model);
  const jsonSchema = schema && { name: "response", schema: JSON.stringify(outputSchema(schema)) };
  return {
    system: input.system && [{ text: input.system }],
    messages: alternating(
      input.turns.map((turn) => ({
        role: turn.role === "assistant" ? "assistant" : "user",
        content: blocks(turn, withStatus),
      })),
    ),
    inferenceConfig: unlessEmpty({
      // Bedrock reserves quota for the limit, so one is only sent when it is needed.
      maxTokens: thinking ? maxTokens : input.max_tokens,
      temperature,
      topP,
      stopSequences: visibleStops(input),
    }),
    toolConfig: toolConfig(input),
    outputConfig: unlessEmpty({ effort, textFormat: jsonSchema && { type: "json_schema", structure: { jsonSchema } } }),
    additionalModelRequestFields: thinking && { thinking },
  };
}

function plainSettings(input: BodyInput): Partial<ClaudeSettings> {
  const asked = input.reasoning_effort;
  const effort = asked === "none" ? undefined : asked === "minimal" ? "low" : asked;
  return { effort, temperature: temperatureUpToOne(input), topP: input.top_p };
}

/** Bedrock has no choice of "none", and refuses a history with tool calls unless tools are declared. */
function toolConfig({ tools, tool_choice: choice, turns, warn }: BodyInput): JsonObject | undefined {
  const spec = (tool: Tool): JsonObject => ({
    toolSpec: {
      name: tool.name,
      description: tool.description || undefined,
      inputSchema: { json: parametersOf(tool) },
    },
  });
  if (tools.length > 0 && choice !== "none") {
    const toolChoice =
      typeof choice === "object" ? { tool: choice } : choice && { [choice === "required" ? "any" : "auto"]: {} };
    return { tools: tools.map(spec), toolChoice };
  }
  const used = new Set(turns.flatMap((turn) => (turn.role === "tool" ? turn.name : [])));
  if (used.size === 0) return undefined;
  if (choice === "none")
    warn('Bedrock has no tool_choice "none" once tools have been used; the model was told not to call them.');
  return { tools: [...used].map((name) => spec({ name, description: "No longer available. Do not call this tool." })) };
}

function blocks(turn: Turn, withStatus: boolean): unknown[] {
  switch (turn.role) {
    case "system":
      return [{ text: turn.text }];
    case "user":
      return turn.parts.map(userBlock);
    case "assistant":
      return [
        ...turn.details.map((reasoningContent) => ({ reasoningContent })),
        ...(turn.text ? [{ text: turn.text }] : []),
        ...turn.calls.map(({ id, name, arguments: input }) => ({
          toolUse: { toolUseId: id, name, input: parseJson(input) },
        })),
      ];
    case "tool": {
      const content = [{ text: isBlank(turn.text) ? "(empty)" : turn.text }];
      return [
        { toolResult: { toolUseId: turn.id, content, status: turn.isError && withStatus ? "error" : undefined } },
      ];
    }
  }
}

function userBlock(part: Part): unknown {
  if (part.type === "text") return { text: part.text };
  const image = inlineImage(part.url);
  if (image) return { image: { format: image.mediaType.slice("image/".length), source: { bytes: image.data } } };
  const format = /\.(png|gif|webp)$/i.exec(part.url)?.[1]?.toLowerCase() ?? "jpeg";
  return { image: { format, source: { s3Location: { uri: part.url } } } };
}
