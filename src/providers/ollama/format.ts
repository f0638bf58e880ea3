import type { Provider } from "../../config/schema.ts";
import { textTokens } from "../../cost/estimate/input.ts";
import {
  asCount,
  asObject,
  asObjects,
  asString,
  asText,
  type JsonObject,
  own,
  parseExactly,
  saysSomething,
} from "../../model/json.ts";
import { joinReasoning, joinText, type Message, only, textMessage } from "../../model/message.ts";
import { forcesTool } from "../../model/prompt.ts";
import type { BodyInput, Decoder, WireFormat } from "../format.ts";
import { unlessEmpty } from "../request/body.ts";
import { toolParameters } from "../request/schemas.ts";
import type { Answer } from "../response/answer.ts";
import { ndjson } from "../response/text-framing.ts";

export const ollama: WireFormat = {
  path: () => "/api/chat",
  authHeader: "authorization",
  refuse: (prompt) => (forcesTool(prompt) ? "Ollama has no tool_choice that forces a call" : undefined),
  history: { callId: /./, media: { image: /^data:/ } },
  hasThinkingSwitch: () => true,
  caution: contextCaution,
  body: ollamaBody,
  pinned: { stream: true },
  tokenLimitPath: () => ["options", "num_predict"],
  framing: ndjson,
  decoder: (answer) => new OllamaDecoder(answer),
};

/** The efforts that Ollama has under another name. */
const THINK_LEVELS = { none: false, minimal: "low", xhigh: "high", max: "high" };

function ollamaBody(input: BodyInput): JsonObject {
  const system = input.system ? [textMessage("system", input.system)] : [];
  const tools = input.tool_choice === "none" ? [] : input.tools;
  const { reasoning_effort: effort, max_tokens, temperature, top_p, stop } = input;
  const level = own(THINK_LEVELS, effort ?? "") ?? effort;
  const functions = tools.map((tool) => ({ ...tool, strict: undefined, parameters: toolParameters(tool) }));
  return {
    model: input.model,
    messages: [...system, ...input.messages].map(toMessage),
    tools: tools.length > 0 ? functions.map((each) => ({ type: "function", function: each })) : undefined,
    format: input.response_schema,
    // Only gpt-oss has levels; other models think or do not.
    think: level && (input.model.includes("gpt-oss") ? level : true),
    options: unlessEmpty({ num_predict: max_tokens, temperature, top_p, stop }),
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
function contextCaution({ messages, options }: JsonObject, provider: Provider): string | undefined {
  const context = asCount(asObject(options).num_ctx) ?? DEFAULT_CONTEXT;
  const texts = asObjects(messages).map((each) => asString(each.content));
  const tokens = textTokens(texts.join(" "));
  if (tokens <= context || /\/\/ollama\.com\b/.test(provider.base_url)) return undefined;
  return `Ollama may have cut this prompt of about ${tokens} tokens to a context of ${context}. Set the model's options to {"options": {"num_ctx": …}}.`;
}

class OllamaDecoder implements Decoder {
  readonly #answer: Answer;
  #calls = 0;
  #markedThinking = false;

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  event(event: JsonObject): void {
    const answer = this.#answer;
    if (saysSomething(event.error)) return;
    if (!event.message && !event.done) answer.unknown("event");
    answer.model = asString(event.model) || answer.model;

    const { role: _, thinking, content, tool_calls, ...others } = asObject(event.message);
    for (const [field, value] of Object.entries(others)) if (saysSomething(value)) answer.unknown(field);
    // The mark says whose thinking this is, so that it only goes back here.
    answer.reasoning(asString(thinking), thinking && !this.#markedThinking ? { field: "thinking" } : undefined);
    this.#markedThinking ||= Boolean(thinking);
    answer.text(asText(content));
    for (const call of asObjects(tool_calls)) {
      const { name, arguments: input } = asObject(call.function);
      const slot = this.#calls++;
      const json = asString(input) || JSON.stringify(input ?? {});
      answer.toolCall({ slot, id: asString(call.id), name: asString(name), arguments: json });
      answer.closeToolCall(slot);
    }
    if (event.done === true) this.#end(event);
  }

  #end(event: JsonObject): void {
    const answer = this.#answer;
    const reason = asString(event.done_reason) || "stop";
    answer.finish(reason, reason === "stop" || reason === "length" ? reason : undefined);
    answer.ended = true;
    const input = asCount(event.prompt_eval_count);
    const output = asCount(event.eval_count);
    // A count of zero is left out.
    if (input || output)
      answer.usage({ input: input ?? 0, output: output ?? 0, cached: asCount(event.prompt_eval_cached_count) });
  }
}
