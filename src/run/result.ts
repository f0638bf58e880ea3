import { billOf } from "../pricing/bill.ts";
import type { PriceBook } from "../pricing/price-book.ts";
import type { ChunkBody } from "../protocol/chunk.ts";
import type { Run } from "../protocol/run.ts";
import type { LiveRun, Verdict } from "./live-run.ts";
import type { CallRecord, Head } from "./records.ts";

type Accounts = Pick<Run, "usage" | "cost_info" | "attempts" | "warnings">;

/** The Run as it stands, or with a verdict as it ends. */
export function describeRun(live: LiveRun, lastSeq: number, verdict?: Verdict): Run {
  const { head, target, transcript } = live;
  const calls = live.calls();
  const status = verdict?.status ?? "running";
  const accounts = accountsOf(head, calls, live.services.prices);
  return {
    id: head.id,
    status,
    provider: target.provider,
    model: target.model,
    response_model: calls.findLast((call) => !call.purpose)?.responseModel ?? null,
    conversation: head.conversation?.id ?? null,
    message: transcript.message(status),
    messages: [...transcript.earlier],
    output: verdict?.status === "completed" ? (verdict.output ?? null) : null,
    finish_reason: verdict?.status === "completed" ? verdict.finishReason : null,
    cancel_reason: verdict?.status === "cancelled" ? verdict.reason : null,
    error: verdict?.status === "failed" ? verdict.error : null,
    ...accounts,
    // A price that is missing while the run goes on may only be on its way.
    warnings: [...new Set([...live.progress.warnings, ...(verdict ? accounts.warnings : [])])],
    last_seq: lastSeq,
    metadata: head.metadata,
    created_at: new Date(head.createdAt).toISOString(),
    ended_at: verdict ? new Date().toISOString() : null,
  };
}

export function accountsOf(head: Head, calls: readonly CallRecord[], prices: PriceBook): Accounts {
  const tracked = head.settings.track_costs;
  const bill = billOf(calls, calls.at(-1) ?? head.targets[0], prices);
  return {
    usage: bill.usage,
    cost_info: tracked ? bill.cost_info : null,
    attempts: calls.map((call, place) => ({
      provider: call.provider,
      model: call.model,
      error: call.error,
      usage: bill.lines[place]?.usage ?? null,
      cost_info: (tracked && bill.lines[place]?.cost_info) || null,
      first_chunk_ms: call.firstChunkMs,
      duration_ms: call.durationMs,
    })),
    warnings: tracked ? bill.warnings : [],
  };
}

export function lastChunkOf(run: Run, verdict: Verdict): ChunkBody {
  const { message, finish_reason, usage, cost_info, metadata, warnings } = run;
  const common = { message, finish_reason, usage, cost_info, metadata, warnings };
  if (verdict.status === "completed") return { type: "done", ...common, output: verdict.output };
  if (verdict.status === "cancelled") return { type: "cancelled", ...common, cancel_reason: verdict.reason };
  return { type: "error", ...common, error: verdict.error };
}
