import { asCount, asObject, asObjects, asString, type JsonObject, own } from "../../model/helpers/json.ts";
import type { FinishReason } from "../../model/run.ts";
import type { UsageReport } from "../../model/usage.ts";
import type { Decoder } from "../format.ts";
import { serviceTierExtras } from "../openai-chat/usage.ts";
import type { Answer } from "../response/answer.ts";
import { streamFailure } from "../response/failure.ts";
import { DONE } from "../response/framing/sse.ts";

export const STOP_REASONS: Record<string, FinishReason> = {
  end_turn: "stop",
  stop_sequence: "stop",
  max_tokens: "length",
  model_context_window_exceeded: "length",
  tool_use: "tool_calls",
  refusal: "content_filter",
};

interface Block {
  type: string;
  thinking: string;
  signature: string;
  /** A tool call's arguments, if they came whole with its start. */
  input: string;
}

export class MessagesDecoder implements Decoder {
  readonly #answer: Answer;
  readonly #blocks = new Map<number, Block>();
  #usage: JsonObject = {};

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  event(event: JsonObject, name: string | undefined): void {
    const answer = this.#answer;
    const index = asCount(event.index) ?? 0;
    const type = asString(event.type) || name || "";
    switch (type) {
      case "content_block_delta":
        this.#delta(index, asObject(event.delta));
        break;
      case "content_block_start":
        this.#start(index, asObject(event.content_block));
        break;
      case "content_block_stop":
        this.#stop(index);
        break;
      case "message_start":
      case "message":
        this.#message(asObject(event.message ?? event));
        break;
      case "message_delta":
        this.#progress(asObject(event.delta).stop_reason, event.usage);
        break;
      case "message_stop":
      case DONE:
        answer.ended = true;
        break;
      case "error":
        answer.failure = streamFailure(event);
        break;
      default:
        if (type !== "ping") answer.unknown(type);
    }
  }

  /** The empty opening of a stream, or a whole answer. */
  #message(message: JsonObject): void {
    this.#answer.model = asString(message.model) || undefined;
    for (const [index, block] of asObjects(message.content).entries()) {
      this.#start(index, block);
      this.#stop(index);
    }
    this.#progress(message.stop_reason, message.usage);
  }

  #start(index: number, start: JsonObject): void {
    const answer = this.#answer;
    const type = asString(start.type);
    const input = Object.keys(asObject(start.input)).length > 0 ? JSON.stringify(start.input) : "";
    const block = { type, thinking: asString(start.thinking), signature: asString(start.signature), input };
    this.#blocks.set(index, block);
    if (type === "text") answer.text(asString(start.text));
    else if (type === "thinking") answer.reasoning(block.thinking);
    else if (type === "redacted_thinking") answer.reasoning("", { type, data: start.data });
    else if (type === "tool_use") answer.toolCall({ slot: index, id: asString(start.id), name: asString(start.name) });
    else answer.unknown(type);
  }

  #delta(index: number, delta: JsonObject): void {
    const answer = this.#answer;
    const block = this.#blocks.get(index);
    if (delta.type === "text_delta") answer.text(asString(delta.text));
    else if (delta.type === "thinking_delta") {
      if (block) block.thinking += asString(delta.thinking);
      answer.reasoning(asString(delta.thinking));
    } else if (delta.type === "signature_delta" && block) block.signature += asString(delta.signature);
    // The provider's own tools stream their arguments the same way.
    else if (delta.type === "input_json_delta" && block?.type === "tool_use") {
      if (delta.partial_json) block.input = "";
      answer.toolCall({ slot: index, arguments: asString(delta.partial_json) });
    } else answer.unknown(asString(delta.type));
  }

  #stop(index: number): void {
    const { type, thinking, signature, input } = this.#blocks.get(index) ?? {};
    this.#blocks.delete(index);
    if (type === "thinking" && signature) this.#answer.reasoning("", { type, thinking, signature });
    if (type !== "tool_use") return;
    this.#answer.toolCall({ slot: index, arguments: input });
    this.#answer.closeToolCall(index);
  }

  #progress(stopReason: unknown, usage: unknown): void {
    if (stopReason) this.#answer.finishReason = own(STOP_REASONS, asString(stopReason)) ?? "other";
    // Counts are cumulative: a later one replaces an earlier one, and a null leaves it.
    const counts = Object.entries(asObject(usage)).filter(([, value]) => value !== null);
    if (counts.length === 0) return;
    this.#usage = { ...this.#usage, ...Object.fromEntries(counts) };
    this.#answer.usage(reportOf(this.#usage));
  }
}

function reportOf(usage: JsonObject): UsageReport {
  // With compaction, the top level has only the last of several billed passes.
  const iterations = asObjects(usage.iterations);
  const passes = iterations.length > 0 ? iterations : [usage];
  const total = (read: (pass: JsonObject) => unknown): number =>
    passes.reduce((sum, pass) => sum + (asCount(read(pass)) ?? 0), 0);
  const cached = total((pass) => pass.cache_read_input_tokens);
  const cacheWrite = total((pass) => pass.cache_creation_input_tokens);
  return {
    input: usage.input_tokens === undefined ? undefined : total((pass) => pass.input_tokens) + cached + cacheWrite,
    output: usage.output_tokens === undefined ? undefined : total((pass) => pass.output_tokens),
    cached,
    cacheWrite,
    cacheWriteHour: total((pass) => asObject(pass.cache_creation).ephemeral_1h_input_tokens),
    reasoning: asCount(asObject(usage.output_tokens_details).thinking_tokens),
    extras: [
      ...(asObject(usage.server_tool_use).web_search_requests ? ["web searches"] : []),
      ...(usage.speed === "fast" ? ["fast mode"] : []),
      ...(usage.inference_geo === "us" ? ["US-only inference"] : []),
      ...serviceTierExtras(usage.service_tier),
    ],
  };
}
