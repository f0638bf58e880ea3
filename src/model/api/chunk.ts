import * as z from "zod/mini";
import { jsonObject } from "../validate.ts";
import { assistantMessage, generatedFile, providerTool, source, toolCall, toolMessage } from "./message.ts";
import { cancelReason, run, runError, usage } from "./run.ts";

const base = { seq: z.int(), provider: z.string(), raw: z.optional(z.unknown()) };
const { message, finish_reason, cost_info, metadata, warnings } = run.shape;
const last = {
  ...base,
  message,
  finish_reason,
  usage,
  cost_info,
  metadata,
  warnings,
  ended_at: z.optional(z.string()),
};

const toolCallDelta = z.object({
  index: z.int(),
  id: z.optional(z.string()),
  name: z.optional(z.string()),
  arguments: z.string(),
});

export const chunk = z.discriminatedUnion("type", [
  z.object({ ...base, type: z.literal("start"), run_id: z.string(), model: z.string() }),
  z.object({ ...base, type: z.literal("text_delta"), text: z.string(), refused: z.optional(z.boolean()) }),
  z.object({ ...base, type: z.literal("source"), source }),
  z.object({ ...base, type: z.literal("provider_tool"), provider_tool: providerTool }),
  z.object({ ...base, type: z.literal("file"), file: generatedFile }),
  z.object({
    ...base,
    type: z.literal("reasoning_delta"),
    reasoning: z.optional(z.string()),
    reasoning_details: z.optional(z.array(jsonObject)),
  }),
  z.object({ ...base, type: z.literal("tool_call_delta"), tool_calls: z.array(toolCallDelta) }),
  z.object({ ...base, type: z.literal("tool_call"), tool_calls: z.array(z.extend(toolCall, { index: z.int() })) }),
  z.object({ ...base, type: z.literal("tool_result"), message: toolMessage }),
  z.object({ ...base, type: z.literal("usage"), usage }),
  z.object({
    ...base,
    type: z.literal("retry"),
    error: runError,
    model: z.string(),
    delay_ms: z.int(),
    message: assistantMessage,
  }),
  z.object({ ...base, type: z.literal("unknown"), metadata: jsonObject }),
  z.object({
    ...last,
    type: z.literal("done"),
    output: z.optional(z.unknown()),
    approvals: z.optional(run.shape.approvals),
  }),
  z.object({ ...last, type: z.literal("cancelled"), cancel_reason: cancelReason }),
  z.object({ ...last, type: z.literal("error"), error: runError }),
]);

export type Chunk = z.output<typeof chunk>;
export type LastChunk = Extract<Chunk, { type: "done" | "cancelled" | "error" }>;

type WithoutPlace<Each> = Each extends unknown ? Omit<Each, "seq" | "provider"> : never;

/** A chunk before the run gives it its place in the stream. */
export type ChunkBody = WithoutPlace<Chunk>;
