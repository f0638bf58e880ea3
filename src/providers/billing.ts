import type { Provider } from "../config/built-in.ts";
import type { WeirEnv } from "../config/env.ts";
import { asCount, asObject, parseJson } from "../protocol/json.ts";
import { pause } from "../protocol/time.ts";
import type { UsageReport } from "../protocol/usage.ts";
import { credentials } from "./credentials.ts";
import { openaiUsage } from "./openai-chat/usage.ts";
import { providerUrl } from "./request.ts";

/** Who goes on generating and billing when the connection closes, by OpenRouter's streaming guide. */
const BILLS_ON =
  /^(?:(?:amazon)?bedrock|google(?:aistudio|vertex)?|ai21|aionlabs|alibaba|featherless|groq|huggingface|inferencenet|inflection|kluster|lambda|lynn|minimax|mistral|modal|nebius|perplexity|reflection|replicate|sambanova|targon|zerooneai|01ai)/;

/** OpenRouter has no record at first, and takes longer after an interruption. About a minute in all. */
const LOOKUP_DELAYS_MS = [300, 700, 1500, 3000, 6000, 15_000, 30_000];
const LOOKUP_TIMEOUT_MS = 10_000;

/** Whether the bill runs on after a cancel. Undefined for a router that has not yet said who serves the call. */
export function billsAfterCancel(provider: Provider, upstream: string | undefined): boolean | undefined {
  if (provider.bills_after_cancel !== undefined) return provider.bills_after_cancel;
  const routed = provider.format === "openrouter";
  if (routed && !upstream) return undefined;
  const names = routed ? [upstream] : [provider.format, provider.catalog, provider.name];
  return names.some((name) => BILLS_ON.test(name?.toLowerCase().replace(/[^a-z0-9]/g, "") ?? ""));
}

/** Whether the provider can be asked afterwards what a stopped call cost. */
export function keepsReceipts(provider: Provider): boolean {
  return provider.format === "openrouter";
}

/** Asks for a stopped call's true figures, until the provider has them. Undefined if it never does. */
export async function fetchReceipt(
  provider: Provider,
  env: WeirEnv,
  generationId: string,
): Promise<UsageReport | undefined> {
  const url = providerUrl(provider, `/generation?id=${encodeURIComponent(generationId.toWellFormed())}`);
  for (const delay of LOOKUP_DELAYS_MS) {
    await pause(delay);
    try {
      const signal = AbortSignal.timeout(LOOKUP_TIMEOUT_MS);
      const headers = { ...provider.headers, ...(await credentials(provider, env, { url, body: "" }, signal)) };
      const response = await fetch(url, { headers, signal, redirect: "manual" });
      const report = receiptIn(parseJson(await response.text()));
      if (response.ok && report) return report;
      if (response.status === 401 || response.status === 403) return undefined;
    } catch {
      // The next try covers it.
    }
  }
  return undefined;
}

function receiptIn(body: unknown): UsageReport | undefined {
  const data = asObject(asObject(body).data);
  const usage = {
    prompt_tokens: data.native_tokens_prompt ?? data.tokens_prompt,
    completion_tokens: data.native_tokens_completion ?? data.tokens_completion,
    reasoning_tokens: data.native_tokens_reasoning,
    cached_tokens: data.native_tokens_cached,
    cost: data.total_cost,
    is_byok: data.is_byok,
    cost_details: data,
  };
  const whole = asCount(usage.prompt_tokens) !== undefined && asCount(usage.completion_tokens) !== undefined;
  return whole ? openaiUsage(usage, undefined) : undefined;
}
