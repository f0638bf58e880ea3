import { findProvider } from "../config/targets.ts";
import { fetchReceipt, keepsReceipts } from "../providers/billing.ts";
import type { LiveRun } from "./live-run.ts";
import type { CallRecord } from "./records.ts";

/**
 * The run's calls with the provider's true figures in place of estimates, from a drain or a receipt.
 * Undefined at once if there is no way to learn any; resolves to undefined if none was learnt.
 */
export function learnTrueUsage({
  progress,
  draining,
  services,
}: LiveRun): Promise<CallRecord[] | undefined> | undefined {
  const receipt = ({
    provider: name,
    generationId,
    estimated,
  }: CallRecord): Promise<Partial<CallRecord> | undefined> | undefined => {
    const provider = findProvider(services.config, name);
    if (!estimated || !generationId || !provider || !keepsReceipts(provider)) return undefined;
    return fetchReceipt(provider, services.env, generationId).then((report) => report && { report });
  };
  const lessons = progress.calls.map((call, place) => {
    if (place !== draining?.place) return receipt(call);
    return draining.call.outcome.then(() => {
      const drained = draining.call.record();
      const { report, responseModel, upstream } = drained;
      return drained.estimated ? receipt(drained) : { report, responseModel, upstream };
    });
  });
  if (!lessons.some(Boolean)) return undefined;
  return Promise.all(lessons).then((learnt) => {
    if (!learnt.some(Boolean)) return undefined;
    return progress.calls.map((call, place) =>
      learnt[place] ? { ...call, ...learnt[place], estimated: false } : call,
    );
  });
}
