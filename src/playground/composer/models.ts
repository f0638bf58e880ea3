import type { ModelEntry } from "../../model/api/models.ts";
import { Money } from "../../model/money.ts";
import { compact, dollars } from "../format.ts";

export const DEMO = "demo/echo";

/** The models that one can chat with today: each provider's newest first, and the stand-in last. */
export function chatModels(listed: ModelEntry[]): ModelEntry[] {
  const current = listed.filter(({ kind, deprecated }) => kind !== "embedding" && !deprecated);
  return [...Map.groupBy(current, ({ owned_by }) => owned_by)]
    .flatMap(([owner, models]) => (owner === "weir" ? models : models.sort((a, b) => b.created - a.created)))
    .sort((a, b) => Number(a.id === DEMO) - Number(b.id === DEMO));
}

/** An alias, else a small model: a catalogue's first name may well be a costly one. */
export function firstChoice(models: ModelEntry[]): string {
  const ids = models.map(({ id }) => id);
  return ids.find((id) => !id.includes("/")) ?? ids.find((id) => /-(?:mini|flash)$|haiku/.test(id)) ?? ids[0] ?? "";
}

/** For a million tokens. */
export function priceText({ id, prices }: ModelEntry): string {
  const [input, output] = [prices?.input_price_per_million, prices?.output_price_per_million];
  if (id === DEMO) return "free stand-in";
  if (!input || !output) return "price unknown";
  return new Money(input).plus(output).isZero() ? "free" : `${dollars(input)} in · ${dollars(output)} out`;
}

export function factsText({ name, context_window, input = [] }: ModelEntry): string {
  const files = input.filter((kind) => kind !== "text").map((kind) => (kind === "pdf" ? "PDF" : kind));
  return [name, context_window && `${compact(context_window)} context`, files.join(", ")].filter(Boolean).join(" · ");
}
