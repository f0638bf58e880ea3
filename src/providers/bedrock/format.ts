import type { CacheControl } from "../../model/api/message.ts";
import type { Tool } from "../../model/api/request.ts";
import { type JsonObject, parseExactly } from "../../model/json.ts";
import { findExtension, type Media } from "../../model/media.ts";
import type { Message } from "../../model/message.ts";
import { only, type Part, textPart } from "../../model/message.ts";
import { isBlank } from "../../model/text.ts";
import { bindsThinking, type ClaudeSettings, claudeSettings, outputSchema } from "../anthropic/claude.ts";
import type { BodyInput, WireFormat } from "../format.ts";
import { alternating, partsInOrder, temperatureUpToOne, unlessEmpty, visibleStops } from "../request/body.ts";
import { toolParameters } from "../request/schemas.ts";
import { awsEventStream } from "../response/aws-framing.ts";
import { ConverseDecoder } from "./decoder.ts";

export const bedrock: WireFormat = {
  path: (model, { toolConfig }, { streamsTools }) =>
    `/model/${encodeURIComponent(model)}/converse${toolConfig && streamsTools === false ? "" : "-stream"}`,
  authHeader: "authorization",
  history: {
    callId: /^[\w-]{1,64}$/,
    media: {
      image: /^(?:s3:|data:image\/(?:png|jpeg|gif|webp);)/,
      pdf: /^(?:s3|data):/,
      video: /^(?:s3|data):/,
      audio: /^(?:s3|data):/,
      other: /^data:application\/(?:msword|vnd\.ms-excel|vnd\.openxmlformats-officedocument\.(?:word|spread))/,
    },
    startsWithUser: true,
    endsWithUser: true,
  },
  modelHistory(model) {
    if (/claude|nova/.test(model))
      return { resultMedia: ["image", "pdf"], marksErrors: true, bindsThinking: bindsThinking(model) };
    // These refuse a message that has both tool results and words.
    return /\b(?:meta|mistral)\./.test(model) ? { assistantAfterResults: true } : undefined;
  },
  hasThinkingSwitch: (model) => model.includes("claude"),
  searches: (model) => /nova-(?!micro|lite|pro-v1)/.test(model),
  cacheMarks: (model) => (/nova|claude-(?!v?2|instant|3-[ohs]|3-5-sonnet)/.test(model) ? "all" : undefined),
  body: converseBody,
  // Streaming is in the URL.
  pinned: { stream: undefined },
  tokenLimitPath: () => ["inferenceConfig", "maxTokens"],
  // The vendor, as in "us.anthropic.claude-…".
  family: (model) =>
    /([a-z0-9]+)\.[a-z]/.exec(model.replace(/^(?:.*\/)?(?:(?:[a-z]{2}|us-gov|apac|global)\.)?/, ""))?.[1] ?? "",
  framing: awsEventStream,
  decoder: (answer) => new ConverseDecoder(answer),
};

/** Without it, Claude sends nothing until a call's argument is whole, which for a long file outlasts the idle timeout. */
const TOOL_STREAMING = "fine-grained-tool-streaming-2025-05-14";

/** Only these models take a `status` on a tool result. */
const TAKES_STATUS = /claude|nova/;

function converseBody(input: BodyInput): JsonObject {
  const { model, response_schema: schema } = input;
  const { maxTokens, thinking, effort, temperature, topP } = model.includes("claude")
    ? claudeSettings(input)
    : plainSettings(input);
  const withStatus = TAKES_STATUS.test(model);
  const streamsCalls = input.tools.length > 0 && /claude-(?!3|v?2|instant)/.test(model);
  const names = new Set<string>();
  const toContent = (message: Message): unknown[] =>
    withSomeText(partsInOrder(message, () => true)).flatMap((part) =>
      marked(toBlock(part, withStatus, names), part.cache),
    );
  const messages = input.messages.map((each) => ({
    role: each.role === "assistant" ? "assistant" : "user",
    content: toContent(each),
  }));
  const jsonSchema = schema && { name: "response", schema: JSON.stringify(outputSchema(schema)) };
  return {
    system: input.systemParts.some((part) => part.cache)
      ? input.systemParts.flatMap((part) => marked([{ text: part.text }], part.cache))
      : input.system && [{ text: input.system }],
    messages: alternating(messages),
    inferenceConfig: unlessEmpty({
      maxTokens: maxTokens ?? input.max_tokens,
      temperature,
      topP,
      stopSequences: visibleStops(input),
    }),
    toolConfig: toolConfig(input),
    outputConfig: unlessEmpty({ effort, textFormat: jsonSchema && { type: "json_schema", structure: { jsonSchema } } }),
    additionalModelRequestFields: unlessEmpty({
      thinking,
      anthropic_beta: streamsCalls ? [TOOL_STREAMING] : undefined,
    }),
  };
}

