import * as z from "zod/mini";
import { runRequest } from "../../model/api/request.ts";
import { costInfo } from "../../model/api/run.ts";
import { chatRequest, textRequest } from "./request-schema.ts";

const completion = z.object({
  id: z.string(),
  object: z.enum(["chat.completion", "text_completion"]),
  created: z.int(),
  model: z.string(),
  choices: z.array(z.looseObject({ index: z.int(), finish_reason: z.string() })),
  usage: z.looseObject({ prompt_tokens: z.int(), completion_tokens: z.int(), cost: costInfo.shape.total_cost }),
  weir: z.looseObject({ status: z.enum(["completed", "cancelled"]) }),
});

/** The native fields that OpenAI's routes take beside their own. */
const { prompt: _prompt, messages: _messages, background: _background, ...nativeFields } = runRequest.shape;
const { tools: _tools, tool_choice: _choice, ...nativeTextFields } = nativeFields;

/** For the OpenAPI document. */
export const chatCompletionSchemas = {
  ChatCompletionRequest: z.looseObject({ ...nativeFields, ...chatRequest.shape }),
  CompletionRequest: z.looseObject({ ...nativeTextFields, ...textRequest.shape }),
  Completion: completion,
  OpenAIError: z.object({
    error: z.object({ message: z.string(), type: z.string(), param: z.null(), code: z.string() }),
  }),
};
