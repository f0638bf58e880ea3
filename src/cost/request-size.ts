import { asCount, asObject, asObjects, asString, type JsonObject } from "../model/json.ts";
import type { Media } from "../model/media.ts";
import { allParts, only, type Part } from "../model/message.ts";
import type { Prompt } from "../model/prompt.ts";
import { utf8Length } from "../model/text.ts";

/** The markup of a request, of each message or call, and the instructions that come with tools or a schema. */
export const MARKUP = { request: 40, item: 12, tools: 1000 };

/** What a call that may search is allowed for, unless it states more. */
export const USUAL_SEARCHES = 5;
/** A provider writes the definition of each tool of its own into the prompt, and a toolset has dozens. */
const DEFINITION_TOKENS = { tool: 3000, toolset: 10_000 };
/** Tools and fields with which a provider reads more input by itself. */
const FETCHES = /^(?!tool_search|disable_).*(?:search|fetch|code_(?:execution|interpreter)|mcp|^plugins$)/;

/** What in an outgoing request decides the most that it can cost. */
export interface RequestSize {
  /** The most tokens of all but its files. No token is less than a byte. */
  tokens: number;
  files: Media[];
  searches: number;
  maxTokens: number | undefined;
  hourCache: boolean;
  /** A header has widened the model's context window. */
  longContext?: boolean;
}

/** The size of a request that holds the prompt and nothing else. */
export function measurePrompt(prompt: Prompt): RequestSize {
  const parts = prompt.messages.flatMap((message) => allParts(message.parts));
  const hasTools = prompt.tools.length > 0 || prompt.response_schema !== undefined;
  return {
    tokens: textBytes(prompt) + (hasTools ? MARKUP.tools : 0) + MARKUP.request,
    files: only("file", parts).map((part) => part.media),
    searches: prompt.web_search ? USUAL_SEARCHES : 0,
    maxTokens: prompt.max_tokens,
    hourCache: [...parts.map((part) => part.cache), ...prompt.tools.map((tool) => tool.cache_control)].some(
      (mark) => mark?.ttl === "1h",
    ),
  };
}

/** The size of a body that can hold more than Weir has read into its prompt. */
export function measureBody(body: JsonObject, headers: Record<string, string>, prompt: Prompt): RequestSize {
  const known = measurePrompt(prompt);
  const tools = asObjects(body.tools);
  const types = tools
    .map((tool) => asString(tool.type))
    .filter((type) => !/^(?:|function|custom|namespace)$/.test(type));
  const fields = Object.keys(body).filter((field) => [body[field]].flat().some(Boolean));
  const stated = tools.reduce((sum, tool) => sum + (asCount(tool.max_uses) ?? 0), 0);
  const bytes = jsonBytes(body) - known.files.reduce((sum, file) => sum + file.url.length, 0);
  const markup = MARKUP.request + (tools.length > 0 || prompt.response_schema ? MARKUP.tools : 0);
  const definitions = types.reduce(
    (sum, type) => sum + DEFINITION_TOKENS[type.includes("toolset") ? "toolset" : "tool"],
    0,
  );
  return {
    ...known,
    tokens: Math.max(known.tokens, bytes + markup) + definitions,
    searches: [...types, ...fields].some((name) => FETCHES.test(name))
      ? Math.max(USUAL_SEARCHES, stated)
      : known.searches,
    hourCache: known.hourCache || hasHourMark(body),
    longContext: /context-1m/.test(headers["anthropic-beta"] ?? ""),
  };
}

function textBytes({ system = "", messages, tools, response_schema }: Prompt): number {
  const texts = messages.flatMap(({ parts }) => {
    const sendsReasoning = parts.some((part) => part.native || part.type === "call");
    return allParts(parts).flatMap((part) => [
      ...listTexts(part, sendsReasoning),
      ...(part.native ? [JSON.stringify(part.native)] : []),
    ]);
  });
  const schemas = jsonBytes(tools) + (response_schema ? jsonBytes(response_schema) : 0);
  return [system, ...texts].reduce((sum, text) => sum + utf8Length(text) + MARKUP.item, schemas);
}

/** All of a part's text that a provider may be sent. */
function listTexts(part: Part, sendsReasoning: boolean): string[] {
  switch (part.type) {
    case "text":
      return [part.text];
    case "reasoning":
      return sendsReasoning ? [part.text] : [];
    case "call":
      // A call with no result gets one.
      return [part.id, part.name, part.arguments, " ".repeat(80)];
    case "result":
      return [part.id];
    case "file":
    case "source":
    case "provider_tool":
      return [];
  }
}

function hasHourMark(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return asObject(value).ttl === "1h" || Object.values(value).some(hasHourMark);
}

function jsonBytes(value: unknown): number {
  if (typeof value === "string") return utf8Length(value) + 3;
  if (typeof value !== "object" || value === null) return String(value).length + 1;
  return Object.entries(value).reduce(
    (sum, [key, each]) => sum + (Array.isArray(value) ? 0 : jsonBytes(key)) + jsonBytes(each),
    2,
  );
}
