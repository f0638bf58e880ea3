import { asCount, asObject, asString, isObject, type JsonObject } from "../../model/json.ts";
import { asAmount, Money } from "../../model/money.ts";
import type { UsageReport } from "../../model/usage.ts";

const STANDARD_TIERS = new Set(["", "default", "auto", "standard", "on_demand"]);

/** Each server has its own word before `_tokens`. */
const CACHE_READS = ["cached", "prompt_cache_hit", "num_cached", "cache_read_input", "cache_read"];
const CACHE_WRITES = [
  ...["cache_write", "cache_creation_input", "cache_creation", "cache_write_input"],
  ...["cached_creation", "cached_write", "prompt_cache_write"],
];

/** xAI counts in ticks of 10⁻¹⁰ dollars. */
const USD_PER_TICK = "1e-10";

/** Reads OpenAI's usage object, in its Chat or Responses spelling, with what compatible servers add. */
export function openaiUsage(usage: JsonObject, serviceTier: unknown): UsageReport {
  const { prompt_tokens_details, input_tokens_details, prompt_token_details } = usage;
  const inputDetails = asObject(prompt_tokens_details ?? input_tokens_details ?? prompt_token_details);
  const outputDetails = asObject(usage.completion_tokens_details ?? usage.output_tokens_details);
  const first = (...counts: unknown[]): number | undefined => counts.map(asCount).find(Boolean);
  const inAnySpelling = (words: string[]): unknown[] =>
    words.flatMap((word) => [inputDetails[`${word}_tokens`], usage[`${word}_tokens`]]);
  const { cache_creation_token_details, cache_creation } = inputDetails;
  const byLifetime = asObject(cache_creation_token_details ?? cache_creation ?? usage.cache_creation);
  const cacheWriteHour = first(byLifetime.ephemeral_1h_input_tokens);
  const ofBothLifetimes = (cacheWriteHour ?? 0) + (asCount(byLifetime.ephemeral_5m_input_tokens) ?? 0);
  // Some proxies send both spellings, with zeros in the one that they do not use.
  const either = (one: unknown, other: unknown): number | undefined => first(one, other) ?? asCount(one ?? other);
  const counts = {
    input: either(usage.prompt_tokens, usage.input_tokens),
    output: either(usage.completion_tokens, usage.output_tokens),
    reasoning: asCount(outputDetails.reasoning_tokens ?? usage.reasoning_tokens),
    cached: first(...inAnySpelling(CACHE_READS)),
    cacheWrite: first(...inAnySpelling(CACHE_WRITES), ofBothLifetimes),
  };
  const tools = asObject(
    usage.server_tool_use_details ?? usage.server_tool_use ?? usage.server_side_tool_usage_details,
  );
  const searched = usage.num_sources_used || usage.search_context_size ? 1 : undefined;
  const parts = { audio: asCount(inputDetails.audio_tokens), cacheMayBeApart: Boolean(usage.cache_read_input_tokens) };
  return {
    ...reconciled(counts, asCount(usage.total_tokens), parts),
    cacheWriteHour,
    searches: first(tools.web_search_requests, tools.web_search_calls, usage.num_search_queries, searched),
    charge: chargeIn(usage),
    audioInput: first(inputDetails.audio_tokens),
    audioOutput: first(outputDetails.audio_tokens),
    serviceTier: readServiceTier(serviceTier ?? usage.service_tier),
    extras: outputDetails.image_tokens ? ["image output"] : [],
  };
}

/** A tier other than the standard one has prices of its own. */
export function readServiceTier(tier: unknown): string | undefined {
  const name = asString(tier).toLowerCase().slice(0, 40);
  return STANDARD_TIERS.has(name) ? undefined : name.replace(/^on_demand_/, "");
}

function chargeIn(usage: JsonObject): string | undefined {
  const ticks = asAmount(usage.cost_in_usd_ticks);
  if (ticks) return new Money(ticks).times(USD_PER_TICK).toFixed();
  const charge = asAmount(isObject(usage.cost) ? usage.cost.total_cost : usage.cost);
  if (!charge || usage.is_byok !== true) return charge;
  // With the user's own upstream key, OpenRouter's `cost` is only its fee.
  const upstream = asAmount(asObject(usage.cost_details).upstream_inference_cost);
  return upstream && new Money(charge).plus(upstream).toFixed();
}

/** What a provider's spelling says about the parts of its input. */
export interface InputParts {
  audio?: number;
  /** The cache is counted under Anthropic's names, which may stand beside the input rather than within it. */
  cacheMayBeApart?: boolean;
}

/** Makes a provider's counts agree with its total, and with each other. Some leave a part out of its whole. */
export function reconciled(counts: UsageReport, total: number = 0, parts: InputParts = {}): UsageReport {
  const { audio = 0, cacheMayBeApart } = parts;
  let { input, output, reasoning } = counts;
  if (!input && output !== undefined && total > output) input = total - output;
  if (total && output === undefined && input !== undefined && total >= input) output = total - input;
  if (!input || output === undefined) return { ...counts, input, output };

  const isConfirmed = total === input + output;
  const [read, written] = [counts.cached ?? 0, counts.cacheWrite ?? 0];
  const missing = total - input - output;
  const leftOut = [read + written, written, audio].find((part) => part > 0 && part === missing && part !== reasoning);
  if (leftOut) input += leftOut;
  else if (read + written > input && (!isConfirmed || written || cacheMayBeApart))
    input += read > input ? read + written : written;

  // What only the total has is reasoning that was not shown.
  const unshown = Math.max(0, total - input - output);
  output += unshown;
  if (unshown > 0) reasoning = Math.max(reasoning ?? 0, unshown);
  // A router counts reasoning with a tokenizer of its own, and so can be a little over.
  if (reasoning && reasoning > (isConfirmed ? 2 * output : output)) output += reasoning;
  return { ...counts, input, output, reasoning };
}
