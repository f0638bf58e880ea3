import type { Run } from "../model/api/run.ts";

/** One line for a run. It has no prompt, answer, metadata or error message, since any of them may hold a user's text. */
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
