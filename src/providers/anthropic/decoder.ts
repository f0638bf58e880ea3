import type { FinishReason } from "../../model/api/run.ts";
import {
  asCount,
  asObject,
  asObjects,
  asString,
  asText,
  isObject,
  type JsonObject,
  own,
  parseJson,
  sumBy,
} from "../../model/json.ts";
import { excerpt } from "../../model/text.ts";
import type { UsageReport } from "../../model/usage.ts";
import type { Decoder } from "../format.ts";
import type { Answer } from "../response/answer.ts";
import { streamFailure } from "../response/failure.ts";
import { DONE } from "../response/text-framing.ts";
import { readServiceTier } from "../response/usage.ts";

export const STOP_REASONS: Record<string, FinishReason> = {
  end_turn: "stop",
  stop_sequence: "stop",
  max_tokens: "length",
  model_context_window_exceeded: "length",
  tool_use: "tool_calls",
  refusal: "content_filter",
};

interface Block {
  /** The block as it would be in a whole answer. */
  whole: JsonObject;
  /** The streamed JSON of a provider's tool. */
  json: string;
  /** Where a text block begins in the content. */
  start?: number;
  citations: JsonObject[];
}

const PROVIDER_TOOL = /^\w+_tool_use$/;
const PROVIDER_RESULT = /^\w+_tool_result$/;

export class MessagesDecoder implements Decoder {
  readonly #answer: Answer;
  readonly #blocks = new Map<number, Block>();
  /** The provider's tools that have no result yet. */
  readonly #running: string[] = [];
  #usage: JsonObject = {};

  constructor(answer: Answer) {
    this.#answer = answer;
    answer.keepOrder();
  }

  event(event: JsonObject, name: string | undefined): void {
    const answer = this.#answer;
    const index = asCount(event.index) ?? 0;
    const type = asString(event.type) || name || "";
    if (type === "content_block_delta") this.#delta(index, asObject(event.delta));
    else if (type === "content_block_start") this.#start(index, asObject(event.content_block));
    else if (type === "content_block_stop") this.#stop(index);
    else if (type === "message_start" || type === "message") this.#message(asObject(event.message ?? event));
    else if (type === "message_delta") this.#progress(asObject(event.delta), event.usage);
    else if (type === "message_stop" || type === DONE) answer.ended = true;
    else if (type === "error") answer.failure = streamFailure(event);
    else if (type !== "ping") answer.unknown(type);
  }

  end(): void {
    for (const block of this.#blocks.values()) this.#cite(block);
  }

  /** The empty opening of a stream, or a whole answer. */
  #message(message: JsonObject): void {
    this.#answer.model = asString(message.model) || undefined;
    for (const [index, block] of asObjects(message.content).entries()) {
      this.#start(index, block);
      this.#stop(index);
    }
    this.#progress(message, message.usage);
  }

