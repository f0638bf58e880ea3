import type { Catalog } from "../catalog/catalog.ts";
import { approvalOf } from "../conversation/approvals.ts";
import { billOf } from "../cost/bill.ts";
import type { ChunkBody } from "../model/api/chunk.ts";
import type { Run } from "../model/api/run.ts";
import type { LiveRun, RunOutcome } from "./live-run.ts";
import type { CallRecord, RunMeta } from "./records.ts";

type UsageAndCost = Pick<Run, "usage" | "cost_info" | "attempts" | "warnings">;

/** The Run as it stands, or with an outcome as it ends. */
export function describeRun(live: LiveRun, lastSeq: number, outcome?: RunOutcome): Run {
  const { meta, target, transcript } = live;
  const calls = live.calls();
  const status = outcome?.status ?? "running";
  const totals = usageAndCostOf(meta, calls, live.services.catalog);
  return {
    id: meta.id,
    status,
    provider: target.provider,
    model: target.model,
    response_model: calls.findLast((call) => !call.purpose)?.responseModel ?? null,
    conversation: meta.conversation?.id ?? null,
    message: {
      ...transcript.message(status),
      ...(outcome?.status === "completed" && outcome.refused && { refused: true }),
    },
    messages: [...transcript.earlier],
    output: outcome?.status === "completed" ? (outcome.output ?? null) : null,
    approvals: outcome?.status === "completed" ? (live.progress.approvals ?? []).map(approvalOf) : [],
    finish_reason: outcome?.status === "completed" ? outcome.finishReason : null,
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

export function usageAndCostOf(meta: RunMeta, calls: readonly CallRecord[], catalog: Catalog): UsageAndCost {
  const tracked = meta.settings.track_costs;
  const bill = billOf(calls, calls.at(-1) ?? meta.targets[0], catalog);
  return {
    usage: bill.usage,
    cost_info: tracked ? bill.cost_info : null,
    attempts: calls.map((call, index) => ({
      provider: call.provider,
      model: call.model,
      error: call.error,
      usage: bill.lines[index]?.usage ?? null,
      cost_info: (tracked && bill.lines[index]?.cost_info) || null,
      first_chunk_ms: call.firstChunkMs,
      duration_ms: call.durationMs,
    })),
    warnings: tracked ? bill.warnings : [],
  };
}

export function lastChunkOf(run: Run, outcome: RunOutcome): ChunkBody {
  const { message, finish_reason, usage, cost_info, metadata, warnings } = run;
  const common = { message, finish_reason, usage, cost_info, metadata, warnings, ended_at: run.ended_at ?? undefined };
  if (outcome.status === "completed")
    return { type: "done", ...common, output: outcome.output, approvals: run.approvals };
  if (outcome.status === "cancelled") return { type: "cancelled", ...common, cancel_reason: outcome.reason };
  return { type: "error", ...common, error: outcome.error };
}
