import * as z from "zod/mini";
import { described } from "./helpers/fields.ts";
import { message } from "./message.ts";
import { money } from "./run.ts";

export const conversation = z.object({
  id: z.string(),
  messages: described("The latest messages, in order.", z.array(message)),
  summary: z.nullable(z.string()),
  active_run_id: z.nullable(z.string()),
  total_cost: described("Null if the cost of any of its runs is unknown.", z.nullable(money)),
  next_cursor: described("Pass as ?cursor= for earlier messages.", z.nullable(z.string())),
});

export type Conversation = z.output<typeof conversation>;
