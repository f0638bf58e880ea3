import { runStatus } from "../model/api/message.ts";
import { invalid } from "../model/errors.ts";
import { id, validate } from "../model/validate.ts";
import type { AppContext } from "./context.ts";

const MAX_PAGE = 1000;

export function idOf(c: AppContext): string {
  return validate(id, c.req.param("id"), invalid, ["id"]);
}

/** The size of page that is asked for. */
export function limitQuery(c: AppContext, max: number = MAX_PAGE): number | undefined {
  const text = c.req.query("limit");
  if (!text) return undefined;
  if (isWhole(text, max)) return Number(text);
  throw invalid(`limit must be a whole number from 1 to ${max}.`);
}

export function cursorQuery(c: AppContext, isCursor: (text: string) => boolean): string | undefined {
  const text = c.req.query("cursor");
  if (!text) return undefined;
  if (isCursor(text)) return text;
  throw invalid("cursor must be the next_cursor of an earlier page.");
}

/** The UTC days that are asked for, both included. */
export function daysQuery(c: AppContext): { from: string; to: string } {
  const [from, to] = [dayQuery(c, "from") ?? "0000-01-01", dayQuery(c, "to") ?? "9999-12-31"];
  if (from > to) throw invalid("from must not be later than to.");
  return { from, to };
}

function dayQuery(c: AppContext, name: string): string | undefined {
  const day = c.req.query(name);
  if (!day) return undefined;
  if (isDay(day)) return day;
  throw invalid(`${name} must be a UTC day, like 2026-12-31.`);
}

export function isDay(text: string): boolean {
  // A day that does not exist, like 02-30, comes back as another.
  return /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) === true;
}

export function statusQuery(c: AppContext): string | undefined {
  const status = c.req.query("status");
  return status ? validate(runStatus, status, invalid, ["status"]) : undefined;
}

/** Whether the text is a whole number from 1 to `max`. */
export function isWhole(text: string, max: number = Number.MAX_SAFE_INTEGER): boolean {
  return /^[1-9]\d*$/.test(text) && Number(text) <= max;
}
