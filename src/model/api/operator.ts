import * as z from "zod/mini";
import { described } from "../validate.ts";
import { forward, keyRequest, listedRun, usageFigures } from "./account.ts";
import { money } from "./run.ts";

const nextCursor = z.nullable(z.string());

const usageRow = z.object({
  day: z.optional(z.string()),
  user: z.optional(described("Null for users who have been erased.", z.nullable(z.string()))),
  key: z.optional(described("A key's id. Null for tokens and server keys.", z.nullable(z.string()))),
  key_name: z.optional(z.nullable(z.string())),
  provider: z.optional(z.string()),
  model: z.optional(z.string()),
  ...usageFigures,
});

export const allUsage = z.object({
  ...usageFigures,
  total_cost: described("Of the runs that have a price, on every page.", money),
  data: z.array(usageRow),
  next_cursor: nextCursor,
});

export const allRuns = z.object({ data: z.array(z.extend(listedRun, { user: z.string() })), next_cursor: nextCursor });

const userEntry = z.object({
  user: z.string(),
  blocked: z.boolean(),
  spent: described(
    "In the current UTC day and month, and in all.",
    z.object({ day: money, month: money, total: money }),
  ),
  unpriced_runs: described("The runs in all whose cost is unknown, which `spent` leaves out.", z.int()),
  held: described("What stopped runs hold against a budget beyond their cost.", money),
});

export const userDetail = z.extend(userEntry, {
  erasing: described("An erasure has begun and is not finished.", z.boolean()),
});

export const userList = z.object({ data: z.array(userEntry), next_cursor: nextCursor });

const keyEntry = z.extend(z.omit(keyRequest, { expires_in: true }), {
  id: z.string(),
  forward,
  has_system: described("It pins a system prompt, which the list of all users' keys leaves out.", z.boolean()),
  created_at: z.string(),
  expires_at: z.nullable(z.string()),
});

export const newKey = z.extend(keyEntry, { key: described("Shown only here.", z.string()) });

export const keyList = z.object({ data: z.array(keyEntry), next_cursor: nextCursor });

export type UsageRow = z.output<typeof usageRow>;
export type AllUsage = z.output<typeof allUsage>;
export type AllRuns = z.output<typeof allRuns>;
export type UserEntry = z.output<typeof userEntry>;
export type UserDetail = z.output<typeof userDetail>;
export type UserList = z.output<typeof userList>;
export type KeyEntry = z.output<typeof keyEntry>;
export type KeyList = z.output<typeof keyList>;

/** The answer of `GET /v1/status`. */
export const status = z.object({
  bindings: z.record(z.string(), z.enum(["ok", "missing", "failing"])),
  providers: z.array(
    z.object({
      name: z.string(),
      format: z.string(),
      state: described(
        "keyless: it needs no key, so nothing shows that it is there.",
        z.enum(["ready", "keyless", "no_key", "bad_key"]),
      ),
      advice: z.optional(z.string()),
    }),
  ),
});

export type Status = z.output<typeof status>;
