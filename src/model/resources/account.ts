import * as z from "zod/mini";
import { amount, described, name, whole } from "../helpers/fields.ts";
import { MAX_USER_LENGTH } from "../limits.ts";
import { money, run, runError } from "../run.ts";

const MAX_TOKEN_SECONDS = 86_400;

/** A token travels in a header or a URL, so its lists are short. */
const names = z.array(name).check(z.maxLength(100));

export const budget = z.strictObject({ limit: amount, period: z.enum(["day", "month", "total"]) });

/** The body of `POST /v1/tokens`. */
export const tokenRequest = z.strictObject({
  user: z.string().check(
    z.minLength(1),
    z.maxLength(MAX_USER_LENGTH),
    z.refine((user) => user !== "default", 'must not be "default", which is the server key\'s own user'),
    // The Weir-User header could not name such a user.
    z.refine(
      (user) => user.isWellFormed() && !/^[ ]|[ ]$|[\p{Cc}\uFFFD]/u.test(user),
      "must have no control character and no space at either end",
    ),
  ),
  expires_in: z.optional(described("Seconds; an hour by default.", whole(1, MAX_TOKEN_SECONDS))),
  models: z.optional(described('Names, aliases or "provider/*". All if absent.', names)),
  tools: z.optional(described("The server tools allowed. None if absent.", names)),
  budget: z.optional(described("Held against all of the user's spend in the UTC period.", budget)),
  max_concurrent_runs: z.optional(whole(1)),
  read_only: z.optional(z.boolean()),
  forward: z.optional(described("Requests go unchanged to a provider of their own protocol.", z.boolean())),
});

export const tokenResponse = z.object({ token: z.string(), expires_at: z.string() });

/** An ended run without content: also without metadata and an error's message, which may quote some. */
const runSummary = z.extend(
  z.omit(run, {
    message: true,
    messages: true,
    output: true,
    approvals: true,
    attempts: true,
    warnings: true,
    last_seq: true,
    metadata: true,
  }),
  { error: z.nullable(z.omit(runError, { message: true })), ended_at: z.string() },
);

export const runList = z.object({ data: z.array(runSummary), next_cursor: z.nullable(z.string()) });

export const usageReport = z.object({
  total_cost: described("Of the runs that have a price.", money),
  runs: z.int(),
  unpriced_runs: z.int(),
  held: described("What stopped runs hold against a budget beyond their cost, until a true figure comes.", money),
  reserved: described("What running runs have reserved.", money),
  budget: z.optional(z.object({ limit: money, period: budget.shape.period, left: money })),
  data: z.array(
    z.object({
      day: z.string(),
      provider: z.string(),
      model: z.string(),
      runs: z.int(),
      unpriced_runs: z.int(),
      input_tokens: z.int(),
      output_tokens: z.int(),
      total_cost: described("Null if none of these runs has a price.", z.nullable(money)),
    }),
  ),
});

export type Budget = z.output<typeof budget>;
export type Grant = Omit<z.output<typeof tokenRequest>, "expires_in">;
export type RunSummary = z.output<typeof runSummary>;
export type RunList = z.output<typeof runList>;
export type Spending = z.output<typeof usageReport>;
