import { asCount, asString, isObject, type JsonObject } from "../json.ts";

/** One entry of `reasoning_details`: something that its provider needs back, and where in the message it stood. */
export interface Detail {
  /** Who may read it. */
  origin: string;
  /** The provider's own block. An entry without one only marks where the text went on. */
  data?: JsonObject;
  /** It belongs on this call, rather than in a place. */
  tool_call_id?: string;
  /** How much content, and how many tool calls, came before it. Absent for none. */
  at?: number;
  calls?: number;
  /** It describes the content from `at` to here, as citations do. */
  end?: number;
  /** The length of the blank line that Weir put in at `at`. */
  skip?: number;
  /** The provider's tool that it begins, and that it ends. Neither half goes back alone. */
  opens?: string;
  closes?: string;
}

/** Reads an entry that a caller may have written. */
export function detailOf(entry: JsonObject): Detail {
  const text = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);
  return {
    origin: asString(entry.origin),
    data: isObject(entry.data) ? entry.data : undefined,
    tool_call_id: text(entry.tool_call_id),
    at: asCount(entry.at),
    calls: asCount(entry.calls),
    end: asCount(entry.end),
    skip: asCount(entry.skip),
    opens: text(entry.opens),
    closes: text(entry.closes),
  };
}
