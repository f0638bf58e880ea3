import type { Provider } from "../config/built-in.ts";

/** Who goes on generating and billing when the connection closes, by OpenRouter's streaming guide. */
const BILLS_ON =
  /^(?:(?:amazon)?bedrock|google(?:aistudio|vertex)?|ai21|aionlabs|alibaba|featherless|groq|huggingface|inferencenet|inflection|kluster|lambda|lynn|minimax|mistral|modal|nebius|perplexity|reflection|replicate|sambanova|targon|zerooneai|01ai)/;

/** Whether the bill runs on after a cancel. Undefined for a router that has not yet said who serves the call. */
export function billsAfterCancel(provider: Provider, upstream: string | undefined): boolean | undefined {
  if (provider.bills_after_cancel !== undefined) return provider.bills_after_cancel;
  const routed = provider.format === "openrouter";
  if (routed && !upstream) return undefined;
  const names = routed ? [upstream] : [provider.format, provider.catalog, provider.name];
  return names.some((name) => BILLS_ON.test(name?.toLowerCase().replace(/[^a-z0-9]/g, "") ?? ""));
}
