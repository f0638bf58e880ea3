import type { WeirEnv } from "../../config/env.ts";
import type { Provider } from "../../config/schema.ts";
import { asCount, asObject, parseJson } from "../../model/json.ts";
import type { UsageReport } from "../../model/usage.ts";
import { pause } from "../../platform/time.ts";
import { providerUrl } from "../request/body.ts";
import { credentials } from "../request/send.ts";
import { openaiUsage } from "../response/usage.ts";

/** OpenRouter has no record at first, and takes longer after an interruption. About a minute in all. */
const LOOKUP_DELAYS_MS = [300, 700, 1500, 3000, 6000, 15_000, 30_000];
const LOOKUP_TIMEOUT_MS = 10_000;

/** Asks for a stopped call's true figures, until the provider has them. Undefined if it never does. */
export async function fetchGenerationUsage(
  provider: Provider,
  env: WeirEnv,
  id: string,
): Promise<UsageReport | undefined> {
  const url = providerUrl(provider, `/generation?id=${encodeURIComponent(id.toWellFormed())}`);
  for (const delay of LOOKUP_DELAYS_MS) {
    await pause(delay);
    try {
      const signal = AbortSignal.timeout(LOOKUP_TIMEOUT_MS);
      const secret = await credentials(provider, { url, body: new Uint8Array() }, { env, signal });
      const headers = { ...provider.headers, ...secret };
      const response = await fetch(url, { headers, signal, redirect: "manual" });
      const report = usageIn(parseJson(await response.text()));
      if (response.ok && report) return report;
      if (response.status === 401 || response.status === 403) return undefined;
    } catch {
      // The next try covers it.
    }
  }
  return undefined;
}

function usageIn(body: unknown): UsageReport | undefined {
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
