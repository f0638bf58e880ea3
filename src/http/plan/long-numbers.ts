import type { LongNumbers } from "../../model/helpers/long-numbers.ts";
import { withDigits } from "../../model/helpers/long-numbers.ts";
import type { RunPlan } from "../../run/plan.ts";

/** Passes a body's long numbers on to the provider as they came, and warns of those that stay rounded. */
export function keepLongNumbers(plan: RunPlan, found: LongNumbers): void {
  plan.prompt.longNumbers = found;
  const merged = Object.keys(found).find((number) => found[number] === null);
  const exactMetadata = JSON.stringify(plan.metadata, (_, value: unknown) => withDigits(value, found));
  plan.warnings = [
    merged && `Whole numbers that differ only in their last digits were rounded to ${merged}. Send them as strings.`,
    exactMetadata !== JSON.stringify(plan.metadata) && "A whole number in metadata was rounded. Send it as a string.",
  ].filter((warning) => typeof warning === "string");
}
