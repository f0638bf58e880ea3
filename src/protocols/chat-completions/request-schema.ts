import * as z from "zod/mini";
import { MAX_MESSAGES } from "../../model/limits.ts";
import { jsonObject } from "../../model/validate.ts";

// Only what Weir has to translate. Other fields pass, and what has a native twin is checked as that.

const marked = { cache_control: z.optional(z.unknown()) };
const text = z.object({ type: z.literal("text"), text: z.string(), ...marked });
const refusal = z.object({ type: z.literal("refusal"), refusal: z.string() });
const image = z.object({
  type: z.literal("image_url"),
  image_url: z.union([z.string(), z.object({ url: z.string(), detail: z.optional(z.unknown()) })]),
  ...marked,
});
const file = z.object({
  type: z.literal("file"),
  file: z.partial(z.object({ file_data: z.string(), file_id: z.string(), filename: z.string() })),
  ...marked,
});
const audio = z.object({
  type: z.literal("input_audio"),
  input_audio: z.union([z.string(), z.object({ data: z.string(), format: z.optional(z.string()) })]),
  ...marked,
});
const video = z.object({ type: z.literal("video_url"), video_url: z.object({ url: z.string() }), ...marked });
const document = z.object({
  type: z.literal("document_url"),
  document_url: z.string(),
  document_name: z.optional(z.string()),
});
const thinking = z.object({ type: z.literal("thinking"), thinking: z.unknown() });
const chatPart = z.discriminatedUnion("type", [text, refusal, image, file, audio, video, document, thinking]);
const content = z.union([z.string(), z.array(chatPart)]);

const called = z.object({ name: z.string(), arguments: z._default(z.string(), "") });

const message = z.object({
  role: z.enum(["system", "developer", "user", "assistant", "tool"]),
  content: z.optional(content),
  name: z.optional(z.unknown()),
  ...marked,
  tool_call_id: z.optional(z.string()),
  refusal: z.optional(z.string()),
  reasoning: z.optional(z.string()),
  reasoning_content: z.optional(z.string()),
  reasoning_details: z.optional(z.array(jsonObject)),
  tool_calls: z.optional(z.array(z.object({ id: z.string(), function: called }))),
});

const common = {
  stream: z.optional(z.boolean()),
  stream_options: z.optional(z.object({ include_usage: z.optional(z.boolean()) })),
};

export const streamFields = z.object(common);
export const hasMessages = z.object({
  messages: z.array(z.object({ role: z.string() })).check(z.minLength(1), z.maxLength(MAX_MESSAGES)),
});

const definition = z.object({
  name: z.string(),
  description: z.optional(z.string()),
  parameters: z.optional(jsonObject),
  strict: z.optional(z.boolean()),
});

export const chatRequest = z.looseObject({
  ...common,
  messages: z.array(message).check(z.maxLength(MAX_MESSAGES)),
  max_completion_tokens: z.optional(z.int().check(z.gte(1))),
  reasoning: z.optional(z.looseObject({ effort: z.optional(z.string()) })),
  tools: z.optional(z.array(z.object({ type: z.literal("function"), function: definition, ...marked }))),
  tool_choice: z.optional(
    z.union([
      z.enum(["auto", "none", "required"]),
      z.object({ type: z.literal("function"), function: z.object({ name: z.string() }) }),
    ]),
  ),
  response_format: z.optional(
    z.discriminatedUnion("type", [
      z.object({ type: z.enum(["text", "json_object"]) }),
      z.object({
        type: z.literal("json_schema"),
        json_schema: z.object({ schema: jsonObject, description: z.optional(z.string()) }),
      }),
    ]),
  ),
});

const ONE_PROMPT = "must be one prompt, since a run has one answer";

export const textRequest = z.looseObject({
  ...common,
  prompt: z.union([z.string(), z.array(z.string()).check(z.refine((prompts) => prompts.length === 1, ONE_PROMPT))]),
});

export type ChatMessage = z.output<typeof message>;
export type ChatPart = z.output<typeof chatPart>;
