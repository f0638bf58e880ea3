import type { Run, RunSummary } from "../../client/index.ts";
import { h } from "../dom.ts";
import { count, dollars, duration } from "../format.ts";

/** An answer that came in one burst has no speed worth the name. */
const MIN_TIMED_MS = 50;

/** Timed by Weir, so that they are the same in every tab and after a reload. */
export function figuresView(run: Run | RunSummary): HTMLElement {
  const whole = "attempts" in run ? run : undefined;
  const firstMs = whole?.attempts.find((attempt) => attempt.first_chunk_ms !== null)?.first_chunk_ms ?? undefined;
  const speed = whole && tokensPerSecond(whole);
  const { usage, cost_info: cost } = run;
  const about = usage.estimated ? "≈ " : "";
  return h(
    "dl",
    { class: "figures" },
    figure("First token", firstMs === undefined ? "unknown" : duration(firstMs)),
    figure("Speed", speed === undefined ? "unknown" : `${about}${count(speed)} tok/s`),
    figure("Tokens", `${about}${count(usage.input_tokens)} in, ${count(usage.output_tokens)} out`),
    figure("Cost", costText(run), cost?.total_cost ? undefined : "Give this model's prices in WEIR_CONFIG."),
  );
}

export function costText({ cost_info: cost }: Pick<Run, "cost_info">): string {
  return cost?.total_cost && cost.estimated ? `${dollars(cost.total_cost)} (estimated)` : dollars(cost?.total_cost);
}

function figure(name: string, value: string, title?: string): HTMLElement {
  return h("div", title ? { title } : {}, h("dt", {}, name), h("dd", {}, value));
}

function tokensPerSecond({ attempts, message, messages }: Run): number | undefined {
  const showsReasoning = [...messages, message].some((each) => each.role === "assistant" && each.reasoning);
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
