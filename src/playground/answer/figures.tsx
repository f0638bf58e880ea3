import type { ComponentChildren, VNode } from "preact";
import type { Run } from "../../client/index.ts";
import { count, dollars, duration } from "../format.ts";
import type { Ending } from "./turn.ts";

/** An answer that came in one burst has no speed worth the name. */
const MIN_TIMED_MS = 50;

/** Timed by Weir, so that they are the same in every tab and after a reload. */
export function Figures({ run }: { run: Ending }): VNode {
  const firstMs = run.attempts?.find((attempt) => attempt.first_chunk_ms !== null)?.first_chunk_ms ?? undefined;
  const speed = tokensPerSecond(run);
  const { usage, cost_info: cost } = run;
  const about = usage.estimated ? "≈ " : "";
  return (
    <dl class="figures">
      <Figure name="First token">{firstMs === undefined ? "unknown" : duration(firstMs)}</Figure>
      <Figure name="Speed">{speed === undefined ? "unknown" : `${about}${count(speed)} tok/s`}</Figure>
      <Figure name="Tokens">{`${about}${count(usage.input_tokens)} in, ${count(usage.output_tokens)} out`}</Figure>
      <Figure name="Cost" title={cost?.total_cost ? undefined : "Give this model's prices in WEIR_CONFIG."}>
        {costText(run)}
      </Figure>
      <Figure name="Time">{timeText(run)}</Figure>
    </dl>
  );
}

export function timeText({ created_at, ended_at }: Pick<Ending, "created_at" | "ended_at">): string {
  return created_at && ended_at ? duration(Date.parse(ended_at) - Date.parse(created_at)) : "unknown";
}

export function costText({ cost_info: cost }: Pick<Run, "cost_info">): string {
  return cost?.total_cost && cost.estimated ? `${dollars(cost.total_cost)} (estimated)` : dollars(cost?.total_cost);
}

export function Figure({
  name,
  title,
  children,
}: {
  name: string;
  title?: string;
  children: ComponentChildren;
}): VNode {
  return (
    <div title={title}>
      <dt>{name}</dt>
      <dd>{children}</dd>
    </div>
  );
}

function tokensPerSecond({ attempts = [], message, messages = [] }: Ending): number | undefined {
  const showsReasoning = [...messages, message].some((each) => each?.role === "assistant" && each.reasoning);
  let tokens = 0;
  let ms = 0;
  for (const { usage, first_chunk_ms, duration_ms } of attempts) {
    if (!usage || first_chunk_ms === null || duration_ms === null) continue;
    // Hidden reasoning is over before the first token.
    tokens += usage.output_tokens - (showsReasoning ? 0 : usage.reasoning_tokens);
    ms += duration_ms - first_chunk_ms;
  }
  return ms >= MIN_TIMED_MS && tokens > 0 ? Number(((tokens * 1000) / ms).toPrecision(3)) : undefined;
}
