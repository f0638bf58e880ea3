import { billOf } from "../../cost/bill.ts";
import { mostOutput, sizeOf, withMargin } from "../../cost/call-size.ts";
import { promptTokens } from "../../cost/estimate.ts";
import { CallBudget } from "../../cost/max-cost.ts";
import { unconfirmedCost } from "../../cost/unconfirmed-cost.ts";
import { Money } from "../../model/money.ts";
import type { Prompt, Target } from "../../model/request.ts";
import type { LiveRun } from "../live-run.ts";

/** What a run may spend on its next call; undefined if it has no ceiling. */
export function callBudgetFor(live: LiveRun, target: Target, prompt: Prompt): CallBudget | undefined {
  const { meta, services } = live;
  const { catalog } = services;
  const { max_cost } = meta.settings;
  if (max_cost === undefined) return undefined;
  const earlier = live.calls();
  const spent = billOf(earlier, target, catalog).cost_info.total_cost ?? max_cost;
  const money = new Money(max_cost).minus(spent).minus(unconfirmedCost(meta.sizes, earlier, services));
  if (!meta.limits?.budget) return new CallBudget(catalog, money, target, promptTokens(prompt, target.model));

  // A budget is a promise to the operator, so it errs on the side of a shorter answer.
  const input = withMargin(sizeOf(prompt, target.model).leastInput);
  // With no limit in the request, the one that was reserved for is sent: the rest of the money is for other calls.
  const price = catalog.priceOf(target)?.price;
  const reserved = price && prompt.max_tokens === undefined ? mostOutput(undefined, price) : undefined;
  return new CallBudget(catalog, money, target, input, reserved);
}
