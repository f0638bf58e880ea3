import type { Catalog } from "../catalog/catalog.ts";
import { findProvider } from "../config/targets.ts";
import { toApproval } from "../conversation/approvals.ts";
import { priceCalls } from "../cost/bill.ts";
import type { ChunkBody, Run } from "../model/api/run.ts";
import { hasContent } from "../model/transcript.ts";
import { fetchGenerationUsage } from "../providers/openai-chat/generation-usage.ts";
import type { CallRecord } from "./generate/provider-call.ts";
import type { LiveRun } from "./live-run.ts";
import type { RunMeta } from "./plan.ts";
import type { RunOutcome } from "./state.ts";

type UsageAndCost = Pick<Run, "usage" | "cost_info" | "attempts" | "warnings">;

/** The Run as it stands, or with an outcome as it ends. */
export function describeRun(live: LiveRun, lastSeq: number, outcome?: RunOutcome): Run {
  const { meta, target, transcript } = live;
  const calls = live.calls();
  const status = outcome?.status ?? "running";
  const totals = totalCalls(meta, calls, live.services.catalog);
  const done = outcome?.status === "completed" ? outcome : undefined;
  return {
    id: meta.id,
    status,
    provider: target.provider,
    model: target.model,
    response_model: calls.findLast((call) => !call.purpose)?.responseModel ?? null,
    conversation: meta.conversation?.id ?? null,
    message: { ...transcript.message(status), ...(done?.refused && { refused: true }) },
    messages: [...transcript.earlier],
    output: done?.output ?? null,
    approvals: done?.approvals?.map(toApproval) ?? [],
    finish_reason: done?.finishReason ?? null,
    cancel_reason: outcome?.status === "cancelled" ? outcome.reason : null,
    error: outcome?.status === "failed" ? outcome.error : null,
    ...totals,
    // A price that is missing while the run goes on may only be on its way.
    warnings: [...new Set([...live.progress.warnings, ...(outcome ? totals.warnings : [])])],
    last_seq: lastSeq,
    metadata: meta.metadata,
    created_at: new Date(meta.createdAt).toISOString(),
    ended_at: outcome ? new Date().toISOString() : null,
  };
}

export function totalCalls(meta: RunMeta, calls: CallRecord[], catalog: Catalog): UsageAndCost {
  const tracked = meta.settings.track_costs;
  const bill = priceCalls(calls, calls.at(-1) ?? meta.targets[0], catalog);
  return {
    usage: bill.usage,
    cost_info: tracked ? bill.cost_info : null,
    attempts: calls.map((call, index) => ({
      provider: call.provider,
      model: call.model,
      error: call.error,
      provider_request_id: call.requestId ?? null,
      usage: bill.lines[index]?.usage ?? null,
      cost_info: (tracked && bill.lines[index]?.cost_info) || null,
      first_chunk_ms: call.firstChunkMs,
      duration_ms: call.durationMs,
    })),
    warnings: tracked ? bill.warnings : [],
  };
}

/** Whether a run has failed with nothing said or done, so that the same request can simply be tried again. */
export function failedEarly({ status, message, messages }: Run): boolean {
  return status === "failed" && messages.length === 0 && !hasContent(message);
}

export function makeLastChunk(run: Run, outcome: RunOutcome): ChunkBody {
  const { message, finish_reason, usage, cost_info, metadata, warnings } = run;
  const common = { message, finish_reason, usage, cost_info, metadata, warnings, ended_at: run.ended_at ?? undefined };
  if (outcome.status === "completed")
    return {
      type: "done",
      ...common,
      output: outcome.output,
      approvals: run.approvals,
      stop_sequence: outcome.stopSequence,
    };
  if (outcome.status === "cancelled") return { type: "cancelled", ...common, cancel_reason: outcome.reason };
  return { type: "error", ...common, error: outcome.error };
}

/** One line for a run. It has no prompt, answer, metadata or error message, since any of them may contain a user's text. */
export function logRun(event: "run_ended" | "run_cost_corrected", user: string, run: Run): void {
  const { usage, cost_info } = run;
  const line = {
    event,
    run_id: run.id,
    user,
    conversation: run.conversation,
    provider: run.provider,
    model: run.model,
    status: run.status,
    finish_reason: run.finish_reason,
    cancel_reason: run.cancel_reason,
    error_code: run.error?.code ?? null,
    attempts: run.attempts.length,
    first_chunk_ms: run.attempts.at(-1)?.first_chunk_ms ?? null,
    duration_ms: Date.parse(run.ended_at ?? run.created_at) - Date.parse(run.created_at),
    input_tokens: usage.input_tokens,
    output_tokens: usage.output_tokens,
    estimated: usage.estimated,
    total_cost: cost_info?.total_cost ?? null,
    price_source: cost_info?.price_source ?? null,
  };
  console.log(JSON.stringify(line));
}

/** The run's calls with true figures instead of estimates, from a drain or a later lookup. Undefined if none was learned. */
export async function fetchFinalUsage({ progress, draining, services }: LiveRun): Promise<CallRecord[] | undefined> {
  const lookups = progress.calls.map(async (call, index) => {
    const drained = index === draining?.index ? await draining.call.outcome.then(() => draining.call.record()) : call;
    const { report, responseModel, upstream, estimated, generationId } = drained;
    if (!estimated) return call.estimated ? { ...call, report, responseModel, upstream, estimated } : call;
    const provider = findProvider(services.config, call.provider);
    const canAsk = generationId && provider?.format === "openrouter";
    const found = canAsk && (await fetchGenerationUsage(provider, services.env, generationId));
    return found ? { ...call, report: found, estimated: false } : call;
  });
  const calls = await Promise.all(lookups);
  return calls.some((call, index) => call !== progress.calls[index]) ? calls : undefined;
}
