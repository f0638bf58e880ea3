import * as z from "zod/mini";
import { MAX_USER_LENGTH } from "../limits.ts";
import { amount, described, name, whole } from "../validate.ts";
import { money, run, runError, usage } from "./run.ts";

const MAX_TOKEN_SECONDS = 86_400;

/** Ten years. A key that is to last longer needs no expiry. */
const MAX_KEY_SECONDS = 315_360_000;

/** Isolates remember the keys that they have seen, each with its prompt. */
const MAX_SYSTEM_LENGTH = 32_000;

/** A token travels in a header or a URL, so its lists are short. */
const names = z.array(name).check(z.maxLength(100));

const pinned = z.string().check(z.maxLength(MAX_SYSTEM_LENGTH), z.regex(/\S/, "must not be empty"));

export const forward = described(
  'Requests go as they are to a provider of their own protocol. "known" leaves out the fields that Weir has not classified.',
  z.union([z.boolean(), z.literal("known")]),
);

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
  requests_per_minute: z.optional(described("How many runs the user may start in any minute.", whole(1))),
  system: z.optional(described("The system prompt of all its runs. A request that has its own is refused.", pinned)),
  read_only: z.optional(z.boolean()),
  forward: z.optional(forward),
});

export const tokenResponse = z.object({ token: z.string(), expires_at: z.string() });

/** The body of `POST /v1/keys`. */
export const keyRequest = z.extend(tokenRequest, {
  name: z.string().check(z.trim(), z.minLength(1), z.maxLength(200)),
  expires_in: z.optional(described("Seconds, in place of expires_at.", whole(1, MAX_KEY_SECONDS))),
  expires_at: z.optional(described("An ISO time. The key lasts until it is revoked if absent.", z.string())),
});

/** The body of `PATCH /v1/admin/users/{user}`. */
export const userChange = z.partial(
  z.strictObject({
    blocked: described("true: the user's tokens and keys get 403, and their runs are cancelled.", z.boolean()),
    revoke_tokens: described("true: ends the tokens minted so far.", z.boolean()),
    clear_held: described("true: frees what stopped runs hold against a budget.", z.boolean()),
  }),
);

/** An ended run without content: also without metadata and an error's message, which may quote some. */
const { message, messages, output, approvals, attempts, warnings, last_seq, metadata, ...figures } = run.shape;
const runSummary = z.object({
  ...figures,
  error: z.nullable(z.omit(runError, { message: true })),
  ended_at: z.string(),
  first_chunk_ms: described("Of the first attempt that answered.", z.nullable(z.int())),
  key: described("The id of the key that started it.", z.nullable(z.string())),
});

/** The figures of a running run are not known until it ends. */
export const listedRun = z.extend(runSummary, { usage: z.nullable(usage), ended_at: z.nullable(z.string()) });

export const runList = z.object({ data: z.array(listedRun), next_cursor: z.nullable(z.string()) });

/** What a report says of some ended runs. */
export const usageFigures = {
  runs: z.int(),
  unpriced_runs: z.int(),
  failed_runs: z.int(),
  input_tokens: z.int(),
  output_tokens: z.int(),
  cached_tokens: z.int(),
  first_chunk_runs: described("The runs whose time to the first token is known.", z.int()),
  first_chunk_ms_sum: described("Divide by first_chunk_runs for the mean.", z.int()),
  total_cost: described("Null if none of these runs has a price.", z.nullable(money)),
  cache_savings: described(
    "What caching saved, in US dollars; negative if writes cost more. Null if it is known of none of these runs.",
    z.nullable(z.string()),
  ),
};

export const usageReport = z.object({
  total_cost: described("Of the runs that have a price.", money),
  runs: z.int(),
  unpriced_runs: z.int(),
  held: described("What stopped runs hold against a budget beyond their cost, until a true figure comes.", money),
  reserved: described("What running runs have reserved.", money),
  budget: z.optional(z.object({ limit: money, period: budget.shape.period, left: money })),
  data: z.array(z.object({ day: z.string(), provider: z.string(), model: z.string(), ...usageFigures })),
});

export type Budget = z.output<typeof budget>;
export type Grant = Omit<z.output<typeof tokenRequest>, "expires_in">;
export type RunSummary = z.output<typeof runSummary>;
export type ListedRun = z.output<typeof listedRun>;
export type UserChange = z.output<typeof userChange>;
export type UsageFigures = z.output<z.ZodMiniObject<typeof usageFigures>>;
export type ListedRuns = z.output<typeof runList>;
/** With no status asked for, the list has only ended runs. */
export type RunList = Omit<ListedRuns, "data"> & { data: RunSummary[] };
export type Spending = z.output<typeof usageReport>;
