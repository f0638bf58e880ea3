import type { Config } from "../../config/config.ts";
import { findProvider } from "../../config/targets.ts";
import type { Run } from "../../model/api/run.ts";
import { randomHex } from "../../model/bytes.ts";
import { own } from "../../model/json.ts";
import type { CallRecord } from "../generate/provider-call.ts";
import { firstChunkMs } from "../generate/provider-call.ts";
import type { RunMeta } from "../plan.ts";

/** OTLP's JSON has enums as numbers. */
const [SERVER, CLIENT] = [2, 3];
const STATUS_ERROR = 2;

const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:-|$)/;

/** The conventions' names for the built-in providers that they spell otherwise. */
const PROVIDER_NAMES: Record<string, string> = {
  "openai-responses": "openai",
  "openai-completions": "openai",
  google: "gcp.gemini",
  bedrock: "aws.bedrock",
  mistral: "mistral_ai",
  xai: "x_ai",
};

type Value = string | number | boolean | string[] | { doubleValue: number };
type Attribute = { key: string; value: object };

/** As OTLP's JSON has it. */
export interface Span {
  traceId: string;
  spanId: string;
  parentSpanId?: string;
  name: string;
  kind: number;
  startTimeUnixNano: string;
  endTimeUnixNano: string;
  attributes: Attribute[];
  status: { code?: number };
}

/**
 * A span for an ended run, and under it one for each call to a provider, by OpenTelemetry's GenAI conventions. They
 * have no prompt, answer, metadata or error message. None if the caller's trace is not sampled.
 */
export function makeSpans(meta: RunMeta, run: Run, calls: CallRecord[], config: Config): Span[] {
  const [, traceId = randomHex(16), parentSpanId, flags = "01"] = TRACEPARENT.exec(meta.traceparent ?? "") ?? [];
  if ((Number.parseInt(flags, 16) & 1) === 0) return [];
  const finishReasons = run.finish_reason && [run.finish_reason];
  const [asked] = meta.targets;
  const whole = makeSpan(
    { traceId, parentSpanId, kind: SERVER, start: meta.createdAt, end: Date.parse(run.ended_at ?? run.created_at) },
    { ...run, model: asked.model, first_chunk_ms: firstChunkMs(calls) },
    {
      "gen_ai.response.id": run.id,
      "gen_ai.response.model": run.response_model,
      "gen_ai.response.finish_reasons": finishReasons,
      "gen_ai.conversation.id": run.conversation,
      "user.id": meta.user,
      "weir.run.id": run.id,
      "weir.run.status": run.status,
      "weir.run.cancel_reason": run.cancel_reason,
    },
  );
  const parts = run.attempts.map((attempt, at) => {
    const { startedAt: start = meta.createdAt, report, responseModel, generationId, purpose } = calls[at] ?? {};
    const address = URL.parse(findProvider(config, attempt.provider)?.base_url ?? "");
    return makeSpan(
      { traceId, parentSpanId: whole.spanId, kind: CLIENT, start, end: start + (attempt.duration_ms ?? 0) },
      { ...attempt, usage: report ? attempt.usage : null },
      {
        "gen_ai.response.id": generationId,
        "gen_ai.response.model": responseModel,
        "gen_ai.response.finish_reasons": at === calls.length - 1 ? finishReasons : null,
        "gen_ai.conversation.id": run.conversation,
        "server.address": address?.hostname,
        "server.port": address?.hostname && Number(address.port || (address.protocol === "http:" ? 80 : 443)),
        "weir.run.id": run.id,
        "weir.call.purpose": purpose,
      },
    );
  });
  return [whole, ...parts];
}

/** What is unknown is left out. */
export function toAttributes(values: Record<string, Value | null | undefined>): Attribute[] {
  const known = Object.entries(values).filter((entry): entry is [string, Value] => (entry[1] ?? "") !== "");
  return known.map(([key, value]) => ({ key, value: toAnyValue(value) }));
}

function makeSpan(
  { start, end, ...ids }: Pick<Span, "traceId" | "parentSpanId" | "kind"> & { start: number; end: number },
  {
    provider,
    model,
    usage,
    cost_info,
    error,
    first_chunk_ms,
  }: Omit<Run["attempts"][number], "duration_ms" | "provider_request_id">,
  more: Record<string, Value | null | undefined>,
): Span {
  return {
    ...ids,
    spanId: randomHex(8),
    name: `chat ${model}`,
    startTimeUnixNano: `${start}000000`,
    endTimeUnixNano: `${Math.max(start, end)}000000`,
    attributes: toAttributes({
      "gen_ai.operation.name": "chat",
      "gen_ai.provider.name": own(PROVIDER_NAMES, provider) ?? provider,
      "gen_ai.request.model": model,
      "gen_ai.response.time_to_first_chunk": first_chunk_ms === null ? null : { doubleValue: first_chunk_ms / 1000 },
      "gen_ai.usage.input_tokens": usage?.input_tokens,
      "gen_ai.usage.output_tokens": usage?.output_tokens,
      "gen_ai.usage.cache_read.input_tokens": usage?.cached_tokens,
      "gen_ai.usage.cache_write.input_tokens": usage?.cache_write_tokens,
      // The conventions' former name, which dashboards may still read.
      "gen_ai.usage.cache_creation.input_tokens": usage?.cache_write_tokens,
      "gen_ai.usage.reasoning.output_tokens": usage?.reasoning_tokens,
      "error.type": error?.code,
      "http.response.status_code": ids.kind === CLIENT ? error?.provider_status : null,
      "weir.usage.estimated": usage?.estimated,
      "weir.cost.usd": cost_info?.total_cost,
      ...more,
    }),
    status: error ? { code: STATUS_ERROR } : {},
  };
}

function toAnyValue(value: Value): object {
  if (Array.isArray(value)) return { arrayValue: { values: value.map(toAnyValue) } };
  if (typeof value === "string") return { stringValue: value };
  if (typeof value === "number") return { intValue: String(value) };
  return typeof value === "boolean" ? { boolValue: value } : value;
}
