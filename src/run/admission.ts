import type { Prompt } from "../protocol/request.ts";
import { checkCeiling, loadPrices, requirePrice } from "./ceiling.ts";
import { takeTurn } from "./conversation-turn.ts";
import { checkSchema } from "./output.ts";
import type { Head, Job } from "./records.ts";
import { reserve } from "./reservation.ts";
import type { Services } from "./services.ts";
import { planFold, withSummary } from "./summary.ts";

export interface Admitted {
  head: Head;
  job: Job;
  warnings: string[];
}

/** The last checks before a run exists. Throws a Refusal, after which `undoLetters` takes back what was done. */
export async function admit(head: Head, prompt: Prompt, services: Services): Promise<Admitted> {
  const { prices } = services;
  const { max_cost } = head.settings;
  const targets = [...head.targets, head.conversation?.summarizer ?? []].flat();
  // What can be refused without the history is refused before another run is interrupted for it.
  if (prompt.response_schema) await checkSchema(prompt.response_schema);
  const { limits } = head;
  if (max_cost !== undefined || limits?.budget) {
    await loadPrices(prices, targets);
    for (const target of targets) requirePrice(prices, target, limits?.budget ? "A budget" : "max_cost");
  }
  if (max_cost !== undefined && head.conversation) checkCeiling(prices, head.targets, prompt, max_cost);
  const { job, warnings } = await withHistory(head, prompt, services);
  if (max_cost !== undefined) checkCeiling(prices, head.targets, withSummary(job.prompt, job.summary), max_cost);
  return { head: limits ? await reserve(head, limits, job, services) : head, job, warnings };
}

async function withHistory(head: Head, prompt: Prompt, services: Services): Promise<Omit<Admitted, "head">> {
  const { conversation } = head;
  if (!conversation) return { job: { prompt }, warnings: [] };
  const recall = await takeTurn(head, conversation, prompt.messages, services);
  const warnings = [
    ...(recall.overLimit
      ? ["The oldest turns were left out: the history is over the limit of 10,000 messages or 16 MiB."]
      : []),
    ...(recall.fallen?.all === false ? ["The summary is behind the window, and catches up over the next turns."] : []),
  ];
  const fold = conversation.summarizer && planFold(conversation.summarizer, recall);
  return {
    job: { prompt: { ...prompt, messages: [...recall.history, ...prompt.messages] }, summary: recall.summary, fold },
    warnings,
  };
}
