import * as z from "zod/mini";
import { described } from "../validate.ts";
import { costInfo, listedRates, priceSource } from "./run.ts";

/** One entry of `GET /v1/models`: OpenAI's fields, and what is known beside them. */
export const modelEntry = z.object({
  id: z.string(),
  object: z.literal("model"),
  created: described("When the model came out, in Unix seconds; 0 if that is not known.", z.int()),
  owned_by: z.string(),
  name: z.optional(z.string()),
  display_name: z.optional(described("The name again, where Anthropic's clients look for it.", z.string())),
  kind: z.optional(z.enum(["chat", "embedding"])),
  context_window: z.optional(z.int()),
  input: z.optional(z.array(z.string())),
  reasoning: z.optional(z.boolean()),
  prices: z.optional(z.object(listedRates)),
  deprecated: z.optional(z.boolean()),
});

export type ModelEntry = z.output<typeof modelEntry>;

/** The answer of `GET /v1/prices/…`. */
export const modelPrices = z.object({
  ...listedRates,
  currency: costInfo.shape.currency,
  metadata: costInfo.shape.metadata,
  provider: z.string(),
  model: z.string(),
  price_source: priceSource,
});
