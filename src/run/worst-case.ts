import { worstCost } from "../pricing/cost.ts";
import { Money } from "../protocol/money.ts";
import { MAX_RESULT_BYTES } from "../tools/toolbox.ts";
import { type CallSize, cautiousTokens, mostOutput, sizeOf } from "./call-size.ts";
import { requirePrice } from "./ceiling.ts";
import type { Head, Job } from "./records.ts";
import type { Services } from "./services.ts";
import { withSummary } from "./summary.ts";
import { mayRunOn } from "./unseen-cost.ts";

/** Room in each step of a tool loop for the tools' definitions, or for one result of the largest size. */
const TOOL_TOKENS_PER_STEP = MAX_RESULT_BYTES / 4;

export interface WorstCase {
  /** All of the run's calls. */
  run: Money;
  /** The request's input alone, in all of those calls: how far the run can pass a ceiling that trusts an estimate. */
  input: Money;
  /** The input and one token of answer. */
  least: Money;
  sizes: { answer: CallSize; summary?: CallSize };
}

/** The most that a run can cost. Refuses a run with a model that has no price. */
export function worstCase({ targets, settings }: Head, job: Job, { prices, config }: Services): WorstCase {
  const prompt = withSummary(job.prompt, job.summary);
  const steps = settings.server_tools.length > 0 ? settings.max_steps : 1;
  const recovers = settings.recovery !== "fail";
  const room = (job.fold?.prompt.max_tokens ?? 0) + (steps > 1 ? steps * TOOL_TOKENS_PER_STEP : 0);
  const [first] = targets;
  const answer = sizeOf(prompt, ...targets.map((target) => target.model));

  const calls = targets.map((target, place) => {
    const price = requirePrice(prices, target, "A budget");
    const output = mostOutput(prompt.max_tokens, price);
    // A later step, and a recovery that continues, read what was written before.
    const input = answer.mostInput + room + (steps - 1 + Number(settings.recovery === "continue")) * output;
    const whole = worstCost(price, input, output);
    // A Target that is given up for the next has billed its input, and its answer too if it got to write one.
    const failures = (recovers ? settings.retries : 0) + Number(place < targets.length - 1);
    const failed = recovers || mayRunOn(config, target.provider) ? whole : worstCost(price, input, 0);
    return { whole, wasted: failed.times(failures), failures, input: worstCost(price, answer.mostInput, 0) };
  });
  const summary = summaryCase(job, prices);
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
    least: worstCost(requirePrice(prices, first, "A budget"), cautiousTokens(answer.leastInput), 1),
    sizes: { answer, summary: summary?.size },
  };
}

function summaryCase(
  { fold }: Job,
  prices: Services["prices"],
): { size: CallSize; input: Money; whole: Money } | undefined {
  if (!fold) return undefined;
  const size = sizeOf(fold.prompt, fold.target.model);
  const price = requirePrice(prices, fold.target, "A budget");
  const cost = (output: number): Money => worstCost(price, size.mostInput, output);
  return { size, input: cost(0), whole: cost(mostOutput(size.maxTokens, price)) };
}
