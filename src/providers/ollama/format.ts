import type { Provider } from "../../config/built-in.ts";
import { textTokens } from "../../cost/estimate/input.ts";
import { asCount, asObject, asObjects, asString, type JsonObject, parseExactly } from "../../model/json.ts";
import { joinReasoning, joinText, type Message, only, textMessage } from "../../model/message.ts";
import type { BodyInput, WireFormat } from "../format.ts";
import { unlessEmpty } from "../request/body-fields.ts";
import { toolParameters } from "../request/schemas.ts";
import { ndjson } from "../response/text-framing.ts";
import { OllamaDecoder } from "./decoder.ts";

export const ollama: WireFormat = {
  path: () => "/api/chat",
  authHeader: "authorization",
  refuse: ({ tool_choice }) =>
    tool_choice === "required" || typeof tool_choice === "object"
      ? "Ollama has no tool_choice that forces a call"
      : undefined,
  history: { callId: /./, media: { image: /^data:/ }, systemAnywhere: true },
  hasThinkingSwitch: () => true,
  caution: contextCaution,
  body: ollamaBody,
  pinned: { stream: true },
  tokenLimitPath: () => ["options", "num_predict"],
  framing: ndjson,
  decoder: (answer) => new OllamaDecoder(answer),
};

const THINK_LEVELS = {
  none: false,
  minimal: "low",
  low: "low",
  medium: "medium",
  high: "high",
  xhigh: "high",
  max: "high",
};

export function ollamaBody(input: BodyInput): JsonObject {
  const system = input.system ? [textMessage("system", input.system)] : [];
  const tools = input.tool_choice === "none" ? [] : input.tools;
  const level = input.reasoning_effort && THINK_LEVELS[input.reasoning_effort];
  return {
    model: input.model,
    messages: [...system, ...input.messages].map(toMessage),
    tools:
      tools.length > 0
        ? tools.map((tool) => ({
            type: "function",
            function: { ...tool, strict: undefined, parameters: toolParameters(tool) },
          }))
        : undefined,
    format: input.response_schema,
    // Only gpt-oss has levels; other models think or do not.
    think: level && (input.model.includes("gpt-oss") ? level : true),
    options: unlessEmpty({
      num_predict: input.max_tokens,
      temperature: input.temperature,
      top_p: input.top_p,
      stop: input.stop,
    }),
  };
}

function toMessage(message: Message): JsonObject {
  const { role, parts } = message;
  const images = only("file", parts).flatMap(({ media }) => media.data || []);
  const calls = only("call", parts).map((call) => ({
    function: { name: call.name, arguments: parseExactly(call.arguments) },
  }));
  return {
    role,
    content: joinText(message),
    images: images.length > 0 ? images : undefined,
    thinking: joinReasoning(message) || undefined,
    tool_calls: calls.length > 0 ? calls : undefined,
    tool_name: only("result", parts)[0]?.name,
  };
}

/** What Ollama gives a model on a machine with under 24 GiB of video memory. */
const DEFAULT_CONTEXT = 4096;

/** A local Ollama cuts a prompt that is over its context, and says nothing. */
export function contextCaution({ messages, options }: JsonObject, provider: Provider): string | undefined {
  const context = asCount(asObject(options).num_ctx) ?? DEFAULT_CONTEXT;
  const tokens = textTokens(
    asObjects(messages)
      .map((each) => asString(each.content))
      .join(" "),
  );
  if (tokens <= context || /\/\/ollama\.com\b/.test(provider.base_url)) return undefined;
  return `Ollama may have cut this prompt of about ${tokens} tokens to a context of ${context}. Set the model's options to {"options": {"num_ctx": …}}.`;
}