  #start(index: number, start: JsonObject): void {
    const answer = this.#answer;
    const type = asString(start.type);
    const block: Block = { whole: { ...start }, json: "", citations: asObjects(start.citations) };
    this.#blocks.set(index, block);
    if (type === "text") this.#text(block, start.text);
    else if (type === "thinking") answer.reasoning(asString(start.thinking));
    else if (type === "redacted_thinking") answer.reasoning("", { type, data: start.data });
    else if (type === "tool_use") this.#call(index, start);
    else if (PROVIDER_TOOL.test(type)) answer.providerTool({ id: asString(start.id), name: asString(start.name) });
    else if (PROVIDER_RESULT.test(type)) this.#result(start);
    else {
      if (type === "fallback") answer.model = asString(asObject(start.to).model) || answer.model;
      answer.unknown(type);
    }
  }

  #call(slot: number, { id, name, caller }: JsonObject): void {
    const callId = this.#answer.toolCall({ slot, id: asString(id), name: asString(name) });
    // A call from the provider's own code must say so when it goes back.
    if (isObject(caller) && caller.type !== "direct") this.#answer.reasoning("", { caller }, callId);
  }

  #delta(index: number, delta: JsonObject): void {
    const answer = this.#answer;
    const block = this.#blocks.get(index);
    const append = (field: string): void => {
      if (block) block.whole[field] = asString(block.whole[field]) + asString(delta[field]);
    };
    if (delta.type === "text_delta") this.#text(block, delta.text);
    else if (delta.type === "thinking_delta") {
      append("thinking");
      answer.reasoning(asString(delta.thinking));
    } else if (delta.type === "signature_delta") append("signature");
    else if (delta.type === "compaction_delta") append("content");
    else if (delta.type === "citations_delta" && block) block.citations.push(asObject(delta.citation));
    else if (delta.type === "input_json_delta" && block) {
      const piece = asString(delta.partial_json);
      if (piece) block.whole.input = undefined;
      if (block.whole.type === "tool_use") answer.toolCall({ slot: index, arguments: piece });
      else block.json += piece;
    } else answer.unknown(asString(delta.type));
  }

  #text(block: Block | undefined, text: unknown): void {
    const start = this.#answer.text(asText(text));
    if (block && text) block.start ??= start;
  }

  #stop(index: number): void {
    const answer = this.#answer;
    const block = this.#blocks.get(index);
    if (!block) return;
    this.#blocks.delete(index);
    const { type, id, thinking = "", signature, input } = block.whole;
    if (type === "text") this.#cite(block);
    else if (type === "thinking" && signature) answer.reasoning("", { type, thinking, signature });
    else if (type === "compaction") answer.keepToolBlock(block.whole, { opens: type, closes: type });
    else if (type === "tool_use") {
      answer.toolCall({ slot: index, arguments: Object.keys(asObject(input)).length > 0 ? JSON.stringify(input) : "" });
      answer.closeToolCall(index);
    } else if (PROVIDER_TOOL.test(asString(type))) {
      const whole = { ...block.whole, input: input ?? parseJson(block.json) ?? {} };
      this.#running.push(asString(id));
      answer.providerTool({ id: asString(id), input: whole.input });
      answer.keepToolBlock(whole, { opens: asString(id) });
    }
  }

  #result(block: JsonObject): void {
    const stated = asString(block.tool_use_id);
    // Some proxies rewrite one of the two ids.
    const [id = stated] = this.#running.splice(this.#running.indexOf(stated), 1);
    const readable = ({ encrypted_content: _, ...rest }: JsonObject): JsonObject => rest;
    const output = Array.isArray(block.content) ? asObjects(block.content).map(readable) : block.content;
    this.#answer.providerTool({ id, name: asString(block.type).replace(/_tool_result$/, ""), output });
    this.#answer.keepToolBlock(block, { closes: id });
  }

  #cite(block: Block): void {
    const answer = this.#answer;
    const citations = block.citations.splice(0);
    if (citations.length === 0) return;
    const end = answer.content.length;
    const { start = end } = block;
    for (const { url, source, title, document_title, cited_text } of citations)
      answer.source({ url: url ?? source, title: title ?? document_title, snippet: cited_text }, { start, end });
    answer.keepCitations(citations, start);
  }

  #progress({ stop_reason, stop_sequence, stop_details }: JsonObject, usage: unknown): void {
    const answer = this.#answer;
    if (stop_reason) {
      answer.finish(asString(stop_reason), own(STOP_REASONS, asString(stop_reason)), stop_sequence);
      answer.paused = stop_reason === "pause_turn";
      answer.refused = stop_reason === "refusal";
    }
    const explanation = asString(asObject(stop_details).explanation);
    if (explanation) answer.warn(`The provider stopped the answer: ${excerpt(explanation, 500)}`);
    // Counts are cumulative: a later one replaces an earlier one, and a null or a zero leaves it.
    const counts = Object.entries(asObject(usage)).filter(
      ([field, value]) => value !== null && (value !== 0 || !this.#usage[field]),
    );
    if (counts.length === 0) return;
    this.#usage = { ...this.#usage, ...Object.fromEntries(counts) };
    const report = readUsage(this.#usage);
    // The opening count of output is only of the first token, and must not pass for a later one.
    const countsOutput = asObject(usage).output_tokens || asObject(usage).iterations;
    this.#answer.usage(countsOutput || !report.output ? report : { ...report, output: undefined });
  }
}

function readUsage(usage: JsonObject): UsageReport {
  // With compaction or an advisor, the top level has only some of several billed rounds.
  const iterations = asObjects(usage.iterations);
  const rounds = iterations.length > 0 ? iterations : [usage];
  const advised = iterations.filter(({ type, model }) => type === "advisor_message" && model);
  const total = (read: (each: JsonObject) => unknown): number => sumBy(rounds, (each) => asCount(read(each)) ?? 0);
  const cached = total((each) => each.cache_read_input_tokens);
  const cacheWrite = total((each) => each.cache_creation_input_tokens);
  return {
    input: usage.input_tokens === undefined ? undefined : total((each) => each.input_tokens) + cached + cacheWrite,
    output: usage.output_tokens === undefined ? undefined : total((each) => each.output_tokens),
    cached,
    cacheWrite,
    cacheWriteHour: total((each) => asObject(each.cache_creation).ephemeral_1h_input_tokens),
    reasoning: asCount(asObject(usage.output_tokens_details).thinking_tokens),
    searches: asCount(asObject(usage.server_tool_use).web_search_requests) || undefined,
    serviceTier: usage.speed === "fast" ? "fast" : readServiceTier(usage.service_tier),
    parts:
      advised.length > 0 ? advised.map((each) => ({ ...readUsage(each), model: asString(each.model) })) : undefined,
    extras: usage.inference_geo === "us" ? ["US-only inference"] : [],
  };
}
