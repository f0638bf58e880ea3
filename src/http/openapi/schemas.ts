import * as z from "zod/mini";
import { runList, tokenRequest, tokenResponse, usageReport } from "../../protocol/account.ts";
import { chunk } from "../../protocol/chunk.ts";
import { conversation } from "../../protocol/conversation.ts";
import { ERROR_STATUS } from "../../protocol/errors.ts";
import type { JsonObject } from "../../protocol/json.ts";
import { assistantMessage, message, toolMessage } from "../../protocol/message.ts";
import { chatRequest, textRequest } from "../../protocol/openai/request.ts";
import { modelPrices } from "../../protocol/price.ts";
import { runRequest, target } from "../../protocol/request.ts";
import { costInfo, run, runError, usage } from "../../protocol/run.ts";

const completion = z.object({
  id: z.string(),
  object: z.enum(["chat.completion", "text_completion"]),
  created: z.int(),
  model: z.string(),
  choices: z.array(z.looseObject({ index: z.int(), finish_reason: z.string() })),
  usage: z.looseObject({ prompt_tokens: z.int(), completion_tokens: z.int(), cost: costInfo.shape.total_cost }),
  weir: z.looseObject({ status: z.enum(["completed", "cancelled"]) }),
});

const model = z.object({ id: z.string(), object: z.literal("model"), created: z.int(), owned_by: z.string() });

/** The native fields that OpenAI's routes take beside their own. */
const { prompt: _prompt, messages: _messages, background: _background, ...nativeFields } = runRequest.shape;
const { tools: _tools, tool_choice: _choice, ...nativeTextFields } = nativeFields;

const SCHEMAS = {
  RunRequest: runRequest,
  Target: target,
  Message: message,
  AssistantMessage: assistantMessage,
  ToolMessage: toolMessage,
  Chunk: chunk,
  Run: run,
  RunError: runError,
  Usage: usage,
  CostInfo: costInfo,
  RunList: runList,
  CancelPending: z.object({ id: z.string(), status: z.literal("cancel_pending") }),
  Conversation: conversation,
  ModelPrices: modelPrices,
  TokenRequest: tokenRequest,
  Token: tokenResponse,
  UsageReport: usageReport,
  Health: z.object({ status: z.literal("ok") }),
  Error: z.object({ error: z.object({ code: z.enum(Object.keys(ERROR_STATUS)), message: z.string() }) }),
  ChatCompletionRequest: z.looseObject({ ...nativeFields, ...chatRequest.shape }),
  CompletionRequest: z.looseObject({ ...nativeTextFields, ...textRequest.shape }),
  Completion: completion,
  Model: model,
  ModelList: z.object({ object: z.literal("list"), data: z.array(model) }),
  OpenAIError: z.object({
    error: z.object({ message: z.string(), type: z.string(), param: z.null(), code: z.string() }),
  }),
};

export type SchemaName = keyof typeof SCHEMAS;

export function reference(name: string): string {
  return `#/components/schemas/${name}`;
}

/** The JSON Schemas of the zod schemas that check requests and type responses. */
export function components(): Record<string, JsonObject> {
  const registry = z.registry<{ id: string }>();
  for (const [id, schema] of Object.entries(SCHEMAS)) registry.add(schema, { id });
  for (const option of chunk.def.options) {
    const words = String(option.shape.type.def.values[0]).replace(/(?:^|_)(.)/g, (_, letter: string) =>
      letter.toUpperCase(),
    );
    registry.add(option, { id: `${words}Chunk` });
  }
  const { schemas } = z.toJSONSchema(registry, { io: "input", uri: reference });
  return Object.fromEntries(
    Object.entries(schemas).map(([name, { $schema: _dialect, $id: _id, ...schema }]) => [name, schema]),
  );
}
