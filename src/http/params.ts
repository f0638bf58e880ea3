import { invalid } from "../model/errors.ts";
import { id } from "../model/helpers/fields.ts";
import { validate } from "../model/helpers/validate.ts";
import type { AppContext } from "./context.ts";

const MAX_PAGE = 1000;

export function idOf(c: AppContext): string {
  return validate(id, c.req.param("id"), invalid, ["id"]);
}

/** The size of page that is asked for. */
export function limitQuery(c: AppContext): number | undefined {
  const text = c.req.query("limit");
  if (!text) return undefined;
  if (isWhole(text, MAX_PAGE)) return Number(text);
  throw invalid(`limit must be a whole number from 1 to ${MAX_PAGE}.`);
}

export function cursorQuery(c: AppContext, isCursor: (text: string) => boolean): string | undefined {
  const text = c.req.query("cursor");
  if (!text) return undefined;
  if (isCursor(text)) return text;
  throw invalid("cursor must be the next_cursor of an earlier page.");
}

/** Whether the text is a whole number from 1 to `max`. */
export function isWhole(text: string, max: number = Number.MAX_SAFE_INTEGER): boolean {
  return /^[1-9]\d*$/.test(text) && Number(text) <= max;
}
