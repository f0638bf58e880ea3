import { asCount, asObject, asString, isObject, type JsonObject } from "../../model/json.ts";
import { asAmount, Money } from "../../model/money.ts";
import type { UsageReport } from "../../model/usage.ts";
import { reconciled } from "../response/reconcile-usage.ts";

const STANDARD_TIERS = new Set(["", "default", "auto", "standard", "on_demand"]);

const CACHE_READS = [
  "cached_tokens",
  "prompt_cache_hit_tokens",
  "num_cached_tokens",
  "cache_read_input_tokens",
  "cache_read_tokens",
];
const CACHE_WRITES = [
  "cache_write_tokens",
  "cache_creation_input_tokens",
  "cache_creation_tokens",
  "cache_write_input_tokens",
  "cached_creation_tokens",
  "cached_write_tokens",
  "prompt_cache_write_tokens",
];

/** xAI counts in ticks of 10⁻¹⁰ dollars. */
const USD_PER_TICK = "1e-10";

/** Reads OpenAI's usage object, in its Chat or Responses spelling, with what compatible servers add. */
export function openaiUsage(usage: JsonObject, serviceTier: unknown): UsageReport {
  const inputDetails = asObject(
    usage.prompt_tokens_details ?? usage.input_tokens_details ?? usage.prompt_token_details,
  );
  const outputDetails = asObject(usage.completion_tokens_details ?? usage.output_tokens_details);
  const first = (...counts: unknown[]): number | undefined => counts.map(asCount).find(Boolean);
  const byLifetime = asObject(
    inputDetails.cache_creation_token_details ?? inputDetails.cache_creation ?? usage.cache_creation,
  );
  const cacheWriteHour = first(byLifetime.ephemeral_1h_input_tokens);
  const ofBothLifetimes = (cacheWriteHour ?? 0) + (asCount(byLifetime.ephemeral_5m_input_tokens) ?? 0);
  // Some proxies send both spellings, with zeros in the one that they do not use.
  const either = (one: unknown, other: unknown): number | undefined => first(one, other) ?? asCount(one ?? other);
  const counts = {
    input: either(usage.prompt_tokens, usage.input_tokens),
    output: either(usage.completion_tokens, usage.output_tokens),
    reasoning: asCount(outputDetails.reasoning_tokens ?? usage.reasoning_tokens),
    cached: first(...CACHE_READS.flatMap((field) => [inputDetails[field], usage[field]])),
    cacheWrite: first(...CACHE_WRITES.flatMap((field) => [inputDetails[field], usage[field]]), ofBothLifetimes),
  };
  const tools = asObject(
    usage.server_tool_use_details ?? usage.server_tool_use ?? usage.server_side_tool_usage_details,
  );
  const searched = usage.num_sources_used || usage.search_context_size ? 1 : undefined;
  return {
    ...reconciled(counts, asCount(usage.total_tokens), {
      audio: asCount(inputDetails.audio_tokens),
      cacheMayBeApart: Boolean(usage.cache_read_input_tokens),
    }),
    cacheWriteHour,
    searches: first(tools.web_search_requests, tools.web_search_calls, usage.num_search_queries, searched),
    charge: chargeIn(usage),
    audioInput: first(inputDetails.audio_tokens),
    audioOutput: first(outputDetails.audio_tokens),
    serviceTier: serviceTierOf(serviceTier ?? usage.service_tier),
    extras: outputDetails.image_tokens ? ["image output"] : [],
  };
}

/** A tier other than the standard one has prices of its own. */
export function serviceTierOf(tier: unknown): string | undefined {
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
