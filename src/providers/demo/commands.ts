// Two commands, so that a page can be tried with sources and tools before it has a model.

import { asObject, asObjects, asString, isObject, type JsonObject, parseJson } from "../../model/json.ts";
import { quote } from "../../model/text.ts";

/** What to say, once, and what to end with. */
export interface Reply {
  text: string;
  /** A last delta, in Chat Completions' shape. */
  delta?: JsonObject;
}

/** The reply to `/cite <links>` or `/call <tool> <JSON>`. Undefined for any other prompt. */
export function replyTo(prompt: string, request: JsonObject): Reply | undefined {
  const [, command, rest = ""] = /^\/(cite|call)(?:\s+|$)(.*)/s.exec(prompt) ?? [];
  if (command === "cite") return cite(rest);
  return command === "call" ? call(rest, request) : undefined;
}

function cite(text: string): Reply {
  const links = text.split(/\s+/).filter((word) => /^https?:\/\//.test(word) && URL.canParse(word));
  if (links.length === 0) return { text: "Write /cite and then some links, and they come back as sources." };
  const annotations = links.map((url) => ({ type: "url_citation", url_citation: { url, title: new URL(url).host } }));
  return { text: "Your links are this answer's sources. Nothing has read them.", delta: { annotations } };
}

function call(text: string, request: JsonObject): Reply {
  const messages = asObjects(request.messages);
  const result = messages
    .slice(messages.findLastIndex(({ role }) => role === "user"))
    .find(({ role }) => role === "tool");
  if (result) return { text: `The tool's result: ${asString(result.content)}` };

  const [, name = "", input = ""] = /^(\S*)\s*(.*)/s.exec(text) ?? [];
  const offered = request.tool_choice === "none" ? [] : asObjects(request.tools);
  const names = offered.map((tool) => asString(asObject(tool.function).name));
  if (!names.includes(name))
    return { text: `There is no tool ${quote(name)}. This run has: ${names.join(", ") || "none"}.` };
  if (input && !isObject(parseJson(input))) return { text: "A tool's arguments must be a JSON object." };
  const id = `call_${crypto.randomUUID().slice(0, 8)}`;
  return {
    text: `Calling ${name}, as you asked.`,
    delta: { tool_calls: [{ index: 0, id, function: { name, arguments: input || "{}" } }] },
  };
}
