import * as z from "zod/mini";
import { described, jsonObject } from "./helpers/fields.ts";

const textPart = z.strictObject({ type: z.literal("text"), text: z.string() });
const imagePart = z.strictObject({
  type: z.literal("image"),
  url: z
    .string()
    .check(
      z.regex(
        /^(?:(?:https?|gs|s3):\/\/\S|data:image\/[\w.+-]+(?:;[\w-]+=[^;,]*)*;base64,.)/,
        "must be an http(s) URL or a base64 data URL, like data:image/png;base64,…",
      ),
    ),
});
const anyContent = z.union([z.string(), z.array(z.discriminatedUnion("type", [textPart, imagePart]))]);
const textContent = z.union([z.string(), z.array(textPart)]);

export const toolCall = z.strictObject({ id: z.string(), name: z.string(), arguments: z.string() });
export const runStatus = z.enum(["running", "completed", "cancelled", "failed"]);

/** An assistant message as Weir returns it. */
export const assistantMessage = z.strictObject({
  role: z.literal("assistant"),
  content: z.string(),
  reasoning: z.string(),
  reasoning_details: described("Opaque: what the provider needs to get this turn back.", z.array(jsonObject)),
  tool_calls: z.array(toolCall),
  incomplete_tool_calls: described("Calls whose arguments were cut short.", z.array(toolCall)),
  status: runStatus,
});

export const toolMessage = z.strictObject({
  role: z.literal("tool"),
  tool_call_id: z.string().check(z.minLength(1)),
  content: textContent,
  is_error: z.optional(z.boolean()),
});

/** A message as a caller may send it. */
export const message = z.discriminatedUnion("role", [
  z.strictObject({ role: z.literal("system"), content: textContent }),
  z.strictObject({ role: z.literal("user"), content: anyContent }),
  z.extend(z.partial(assistantMessage), { role: z.literal("assistant"), content: z.optional(textContent) }),
  toolMessage,
]);

export type Part = z.output<typeof textPart | typeof imagePart>;
export type ToolCall = z.output<typeof toolCall>;
export type RunStatus = z.output<typeof runStatus>;
export type AssistantMessage = z.output<typeof assistantMessage>;
export type ToolMessage = z.output<typeof toolMessage>;
export type Message = z.output<typeof message>;

export function partsOf(content: Message["content"]): Part[] {
  return typeof content === "string" ? [{ type: "text", text: content }] : (content ?? []);
}

export function textOf(content: Message["content"]): string {
  if (typeof content === "string") return content;
  return (content ?? []).flatMap((part) => (part.type === "text" ? part.text : [])).join("\n");
}
