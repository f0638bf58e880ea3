import type { Prompt } from "../protocol/request.ts";
import { checkCeiling, loadPrices } from "./ceiling.ts";
import { checkSchema } from "./output.ts";
import type { RunPlan } from "./plan.ts";
import type { Head } from "./records.ts";
import type { Services } from "./services.ts";

/** The last checks before a run exists. Throws a Refusal, and then nothing is stored. */
export async function admit(
  { prompt, ...plan }: RunPlan,
  { prices }: Services,
): Promise<{ head: Head; prompt: Prompt }> {
  const { max_cost } = plan.settings;
  if (prompt.response_schema) await checkSchema(prompt.response_schema);
  if (max_cost !== undefined) {
    await loadPrices(prices, plan.targets);
    checkCeiling(prices, plan.targets, prompt, max_cost);
  }
  return { head: { ...plan, createdAt: Date.now() }, prompt };
}
