import type { Forward } from "../model/forward.ts";
import { asCount, asObject, asObjects, asString } from "../model/json.ts";

/** What a call that may search is allowed for, unless it states more. */
export const USUAL_SEARCHES = 5;

/** A provider writes the definition of each tool of its own into the prompt, and a toolset has dozens. */
const DEFINITION_TOKENS = { tool: 3000, toolset: 10_000 };

/** Tools and fields with which a provider reads more input by itself. */
const FETCHES = /^(?!tool_search|disable_).*(?:search|fetch|code_(?:execution|interpreter)|mcp|^plugins$)/;

/** What a forwarded request can cost beyond its bytes. */
export interface ForwardedExtras {
  hasTools: boolean;
  toolTokens: number;
  searches: number;
  hourCache: boolean;
  /** A header has widened the model's context window. */
  longContext: boolean;
}

export function extrasOf({ body = {}, headers = {} }: Partial<Forward> = {}): ForwardedExtras {
  const tools = asObjects(body.tools);
  const types = tools
    .map((tool) => asString(tool.type))
    .filter((type) => !/^(?:|function|custom|namespace)$/.test(type));
  const fields = Object.keys(body).filter((field) => [body[field]].flat().some(Boolean));
  const fetches = [...types, ...fields].some((name) => FETCHES.test(name));
  const stated = tools.reduce((sum, tool) => sum + (asCount(tool.max_uses) ?? 0), 0);
  return {
    hasTools: tools.length > 0,
    toolTokens: types.reduce((sum, type) => sum + DEFINITION_TOKENS[type.includes("toolset") ? "toolset" : "tool"], 0),
    searches: fetches ? Math.max(USUAL_SEARCHES, stated) : 0,
    hourCache: hasHourMark(body),
    longContext: /context-1m/.test(headers["anthropic-beta"] ?? ""),
  };
}

function hasHourMark(value: unknown): boolean {
  return (
    typeof value === "object" &&
    value !== null &&
    (asObject(value).ttl === "1h" || Object.values(value).some(hasHourMark))
  );
}
