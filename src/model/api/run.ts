import * as z from "zod/mini";
import { described, jsonObject } from "../validate.ts";
import {
  approval,
  assistantMessage,
  generatedFile,
  providerTool,
  runStatus,
  source,
  toolCall,
  toolMessage,
} from "./message.ts";

export const money = described("US dollars, in plain decimal notation.", z.string().check(z.regex(/^\d+(\.\d+)?$/)));
const knownMoney = z.nullable(money);

const tokenCounts = {
  input_tokens: described("Includes cache reads and writes.", z.int()),
  output_tokens: described("Includes reasoning.", z.int()),
  total_tokens: z.int(),
  cached_tokens: z.int(),
  cache_write_tokens: z.int(),
};

export const usage = z.object({
  ...tokenCounts,
  reasoning_tokens: z.int(),
  estimated: described("True unless the provider gave its final count.", z.boolean()),
});

export const priceSource = z.enum(["explicit", "provider", "openrouter", "models.dev"]);

export const listedRates = {
  input_price_per_million: knownMoney,
  output_price_per_million: knownMoney,
  cache_read_price_per_million: knownMoney,
  cache_write_price_per_million: knownMoney,
};

export const costInfo = z.object({
  provider_name: z.string(),
  provider_model: z.string(),
  ...tokenCounts,
  input_cost: knownMoney,
  output_cost: knownMoney,
  total_cost: knownMoney,
  ...listedRates,
  currency: z.literal("USD"),
  price_source: z.nullable(priceSource),
  estimated: z.boolean(),
  metadata: jsonObject,
});

export const runError = z.object({
  code: z.enum([
    "provider_error",
    "provider_auth",
    "provider_rate_limited",
    "context_length",
    "content_filter",
    "truncated",
    "timeout",
    "interrupted",
    "invalid_output",
    "output_limit",
    "max_steps",
    // A queued run is only refused once its turn has come.
    "budget_exceeded",
    "rate_limited",
    "conflict",
    "forbidden",
    "invalid_request",
  ]),
  message: z.string(),
  retryable: z.boolean(),
  provider_status: z.optional(z.int()),
  retry_after_ms: z.optional(described("How long the provider has asked to be left alone.", z.int())),
});

export const finishReason = z.enum(["stop", "length", "tool_calls", "content_filter", "other"]);
export const cancelReason = z.enum(["requested", "disconnected", "superseded", "max_cost"]);

const attempt = z.object({
  provider: z.string(),
  model: z.string(),
  provider_request_id: described("The provider's own id for the call, for its support desk.", z.nullable(z.string())),
  error: z.nullable(runError),
  usage: z.nullable(usage),
  cost_info: z.nullable(costInfo),
  first_chunk_ms: z.nullable(z.int()),
  duration_ms: z.nullable(z.int()),
});

export const run = z.object({
  id: z.string(),
  status: runStatus,
  provider: z.string(),
  model: z.string(),
  response_model: z.nullable(z.string()),
  conversation: z.nullable(z.string()),
  message: assistantMessage,
  messages: described("The earlier messages of a tool loop.", z.array(z.union([assistantMessage, toolMessage]))),
  output: z.unknown(),
  approvals: described("The calls that wait for a person's answer.", z.array(approval)),
  finish_reason: z.nullable(finishReason),
  cancel_reason: z.nullable(cancelReason),
  error: z.nullable(runError),
  usage,
  cost_info: z.nullable(costInfo),
  attempts: z.array(attempt),
  warnings: z.array(z.string()),
  last_seq: z.int(),
  metadata: jsonObject,
  created_at: z.string(),
  ended_at: z.nullable(z.string()),
});

export type Usage = z.output<typeof usage>;
export type PriceSource = z.output<typeof priceSource>;
export type CostInfo = z.output<typeof costInfo>;
export type RunError = z.output<typeof runError>;
export type FinishReason = z.output<typeof finishReason>;
export type CancelReason = z.output<typeof cancelReason>;
export type Run = z.output<typeof run>;

const base = { seq: z.int(), provider: z.string(), raw: z.optional(z.unknown()) };
const { message, finish_reason, cost_info, metadata, warnings } = run.shape;
const ending = { message, finish_reason, usage, cost_info, metadata, warnings };
const last = { ...base, ...ending, ended_at: z.optional(z.string()) };

const toolCallDelta = z.object({ index: z.int(), ...z.partial(toolCall).shape, arguments: z.string() });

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
    stop_sequence: z.optional(
      described(
        "Set if the provider says that a stop sequence ended the answer; null if it does not say which.",
        z.nullable(z.string()),
      ),
    ),
  }),
  z.object({ ...last, type: z.literal("cancelled"), cancel_reason: cancelReason }),
  z.object({ ...last, type: z.literal("error"), error: runError }),
]);

export type Chunk = z.output<typeof chunk>;
export type LastChunk = Extract<Chunk, { type: "done" | "cancelled" | "error" }>;

type WithoutSeq<Each> = Each extends unknown ? Omit<Each, "seq" | "provider"> : never;

/** A chunk before the run gives it its `seq`. */
export type ChunkBody = WithoutSeq<Chunk>;
