import { findProvider } from "../../config/targets.ts";
import { fetchGenerationUsage, hasGenerationUsage } from "../../providers/openrouter/generation-usage.ts";
import type { LiveRun } from "../live-run.ts";
import type { CallRecord } from "../records.ts";

/**
 * The run's calls with the provider's true figures in place of estimates, from a drain or a later lookup.
 * Undefined at once if there is no way to learn any; resolves to undefined if none was learnt.
 */
export function fetchFinalUsage({
  progress,
  draining,
  services,
}: LiveRun): Promise<CallRecord[] | undefined> | undefined {
  const lookUp = ({
    provider: name,
    generationId,
    estimated,
  }: CallRecord): Promise<Partial<CallRecord> | undefined> | undefined => {
    const provider = findProvider(services.config, name);
    if (!estimated || !generationId || !provider || !hasGenerationUsage(provider)) return undefined;
    return fetchGenerationUsage(provider, services.env, generationId).then((report) => report && { report });
  };
  const lookups = progress.calls.map((call, index) => {
    if (index !== draining?.index) return lookUp(call);
    return draining.call.outcome.then(() => {
      const drained = draining.call.record();
      const { report, responseModel, upstream } = drained;
      return drained.estimated ? lookUp(drained) : { report, responseModel, upstream };
    });
  });
  if (!lookups.some(Boolean)) return undefined;
  return Promise.all(lookups).then((found) => {
    if (!found.some(Boolean)) return undefined;
    return progress.calls.map((call, index) => (found[index] ? { ...call, ...found[index], estimated: false } : call));
  });
}
