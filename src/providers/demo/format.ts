import { asCount, asObject, asObjects, asString, isObject, type JsonObject, parseJson } from "../../model/json.ts";
import { forcesTool } from "../../model/prompt.ts";
import { excerpt, quote } from "../../model/text.ts";
import { decodeJson } from "../../platform/json-bytes.ts";
import { pause } from "../../platform/time.ts";
import type { WireFormat } from "../format.ts";
import { openaiChat } from "../openai-chat/format.ts";

/** A fake model that needs no key. It answers in Chat Completions' bytes, so everything after the network is real. */
export const demo: WireFormat = {
  ...openaiChat,
  refuse(prompt, model) {
    if (model !== "echo") return `the demo provider has no model ${quote(model)}; use demo/echo`;
    if (!forcesTool(prompt) && !prompt.response_schema) return undefined;
    return "it only repeats the prompt, so it calls no tools and follows no schema";
  },
  searches: undefined,
  forwarding: undefined,
  respond: echo,
};

const LABEL =
  "[demo/echo is a free stand-in, not a model. It repeats your prompt so that you can try stop and resume.]";

const SHORT_LABEL = "[demo/echo is not a model.]";

/** About fifteen seconds in all: slow enough to read, and long enough to cancel from another terminal. */
const WORD_MS = 80;
const MIN_WORDS = 180;
const MAX_PROMPT_LENGTH = 2000;

/** Answers a Chat Completions request by repeating its last user message. Each word counts as one token. */
function echo(requestBody: Uint8Array, signal: AbortSignal): Response {
  const request = asObject(decodeJson(requestBody));
  const { content } = asObjects(request.messages).findLast((message) => message.role === "user") ?? {};
  const parts = asObjects(content).map(
    ({ text, type }) => asString(text) || (type === "image_url" ? "[image]" : "[file]"),
  );
  const said = (asString(content) || parts.join(" ")).trim();
  const prompt = splitWords(`${excerpt(said, MAX_PROMPT_LENGTH) || "…"}\n`);

  const reply = replyTo(said, request);
  const script = reply ? splitWords(`${SHORT_LABEL} ${excerpt(reply.text, MAX_PROMPT_LENGTH)}`) : repeated(prompt);
  const words = script.slice(0, asCount(request.max_completion_tokens));
  const usage = { prompt_tokens: prompt.length, completion_tokens: words.length };
  const finish =
    words.length < script.length
      ? { delta: {}, finish_reason: "length" }
      : { delta: reply?.delta ?? {}, finish_reason: reply?.delta?.tool_calls ? "tool_calls" : "stop" };

  const ending = `${event({ choices: [finish], usage })}data: [DONE]\n\n`;
  let sent = 0;
  const body = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      if (sent > 0) await pause(WORD_MS, signal);
      signal.throwIfAborted();
      const word = words[sent++];
      const text = word ? event({ choices: [{ delta: { content: word } }] }) : ending;
      controller.enqueue(new TextEncoder().encode(text));
      if (!word) controller.close();
    },
  });
  return new Response(body, { headers: { "content-type": "text/event-stream" } });
}

function repeated(prompt: readonly string[]): string[] {
  const script = splitWords(`${LABEL}\n\n`);
  do script.push(...prompt);
  while (script.length < MIN_WORDS);
  return script;
}

function splitWords(text: string): string[] {
  return text.match(/\S+\s*/g) ?? [];
}

function event(fields: JsonObject): string {
  return `data: ${JSON.stringify({ model: "echo", ...fields })}\n\n`;
}

// Two commands, so that a page can be tried with sources and tools before it has a model.

/** What to say, once, and what to end with. */
interface Scripted {
  text: string;
  /** A last delta, in Chat Completions' shape. */
  delta?: JsonObject;
}

/** The reply to `/cite <links>` or `/call <tool> <JSON>`. Undefined for any other prompt. */
function replyTo(prompt: string, request: JsonObject): Scripted | undefined {
  const [, command, rest = ""] = /^\/(cite|call)(?:\s+|$)(.*)/s.exec(prompt) ?? [];
  if (command === "cite") return cite(rest);
  return command === "call" ? call(rest, request) : undefined;
}

function cite(text: string): Scripted {
  const links = text.split(/\s+/).filter((word) => /^https?:\/\//.test(word) && URL.canParse(word));
  if (links.length === 0) return { text: "Write /cite and then some links, and they come back as sources." };
  const annotations = links.map((url) => ({ type: "url_citation", url_citation: { url, title: new URL(url).host } }));
  return { text: "Your links are this answer's sources. Nothing has read them.", delta: { annotations } };
}

function call(text: string, request: JsonObject): Scripted {
  const messages = asObjects(request.messages);
  const turn = messages.slice(messages.findLastIndex(({ role }) => role === "user"));
  const result = turn.find(({ role }) => role === "tool");
  if (result) return { text: `The tool's result: ${asString(result.content)}` };

  const [, name = "", input = ""] = /^(\S*)\s*(.*)/s.exec(text) ?? [];
  const offered = request.tool_choice === "none" ? [] : asObjects(request.tools);
  const names = offered.map((tool) => asString(asObject(tool.function).name));
  if (!names.includes(name))
    return { text: `There is no tool ${quote(name)}. This run has: ${names.join(", ") || "none"}.` };
  if (input && !isObject(parseJson(input))) return { text: "A tool's arguments must be a JSON object." };
  const id = `call_${crypto.randomUUID().slice(0, 8)}`;
  const tool_calls = [{ index: 0, id, function: { name, arguments: input || "{}" } }];
  return { text: `Calling ${name}, as you asked.`, delta: { tool_calls } };
}