function plainSettings(input: BodyInput): Partial<ClaudeSettings> {
  const asked = input.reasoning_effort;
  const effort = asked === "none" ? undefined : asked === "minimal" ? "low" : asked;
  return { effort, temperature: temperatureUpToOne(input), topP: input.top_p };
}

/** Bedrock has no choice of "none", and refuses a history with tool calls unless tools are declared. */
function toolConfig(input: BodyInput): JsonObject | undefined {
  const { model, tools, tool_choice: choice, messages, web_search, warn } = input;
  const spec = (tool: Tool): JsonObject => ({
    toolSpec: {
      name: tool.name,
      description: tool.description || undefined,
      inputSchema: { json: toolParameters(tool) },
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
  const used = new Set(messages.flatMap(({ parts }) => only("result", parts).map((result) => result.name)));
  if (used.size === 0) return undefined;
  if (choice === "none")
    warn('Bedrock has no tool_choice "none" once tools have been used; the model was told not to call them.');
  return { tools: [...used].map((name) => spec({ name, description: "No longer available. Do not call this tool." })) };
}

function marked(blocks: unknown[], cache: CacheControl | undefined): unknown[] {
  return cache ? [...blocks, { cachePoint: { type: "default", ttl: cache.ttl === "1h" ? "1h" : undefined } }] : blocks;
}

/** A document is refused unless its message has some text. */
function withSomeText(parts: Part[]): Part[] {
  const files = only("file", parts);
  const needsText = files.length === parts.length && files.some(({ media }) => /pdf|other/.test(media.kind));
  return needsText ? [textPart("(attached)"), ...parts] : parts;
}

/** `names` are those that the request's documents have so far. */
function toBlock(part: Part, withStatus: boolean, names: Set<string>): unknown[] {
  const block = part.native?.block;
  switch (part.type) {
    case "text":
      if (!block) return [{ text: part.text }];
      return [{ citationsContent: { content: [{ text: part.text }], citations: block.citations } }];
    case "file":
      return [mediaBlock(part.media, names)];
    case "call":
      return [{ toolUse: { toolUseId: part.id, name: part.name, input: parseExactly(part.arguments) } }];
    case "result": {
      const said = part.content.filter((each) => each.type !== "text" || !isBlank(each.text));
      const content =
        said.length > 0 ? said.flatMap((each) => toBlock(each, withStatus, names)) : [{ text: "(empty)" }];
      const status = part.isError && withStatus ? "error" : undefined;
      return [{ toolResult: { toolUseId: part.id, content, status } }];
    }
    default:
      return block ? [part.type === "reasoning" ? { reasoningContent: block } : block] : [];
  }
}

function mediaBlock({ kind, type, data, url, name }: Media, names: Set<string>): JsonObject {
  const format = findExtension(type);
  const source = data === undefined ? { s3Location: { uri: url } } : { bytes: data };
  if (kind === "image" || kind === "video" || kind === "audio") return { [kind]: { format, source } };
  // A document's name must be unique, and of few kinds of character.
  const words = (name ?? "").replace(/\.\w+$/, "").replace(/[^A-Za-z0-9()[\]-]+/g, " ");
  const plain = words.slice(0, 150).trim() || "document";
  const unique = names.has(plain) ? `${plain} (${names.size + 1})` : plain;
  names.add(unique);
  return { document: { format, name: unique, source } };
}
