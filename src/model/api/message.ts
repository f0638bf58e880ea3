import * as z from "zod/mini";
import { described, jsonObject, whole } from "../validate.ts";

export const cacheControl = z.strictObject({ type: z.literal("ephemeral"), ttl: z.optional(z.enum(["5m", "1h"])) });

const cacheable = { cache_control: z.optional(described("Caches the prompt up to here.", cacheControl)) };
const textPart = z.strictObject({ type: z.literal("text"), text: z.string(), ...cacheable });
const IMAGE_URL =
  /^(?:(?:https?|gs|s3):\/\/\S|data:(?:image\/[\w.+-]+|application\/octet-stream)(?:;[\w-]+=[^;,]*)*;base64,.)/;
const FILE_URL = /^(?:(?:https?|gs|s3):\/\/\S|data:[^,]{0,512},)/;
const named = { name: z.optional(z.string().check(z.maxLength(512))), ...cacheable };

const imagePart = z.strictObject({
  type: z.literal("image"),
  url: z
    .string()
    .check(z.regex(IMAGE_URL, "must be an http(s) URL or a base64 data URL, like data:image/png;base64,…")),
  ...named,
});

const filePart = z.strictObject({
  type: z.literal("file"),
  url: z.string().check(z.regex(FILE_URL, "must be an http(s) URL or a data URL, like data:application/pdf;base64,…")),
  media_type: z.optional(z.string().check(z.maxLength(256))),
  ...named,
});

export const part = z.discriminatedUnion("type", [textPart, imagePart, filePart]);
const anyContent = z.union([z.string(), z.array(part)]);
const textContent = z.union([z.string(), z.array(textPart)]);

const offset = described("An offset in content, in UTF-16 units.", whole(0));

export const source = z.partial(
  z.strictObject({ url: z.string(), title: z.string(), snippet: z.string(), start: offset, end: offset }),
);
export const providerTool = z.strictObject({
  id: z.string(),
  name: z.string(),
  input: z.optional(z.unknown()),
  output: z.optional(z.unknown()),
  at: offset,
});
export const generatedFile = z.strictObject({ media_type: z.string(), url: z.string(), at: offset });

/** The caller's own, on any message: stored and returned, and never sent to a provider. */
const callers = {
  id: z.optional(z.string().check(z.maxLength(256))),
  metadata: z.optional(jsonObject),
};

export const toolCall = z.strictObject({ id: z.string(), name: z.string(), arguments: z.string() });
export const approval = z.object({ tool_call_id: z.string(), name: z.string(), arguments: z.string() });
export const runStatus = z.enum(["running", "completed", "cancelled", "failed"]);

/** An assistant message as Weir returns it. */
export const assistantMessage = z.strictObject({
  role: z.literal("assistant"),
  content: z.string(),
  reasoning: z.string(),
  reasoning_details: described("Opaque: what the provider needs to get this turn back.", z.array(jsonObject)),
  tool_calls: z.array(toolCall),
  incomplete_tool_calls: described("Calls whose arguments were cut short.", z.array(toolCall)),
  sources: z.array(source),
  provider_tools: described("Tools that the provider ran.", z.array(providerTool)),
  files: described("Images and audio that the model made.", z.array(generatedFile)),
  refused: described("True if content is the model's refusal.", z.boolean()),
  status: runStatus,
});

export const toolMessage = z.strictObject({
  role: z.literal("tool"),
  tool_call_id: z.string().check(z.minLength(1)),
  content: anyContent,
  is_error: z.optional(z.boolean()),
  declined: z.optional(described("The call needed approval, and did not get it.", z.boolean())),
  ...callers,
});

/** A message as a caller may send it. */
export const message = z.discriminatedUnion("role", [
  z.strictObject({ role: z.literal("system"), content: textContent, ...callers }),
  z.strictObject({ role: z.literal("user"), content: anyContent, ...callers }),
  z.extend(z.partial(assistantMessage), {
    role: z.literal("assistant"),
    content: z.optional(textContent),
    ...callers,
    run_id: z.optional(described("On an answer that a conversation has stored.", z.string())),
    cost_info: z.nullish(jsonObject),
    usage: z.optional(jsonObject),
    error: z.nullish(jsonObject),
    warnings: z.optional(z.array(z.string())),
    approvals: z.optional(described("On a stored answer: the calls that it asked approval for.", z.array(approval))),
  }),
  toolMessage,
]);

export type FlatPart = z.output<typeof part>;
export type FlatFilePart = Extract<FlatPart, { type: "image" | "file" }>;
export type CacheControl = z.output<typeof cacheControl>;
export type Source = z.output<typeof source>;
export type ProviderTool = z.output<typeof providerTool>;
export type GeneratedFile = z.output<typeof generatedFile>;
export type ToolCall = z.output<typeof toolCall>;
export type Approval = z.output<typeof approval>;
export type RunStatus = z.output<typeof runStatus>;
export type AssistantMessage = z.output<typeof assistantMessage>;
export type ToolMessage = z.output<typeof toolMessage>;
export type FlatMessage = z.output<typeof message>;
