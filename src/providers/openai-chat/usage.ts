import { asCount, asObject, asString, isObject, type JsonObject } from "../../model/helpers/json.ts";
import { asAmount, Money } from "../../model/money.ts";
import type { UsageReport } from "../../model/usage.ts";

const STANDARD_TIERS = new Set(["", "default", "auto", "standard", "on_demand"]);

/** xAI counts in ticks of 10⁻¹⁰ dollars. */
const USD_PER_TICK = "1e-10";

/** Reads OpenAI's usage object, in its Chat or Responses spelling, with what compatible servers add. */
export function openaiUsage(usage: JsonObject, serviceTier: unknown): UsageReport {
  const inputDetails = asObject(usage.prompt_tokens_details ?? usage.input_tokens_details);
  const outputDetails = asObject(usage.completion_tokens_details ?? usage.output_tokens_details);
  const input = asCount(usage.prompt_tokens ?? usage.input_tokens);
  let output = asCount(usage.completion_tokens ?? usage.output_tokens);
  const reasoning = asCount(outputDetails.reasoning_tokens ?? usage.reasoning_tokens);
  // xAI's chat leaves reasoning out of the completion count; its total gives that away.
  if (reasoning && input !== undefined && output !== undefined && usage.total_tokens === input + output + reasoning) {
    output += reasoning;
  }
  const searched =
    usage.num_sources_used ||
    usage.num_search_queries ||
    usage.search_context_size ||
    asObject(usage.server_tool_use_details).web_search_requests;
  return {
    input,
    output,
    reasoning,
    cached: asCount(
      inputDetails.cached_tokens ?? usage.prompt_cache_hit_tokens ?? usage.cached_tokens ?? usage.num_cached_tokens,
    ),
    cacheWrite: asCount(inputDetails.cache_write_tokens),
    charge: chargeIn(usage),
    extras: [
      ...(inputDetails.audio_tokens || outputDetails.audio_tokens ? ["audio"] : []),
      ...(outputDetails.image_tokens ? ["image output"] : []),
      ...(searched ? ["web searches"] : []),
      ...serviceTierExtras(serviceTier ?? usage.service_tier),
    ],
  };
}

/** A tier other than the standard one has prices of its own. */
export function serviceTierExtras(tier: unknown): string[] {
  const name = asString(tier).toLowerCase().slice(0, 40);
  return STANDARD_TIERS.has(name) ? [] : [`the ${name} service tier`];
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
