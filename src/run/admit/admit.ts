import { checkMaxCost, requirePrice } from "../../cost/max-cost.ts";
import type { Prompt } from "../../model/request.ts";
import { planSummary, withSummary } from "../generate/summary.ts";
import { checkSchema } from "../generate/validate-output.ts";
import type { RunInput, RunMeta } from "../records.ts";
import type { Services } from "../services.ts";
import { takeTurn } from "./conversation-turn.ts";
import { reserve } from "./reserve-budget.ts";

export interface Admitted {
  meta: RunMeta;
  input: RunInput;
  warnings: string[];
}

/** The last checks before a run exists. Throws an ApiError, after which `undoMessages` takes back what was done. */
export async function admit(meta: RunMeta, prompt: Prompt, services: Services): Promise<Admitted> {
  const { catalog } = services;
  const { max_cost } = meta.settings;
  const targets = [...meta.targets, meta.conversation?.summarizer ?? []].flat();
  // What can be refused without the history is refused before another run is interrupted for it.
  if (prompt.response_schema && (!prompt.forward || prompt.forward.managed.includes("response_schema")))
    await checkSchema(prompt.response_schema);
  const { limits } = meta;
  if (max_cost !== undefined || limits?.budget) {
    await catalog.require(targets);
    for (const target of targets) requirePrice(catalog, target, limits?.budget ? "A budget" : "max_cost");
  }
  if (max_cost !== undefined && meta.conversation) checkMaxCost(catalog, meta.targets, prompt, max_cost);
  const { input, warnings } = await withHistory(meta, prompt, services);
  if (max_cost !== undefined) checkMaxCost(catalog, meta.targets, withSummary(input.prompt, input.summary), max_cost);
  return { meta: limits ? await reserve(meta, limits, input, services) : meta, input, warnings };
}

async function withHistory(meta: RunMeta, prompt: Prompt, services: Services): Promise<Omit<Admitted, "meta">> {
  const { conversation } = meta;
  if (!conversation) return { input: { prompt }, warnings: [] };
  const loaded = await takeTurn(meta, conversation, prompt.messages, services);
  const warnings = [
    ...(loaded.overLimit
      ? ["The oldest turns were left out: the history is over the limit of 10,000 messages or 16 MiB."]
      : []),
    ...(loaded.skipsRefused ? ["An earlier turn that a provider refused is stored, but was not sent again."] : []),
    ...(loaded.shortened
      ? ["The oldest turns were left out, since a model has found this conversation too long."]
      : []),
    ...(loaded.unsummarized?.all === false
      ? ["The summary is behind the window, and catches up over the next turns."]
      : []),
  ];
  const summaryRequest = conversation.summarizer && planSummary(conversation.summarizer, loaded);
  return {
    input: {
      prompt: { ...prompt, messages: [...loaded.history, ...prompt.messages], beforeMove: loaded.beforeMove },
      summary: loaded.summary,
      summaryRequest,
    },
    warnings,
  };
}
