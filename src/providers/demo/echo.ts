import { asCount, asObject, asObjects, asString, type JsonObject } from "../../model/json.ts";
import { excerpt } from "../../model/text.ts";
import { decodeJson } from "../../platform/json-bytes.ts";
import { pause } from "../../platform/time.ts";
import { replyTo } from "./commands.ts";

const LABEL =
  "[demo/echo is a free stand-in, not a model. It repeats your prompt so that you can try stop and resume.]";

const SHORT_LABEL = "[demo/echo is not a model.]";

/** About fifteen seconds in all: slow enough to read, and long enough to cancel from another terminal. */
const WORD_MS = 80;
const MIN_WORDS = 180;
const MAX_PROMPT_LENGTH = 2000;

/** Answers a Chat Completions request by repeating its last user message. Each word counts as one token. */
export function echo(requestBody: Uint8Array, signal: AbortSignal): Response {
  const request = asObject(decodeJson(requestBody));
  const { content } = asObjects(request.messages).findLast((message) => message.role === "user") ?? {};
  const parts = asObjects(content).map(
    (part) => asString(part.text) || (part.type === "image_url" ? "[image]" : "[file]"),
  );
  const said = (asString(content) || parts.join(" ")).trim();
  const prompt = wordsOf(`${excerpt(said, MAX_PROMPT_LENGTH) || "…"}\n`);

  const reply = replyTo(said, request);
  const script = reply ? wordsOf(`${SHORT_LABEL} ${excerpt(reply.text, MAX_PROMPT_LENGTH)}`) : repeated(prompt);
  const words = script.slice(0, asCount(request.max_completion_tokens));
  const usage = { prompt_tokens: prompt.length, completion_tokens: words.length };
  const finish =
    words.length < script.length
      ? { delta: {}, finish_reason: "length" }
      : { delta: reply?.delta ?? {}, finish_reason: reply?.delta?.tool_calls ? "tool_calls" : "stop" };

  let sent = 0;
  const body = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      if (sent > 0) await pause(WORD_MS, signal);
      signal.throwIfAborted();
      const word = words[sent++];
      const text = word
        ? event({ choices: [{ delta: { content: word } }] })
        : `${event({ choices: [finish], usage })}data: [DONE]\n\n`;
      controller.enqueue(new TextEncoder().encode(text));
      if (!word) controller.close();
    },
  });
  return new Response(body, { headers: { "content-type": "text/event-stream" } });
}

function repeated(prompt: readonly string[]): string[] {
  const script = wordsOf(`${LABEL}\n\n`);
  do script.push(...prompt);
  while (script.length < MIN_WORDS);
  return script;
}

function wordsOf(text: string): string[] {
  return text.match(/\S+\s*/g) ?? [];
}

function event(fields: JsonObject): string {
  return `data: ${JSON.stringify({ model: "echo", ...fields })}\n\n`;
}
