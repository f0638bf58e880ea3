import { asString, type JsonObject, own } from "../../model/json.ts";
import { MAX_JSON_DEPTH } from "../../model/limits.ts";

/** One step of a path like `$.stops[0]['first name']`. */
const STEP = /\.([^.[]+)|\[(\d+)\]|\[['"](.*?)['"]\]/g;

/** Adds one streamed piece to a call's arguments. The pieces of a string share a path. */
export function addPartialArg(args: JsonObject, piece: JsonObject): void {
  const steps = [...asString(piece.jsonPath).matchAll(STEP)].slice(0, MAX_JSON_DEPTH);
  let holder = args;
  for (const [place, [, field, index, quoted]] of steps.entries()) {
    const key = field ?? index ?? quoted ?? "";
    // Lists fill in order, so a gap could only be a way to make a huge one.
    if (Array.isArray(holder) && !(Number(key) <= holder.length)) return;
    const old = own(holder, key);
    const next = steps[place + 1];
    const nested = typeof old === "object" && old !== null ? old : next?.[2] === undefined ? {} : [];
    const value = next ? nested : leafOf(piece, old);
    Object.defineProperty(holder, key, { value, enumerable: true, writable: true, configurable: true });
    holder = nested as JsonObject;
  }
}

function leafOf({ stringValue, numberValue, boolValue }: JsonObject, old: unknown): unknown {
  if (typeof stringValue === "string") return asString(old) + stringValue;
  return numberValue ?? boolValue ?? old ?? null;
}
