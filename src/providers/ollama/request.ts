import type { Provider } from "../../config/built-in.ts";
import { textTokens } from "../../cost/estimate.ts";
import { asCount, asObject, asObjects, asString, type JsonObject, parseExactly } from "../../model/json.ts";
import type { BodyInput } from "../format.ts";
import { unlessEmpty } from "../request/body-parts.ts";
import { type Turn, textOfPieces } from "../request/history/turns.ts";
import { parametersOf } from "../request/schemas.ts";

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
  const system: Turn[] = input.system ? [{ role: "system", text: input.system }] : [];
  const tools = input.tool_choice === "none" ? [] : input.tools;
  const level = input.reasoning_effort && THINK_LEVELS[input.reasoning_effort];
  return {
    model: input.model,
    messages: [...system, ...input.turns].map(message),
    tools:
      tools.length > 0
        ? tools.map((tool) => ({
            type: "function",
            function: { ...tool, strict: undefined, parameters: parametersOf(tool) },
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

function message(turn: Turn): JsonObject {
  switch (turn.role) {
    case "system":
      return { role: "system", content: turn.text };
    case "user": {
      const images = turn.parts.flatMap((part) => ("media" in part && part.media.data) || []);
      return { role: "user", content: textOfPieces(turn.parts), images: images.length > 0 ? images : undefined };
    }
    case "assistant": {
      const calls = turn.calls.map((call) => ({
        function: { name: call.name, arguments: parseExactly(call.arguments) },
      }));
      return {
        role: "assistant",
        content: turn.text,
        thinking: turn.reasoning || undefined,
        tool_calls: calls.length > 0 ? calls : undefined,
      };
    }
    case "tool":
      return { role: "tool", content: turn.text, tool_name: turn.name };
  }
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
