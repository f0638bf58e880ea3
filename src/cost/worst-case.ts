import type { Catalog } from "../catalog/catalog.ts";
import type { Config } from "../config/config.ts";
import { Money } from "../model/money.ts";
import type { Prompt, RunRequest, Target } from "../model/request.ts";
import { MAX_RESULT_BYTES } from "../tools/toolbox.ts";
import { type CallSize, type CallSizes, mostOutput, sizeOf, withMargin } from "./call-size.ts";
import { requirePrice } from "./max-cost.ts";
import { worstCost } from "./token-cost.ts";
import { mayKeepBilling } from "./unconfirmed-cost.ts";

/** Room in each step of a tool loop for the tools' definitions, or for one result of the largest size. */
const TOOL_TOKENS_PER_STEP = MAX_RESULT_BYTES / 4;

/** The calls that a run may make. */
export interface PlannedCalls {
  targets: [Target, ...Target[]];
  settings: Required<Pick<RunRequest, "server_tools" | "max_steps" | "recovery" | "retries">>;
  prompt: Prompt;
  summaryRequest?: { target: Target; prompt: Prompt };
}

export interface WorstCase {
  /** All of the run's calls. */
  run: Money;
  /** The request's input alone, in all of those calls: how far the run can pass a ceiling that trusts an estimate. */
  input: Money;
  /** The input and one token of answer. */
  least: Money;
  sizes: CallSizes;
}

/** The most that a run can cost. Refuses a run with a model that has no price. */
export function worstCase(
  { targets, settings, prompt, summaryRequest }: PlannedCalls,
  { catalog, config }: { config: Config; catalog: Catalog },
): WorstCase {
  const steps = settings.server_tools.length > 0 ? settings.max_steps : 1;
  const recovers = settings.recovery !== "fail";
  const room = (summaryRequest?.prompt.max_tokens ?? 0) + (steps > 1 ? steps * TOOL_TOKENS_PER_STEP : 0);
  const [first] = targets;
  const answer = sizeOf(prompt, ...targets.map((target) => target.model));

  const calls = targets.map((target, index) => {
    const price = requirePrice(catalog, target, "A budget");
    const output = mostOutput(prompt.max_tokens, price);
    // A later step, and a recovery that continues, read what was written before.
    const input = answer.mostInput + room + (steps - 1 + Number(settings.recovery === "continue")) * output;
    const whole = worstCost(price, input, output);
    // A Target that is given up for the next has billed its input, and its answer too if it got to write one.
    const failures = (recovers ? settings.retries : 0) + Number(index < targets.length - 1);
    const failed = recovers || mayKeepBilling(config, target.provider) ? whole : worstCost(price, input, 0);
    return { whole, wasted: failed.times(failures), failures, input: worstCost(price, answer.mostInput, 0) };
  });
  const summary = summaryCase(summaryRequest, catalog);
  return {
    run: Money.sum(
      Money.max(...calls.map(({ whole }) => whole)).times(steps),
      ...calls.map(({ wasted }) => wasted),
      summary?.whole ?? 0,
    ),
    input: Money.sum(
      Money.max(...calls.map(({ input }) => input)).times(steps),
      ...calls.map(({ input, failures }) => input.times(failures)),
      summary?.input ?? 0,
    ),
    least: worstCost(requirePrice(catalog, first, "A budget"), withMargin(answer.leastInput), 1),
    sizes: { answer, summary: summary?.size },
  };
}

function summaryCase(
  request: PlannedCalls["summaryRequest"],
  catalog: Catalog,
): { size: CallSize; input: Money; whole: Money } | undefined {
  if (!request) return undefined;
  const size = sizeOf(request.prompt, request.target.model);
  const price = requirePrice(catalog, request.target, "A budget");
  const cost = (output: number): Money => worstCost(price, size.mostInput, output);
  return { size, input: cost(0), whole: cost(mostOutput(size.maxTokens, price)) };
}
