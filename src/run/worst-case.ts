import { worstCost } from "../pricing/cost.ts";
import { promptTokens } from "../pricing/estimate.ts";
import type { PriceBook } from "../pricing/price-book.ts";
import { textOf } from "../protocol/message.ts";
import { Money } from "../protocol/money.ts";
import type { Prompt, Target } from "../protocol/request.ts";
import { utf8Length } from "../protocol/text.ts";
import { MAX_RESULT_BYTES } from "../tools/toolbox.ts";
import { cautiousTokens, requirePrice } from "./ceiling.ts";
import type { Head, Job } from "./records.ts";
import { withSummary } from "./summary.ts";

/** For a model whose own limit is unknown, and a request that sets none. The reservation then becomes the limit. */
const ASSUMED_MAX_OUTPUT = 32_768;

/** Room in each step of a tool loop for the tools' definitions, or for one result of the largest size. */
const TOOL_TOKENS_PER_STEP = MAX_RESULT_BYTES / 4;

export interface WorstCase {
  /** All of the run's calls. */
  run: Money;
  /** The dearest single call. */
  call: Money;
  /** The input and one token of answer. */
  least: Money;
}

/** The most that a run can cost. Refuses a run with a model that has no price. */
export function worstCase({ targets, settings }: Head, job: Job, prices: PriceBook): WorstCase {
  const prompt = withSummary(job.prompt, job.summary);
  const steps = settings.server_tools.length > 0 ? settings.max_steps : 1;
  const recovers = settings.recovery !== "fail";
  const bytes = textBytes(prompt);
  const room = (job.fold?.prompt.max_tokens ?? 0) + (steps > 1 ? steps * TOOL_TOKENS_PER_STEP : 0);

  const calls = targets.map((target) => {
    const price = requirePrice(prices, target, "A budget");
    const output = prompt.max_tokens ?? price.maxOutput ?? ASSUMED_MAX_OUTPUT;
    // A later step, and a recovery that continues, read what was written before.
    const input =
      mostTokens(prompt, target, bytes) + room + (steps - 1 + Number(settings.recovery === "continue")) * output;
    return { whole: worstCost(price, input, output), inputOnly: worstCost(price, input, 0) };
  });
  const call = Money.max(...calls.map(({ whole }) => whole));
  // Without recovery only one call of a step writes anything, but each Target that timed out bills its input.
  const wasted = calls.map(({ whole, inputOnly }, place) =>
    recovers
      ? whole.times(settings.retries + Number(place < calls.length - 1))
      : inputOnly.times(Number(place < calls.length - 1)),
  );
  const [first] = targets;
  const least = worstCost(
    requirePrice(prices, first, "A budget"),
    cautiousTokens(promptTokens(prompt, first.model)),
    1,
  );
  return { run: Money.sum(call.times(steps), ...wasted, summaryCost(job, prices)), call, least };
}

function summaryCost({ fold }: Job, prices: PriceBook): Money | number {
  if (!fold) return 0;
  const input = mostTokens(fold.prompt, fold.target, textBytes(fold.prompt));
  return worstCost(requirePrice(prices, fold.target, "A budget"), input, fold.prompt.max_tokens ?? 0);
}

/** Text can be written to fool an estimate, but no token is less than a byte. */
function mostTokens(prompt: Prompt, target: Target, bytes: number): number {
  return cautiousTokens(promptTokens(prompt, target.model)) + bytes;
}

function textBytes({ system, messages, tools, response_schema }: Prompt): number {
  const texts = messages.map((message) =>
    message.role === "assistant"
      ? JSON.stringify([message.content, message.reasoning, message.tool_calls])
      : textOf(message.content),
  );
  texts.push(system ?? "", ...[...tools, response_schema ?? []].flat().map((definition) => JSON.stringify(definition)));
  return texts.reduce((sum, text) => sum + utf8Length(text), 0);
}
