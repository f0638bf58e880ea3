import type { ModelPrice } from "../catalog/table.ts";
import { textOf } from "../model/content.ts";
import { utf8Length } from "../model/helpers/text.ts";
import type { Message } from "../model/message.ts";
import type { Prompt } from "../model/request.ts";
import { promptTokens } from "./estimate.ts";

/** For a model whose own limit is unknown, and a request that sets none. Under a budget it is sent as the limit. */
const ASSUMED_MAX_OUTPUT = 32_768;

/** Ordinary text is denser than this, so the floor only lifts an estimate that has missed. */
const MAX_BYTES_PER_TOKEN = 5;

/** How large a budget takes a call to be, in tokens. An estimate can miss by any amount, so bytes bound it. */
export interface CallSize {
  leastInput: number;
  mostInput: number;
  maxTokens?: number;
}

/** The sizes of a run's calls, by their purpose. */
export interface CallSizes {
  answer: CallSize;
  summary?: CallSize;
}

/** The least is for the first of the models, and the most for any of them. */
export function sizeOf(prompt: Prompt, ...models: string[]): CallSize {
  const estimates = models.map((model) => promptTokens(prompt, model));
  const bytes = textBytes(prompt);
  return {
    leastInput: Math.max(estimates[0] ?? 0, Math.floor(bytes / MAX_BYTES_PER_TOKEN)),
    // No token is less than a byte, and the estimate covers what is not text.
    mostInput: withMargin(Math.max(...estimates)) + bytes,
    maxTokens: prompt.max_tokens,
  };
}

export function mostOutput(maxTokens: number | undefined, price: ModelPrice): number {
  return maxTokens ?? price.maxOutput ?? ASSUMED_MAX_OUTPUT;
}

/** An input estimate with a margin for its error. */
export function withMargin(estimate: number): number {
  return Math.ceil(estimate * 1.25) + 8;
}

function textBytes({ system, messages, tools, response_schema }: Prompt): number {
  const definitions = [...tools, response_schema ?? []].flat().map((definition) => JSON.stringify(definition));
  return [system ?? "", ...messages.flatMap(textsOf), ...definitions].reduce((sum, text) => sum + utf8Length(text), 0);
}

/** All of a message's text that a provider may be sent. */
function textsOf(message: Message): string[] {
  const content = textOf(message.content);
  if (message.role === "tool") return [content, message.tool_call_id];
  if (message.role !== "assistant") return [content];
  const { reasoning = "", reasoning_details = [], tool_calls = [], incomplete_tool_calls = [] } = message;
  const calls = [...tool_calls, ...incomplete_tool_calls].flatMap((call) => [call.id, call.name, call.arguments]);
  return [content, ...calls, ...(reasoning_details.length > 0 ? [reasoning, JSON.stringify(reasoning_details)] : [])];
}
