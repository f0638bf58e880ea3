import type { CacheControl } from "../../model/api/message.ts";
import type { Tool } from "../../model/api/request.ts";
import { type JsonObject, parseExactly } from "../../model/json.ts";
import { extensionOf, type Media } from "../../model/media.ts";
import { isBlank } from "../../model/text.ts";
import { type ClaudeSettings, claudeSettings } from "../anthropic/claude.ts";
import { outputSchema } from "../anthropic/schema.ts";
import type { BodyInput } from "../format.ts";
import { alternating, temperatureUpToOne, unlessEmpty, visibleStops } from "../request/body-parts.ts";
import { type Block, type Piece, type Turn, withoutLastThoughts } from "../request/history/turns.ts";
import { parametersOf } from "../request/schemas.ts";

/** Only these models take a `status` on a tool result. */
const TAKES_STATUS = /claude|nova/;

export function converseBody(input: BodyInput): JsonObject {
  const { model, response_schema: schema } = input;
  const { maxTokens, thinking, effort, temperature, topP } = model.includes("claude")
    ? claudeSettings(input)
    : plainSettings(input);
  const withStatus = TAKES_STATUS.test(model);
  const names = new Set<string>();
  const jsonSchema = schema && { name: "response", schema: JSON.stringify(outputSchema(schema)) };
  return {
    system: input.systemParts.some((part) => part.cache)
      ? input.systemParts.flatMap((part) => marked([{ text: part.text }], part.cache))
      : input.system && [{ text: input.system }],
    messages: alternating(
      input.turns.map((turn) => ({
        role: turn.role === "assistant" ? "assistant" : "user",
        content: blocks(turn, withStatus, names),
      })),
    ),
    inferenceConfig: unlessEmpty({
      maxTokens: maxTokens ?? input.max_tokens,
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
function toolConfig({ model, tools, tool_choice: choice, turns, web_search, warn }: BodyInput): JsonObject | undefined {
  const spec = (tool: Tool): JsonObject => ({
    toolSpec: {
      name: tool.name,
      description: tool.description || undefined,
      inputSchema: { json: parametersOf(tool) },
    },
  });
  if ((tools.length > 0 || web_search) && choice !== "none") {
    const toolChoice =
      typeof choice === "object" ? { tool: choice } : choice && { [choice === "required" ? "any" : "auto"]: {} };
    // Nova takes no cache mark among its tools.
    const specs = tools.flatMap((tool) =>
      marked([spec(tool)], model.includes("nova") ? undefined : tool.cache_control),
    );
    return { tools: [...(web_search ? [{ systemTool: { name: "nova_grounding" } }] : []), ...specs], toolChoice };
  }
  const used = new Set(turns.flatMap((turn) => (turn.role === "tool" ? turn.name : [])));
  if (used.size === 0) return undefined;
  if (choice === "none")
    warn('Bedrock has no tool_choice "none" once tools have been used; the model was told not to call them.');
  return { tools: [...used].map((name) => spec({ name, description: "No longer available. Do not call this tool." })) };
}

function marked(blocks: unknown[], cache: CacheControl | undefined): unknown[] {
  return cache ? [...blocks, { cachePoint: { type: "default", ttl: cache.ttl === "1h" ? "1h" : undefined } }] : blocks;
}

/** `names` are those that the request's documents have so far. */
function blocks(turn: Turn, withStatus: boolean, names: Set<string>): unknown[] {
  switch (turn.role) {
    case "system":
      return marked([{ text: turn.text }], turn.cache);
    case "user": {
      const { parts } = turn;
      // A document is refused unless its message has some text.
      const needsText =
        parts.every((part) => "media" in part) && parts.some((part) => /pdf|other/.test(part.media.kind));
      const pieces = needsText ? [{ text: "(attached)" }, ...parts] : parts;
      return pieces.flatMap((part: Piece) =>
        marked(["text" in part ? { text: part.text } : mediaBlock(part.media, names)], part.cache),
      );
    }
    case "assistant":
      return marked(withoutLastThoughts(turn.blocks, isThought).flatMap(assistantBlock), turn.cache);
    case "tool": {
      const media = turn.media.map((each) => mediaBlock(each, names));
      const content = [
        ...(!isBlank(turn.text) ? [{ text: turn.text }] : media.length > 0 ? [] : [{ text: "(empty)" }]),
        ...media,
      ];
      const status = turn.isError && withStatus ? "error" : undefined;
      return marked([{ toolResult: { toolUseId: turn.id, content, status } }], turn.cache);
    }
  }
}

function isThought(own: JsonObject): boolean {
  return !own.toolUse && !own.toolResult;
}

function assistantBlock(block: Block): unknown[] {
  if ("own" in block) return [isThought(block.own) ? { reasoningContent: block.own } : block.own];
  if ("media" in block) return [];
  if ("text" in block) {
    const { text, about } = block;
    return [about ? { citationsContent: { content: [{ text }], citations: about.citations } } : { text }];
  }
  const { id, name, arguments: input } = block.call;
  return [{ toolUse: { toolUseId: id, name, input: parseExactly(input) } }];
}

function mediaBlock({ kind, type, data, url, name }: Media, names: Set<string>): JsonObject {
  const format = extensionOf(type);
  const source = data === undefined ? { s3Location: { uri: url } } : { bytes: data };
  if (kind === "image" || kind === "video" || kind === "audio") return { [kind]: { format, source } };
  // A document's name must be unique, and of few kinds of character.
  const plain =
    (name ?? "")
      .replace(/\.\w+$/, "")
      .replace(/[^A-Za-z0-9()[\]-]+/g, " ")
      .slice(0, 150)
      .trim() || "document";
  const unique = names.has(plain) ? `${plain} (${names.size + 1})` : plain;
  names.add(unique);
  return { document: { format, name: unique, source } };
}
