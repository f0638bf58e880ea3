import * as z from "zod/mini";
import { described } from "../helpers/fields.ts";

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
