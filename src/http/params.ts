import { invalid } from "../protocol/errors.ts";
import { id } from "../protocol/fields.ts";
import { validate } from "../protocol/validate.ts";
import type { AppContext } from "./context.ts";

export function idOf(c: AppContext): string {
  return validate(id, c.req.param("id"), invalid, ["id"]);
}

/** A query parameter that is a whole number from 1 to `max`. */
export function wholeQuery(c: AppContext, name: string, max: number): number | undefined {
  const text = c.req.query(name);
  if (!text) return undefined;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= max) return Number(text);
  throw invalid(
    name === "cursor"
      ? "cursor must be the next_cursor of an earlier page."
      : `${name} must be a whole number from 1 to ${max}.`,
  );
}
