import { crc32 } from "node:zlib";

// Builders of what providers send, one set for each wire format.

export const data = (value) => `data: ${JSON.stringify(value)}\n\n`;
const typed = (type, fields) => `event: ${type}\n${data({ type, ...fields })}`;

export const chat = {
  delta: (delta, more) => data({ choices: [{ index: 0, delta }], ...more }),
  text: (content) => chat.delta({ content }),
  call: (index, id, name, args) => chat.delta({ tool_calls: [{ index, id, function: { name, arguments: args } }] }),
  finish: (finish_reason = "stop") => data({ choices: [{ index: 0, delta: {}, finish_reason }] }),
  usage: (prompt_tokens, completion_tokens, more) =>
    data({ choices: [], usage: { prompt_tokens, completion_tokens, ...more } }),
  done: "data: [DONE]\n\n",
  end: (input = 10, output = 5, reason = "stop") => chat.finish(reason) + chat.usage(input, output) + chat.done,
};

export const anthropic = {
  event: typed,
  start: (usage = { input_tokens: 10, output_tokens: 1 }) =>
    typed("message_start", { message: { content: [], usage } }),
  open: (index, content_block) => typed("content_block_start", { index, content_block }),
  delta: (index, delta) => typed("content_block_delta", { index, delta }),
  close: (index) => typed("content_block_stop", { index }),
  text: (text) => anthropic.delta(0, { type: "text_delta", text }),
  /** A whole, signed block of thinking. */
  thought: (index, thinking, signature) =>
    anthropic.open(index, { type: "thinking" }) +
    anthropic.delta(index, { type: "thinking_delta", thinking }) +
    anthropic.delta(index, { type: "signature_delta", signature }) +
    anthropic.close(index),
  finish: (stop_reason, usage) => typed("message_delta", { delta: { stop_reason }, usage }),
  end: (input = 10, output = 5, reason = "end_turn") =>
    anthropic.finish(reason, { input_tokens: input, output_tokens: output }) + typed("message_stop"),
};

export const responses = {
  event: typed,
  text: (delta) => typed("response.output_text.delta", { output_index: 9, delta }),
  end: (input_tokens = 10, output_tokens = 5) =>
    typed("response.completed", { response: { status: "completed", usage: { input_tokens, output_tokens } } }),
};

export const google = {
  parts: (parts, candidate, more) =>
    data({ candidates: [{ content: { role: "model", parts }, ...candidate }], ...more }),
  text: (text) => google.parts([{ text }]),
  end: (promptTokenCount = 10, candidatesTokenCount = 5, finishReason = "STOP") =>
    google.parts([{ text: "" }], { finishReason }, { usageMetadata: { promptTokenCount, candidatesTokenCount } }),
};

export const ollama = {
  line: (value) => `${JSON.stringify(value)}\n`,
  message: (fields) => ollama.line({ message: { role: "assistant", content: "", ...fields }, done: false }),
  text: (content) => ollama.message({ content }),
  end: (prompt_eval_count = 10, eval_count = 5) =>
    ollama.line({ done: true, done_reason: "stop", prompt_eval_count, eval_count }),
};

export const completions = { text: (text) => data({ choices: [{ index: 0, text }] }), end: chat.end };

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function frame(headers, payload) {
  const head = Buffer.concat(
    Object.entries(headers).flatMap(([name, value]) => [
      Buffer.of(name.length),
      Buffer.from(name),
      Buffer.of(7, 0, value.length),
      Buffer.from(value),
    ]),
  );
  const body = Buffer.from(typeof payload === "string" ? payload : JSON.stringify(payload));
  const lengths = Buffer.concat([uint32(head.length + body.length + 16), uint32(head.length)]);
  const message = Buffer.concat([lengths, uint32(crc32(lengths)), head, body]);
  return Buffer.concat([message, uint32(crc32(message))]);
}

export const bedrock = {
  event: (type, payload) => frame({ ":message-type": "event", ":event-type": type }, payload),
  exception: (type, message) => frame({ ":message-type": "exception", ":exception-type": type }, { message }),
  delta: (contentBlockIndex, delta) => bedrock.event("contentBlockDelta", { contentBlockIndex, delta }),
  text: (text) => bedrock.delta(0, { text }),
  end: (inputTokens = 10, outputTokens = 5, stopReason = "end_turn") =>
    Buffer.concat([
      bedrock.event("messageStop", { stopReason }),
      bedrock.event("metadata", { usage: { inputTokens, outputTokens } }),
    ]),
};

/** By the built-in provider that speaks each of the eight formats. */
export const WIRES = {
  openai: chat,
  "openai-responses": responses,
  "openai-completions": completions,
  openrouter: chat,
  google,
  anthropic,
  bedrock,
  ollama,
};

/** Scripts for a provider's model. */
export const says =
  (text, wire = chat, ...usage) =>
  (call) =>
    call.end(wire.text(text), wire.end(...usage));
export const stallsAfter =
  (text, wire = chat) =>
  (call) =>
    call.write(wire.text(text));
export const cutsAfter =
  (text, wire = chat) =>
  (call) =>
    call.end(wire.text(text));
export const refuses =
  (status, message = "Nope.", headers = { "retry-after-ms": "0" }, more = {}) =>
  (call) =>
    call.reply(status, { error: { message, ...more } }, headers);
export const neverAnswers = () => undefined;

/** Calls tools, each given as [name, arguments], with the ids c0, c1 and so on. */
export const callsTools =
  (...calls) =>
  (call) =>
    call.end(
      calls.map(([name, input], n) =>
        chat.call(n, `c${n}`, name, typeof input === "string" ? input : JSON.stringify(input)),
      ),
      chat.end(10, 5, "tool_calls"),
    );
