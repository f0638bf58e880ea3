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
  saysSomething,
} from "../../model/json.ts";
import type { Decoder } from "../format.ts";
import type { Answer } from "../response/answer.ts";
import { codePointRange } from "../response/answer.ts";
import { failure, streamFailure } from "../response/failure.ts";
import { DONE } from "../response/text-framing.ts";
import { openaiUsage } from "../response/usage.ts";
import { HostedTools } from "./hosted-tools.ts";

const INCOMPLETE_REASONS: Record<string, FinishReason> = {
  max_output_tokens: "length",
  max_tokens: "length",
  content_filter: "content_filter",
};

/** Events that repeat what the deltas or the finished item say, or say nothing. */
const REDUNDANT = new RegExp(
  `^(?:ping|keepalive|response\\.(?:${[
    "created|queued|in_progress",
    "(?:content_part|reasoning_part|reasoning_summary_part|compaction|mcp_list_tools|\\w+_call\\w*)\\.\\w+",
    "(?:output_text|refusal|reasoning|reasoning_text|reasoning_summary_text)\\.done",
  ].join("|")}))$`,
);

export class ResponsesDecoder implements Decoder {
  readonly #answer: Answer;
  /** The items that have had deltas, so that their whole form adds nothing. */
  readonly #streamed = new Set<string | number>();
  readonly #calls = new Set<string | number>();
  readonly #callSlots = new Map<unknown, string | number>();
  readonly #hosted: HostedTools;
  /** Where each part of text begins in the content, and the annotations that wait for the text that they index. */
  readonly #partStarts = new Map<string, number>();
  #annotations: { part: string; annotation: JsonObject }[] = [];
  #summaryPart = "";
  #sawItems = false;

  constructor(answer: Answer) {
    this.#answer = answer;
    this.#hosted = new HostedTools(answer);
    answer.keepOrder();
  }

  event(event: JsonObject, name: string | undefined): void {
    const answer = this.#answer;
    const type = asString(event.type) || name || "";
    const slot =
      typeof event.output_index === "number" ? event.output_index : asString(event.item_id ?? asObject(event.item).id);
    if (event.response) answer.model = asString(asObject(event.response).model) || answer.model;
    switch (type) {
      case "response.output_text.delta":
      case "response.refusal.delta":
        this.#text(`${slot} ${event.content_index ?? 0}`, this.#delta(slot, event), type === "response.refusal.delta");
        break;
      case "response.output_text.annotation.added":
        this.#annotations.push({ part: `${slot} ${event.content_index ?? 0}`, annotation: asObject(event.annotation) });
        break;
      case "response.reasoning_summary_text.delta":
        this.#summary(`${slot} ${event.summary_index ?? 0}`, this.#delta(slot, event));
        break;
      case "response.reasoning_text.delta":
      case "response.reasoning.delta":
        answer.reasoning(this.#delta(slot, event));
        break;
      case "response.function_call_arguments.delta":
        answer.toolCall({ slot, arguments: this.#delta(slot, event) });
        break;
      case "response.function_call_arguments.done":
        // Some servers send no deltas before this.
        if (this.#calls.has(slot) && !this.#streamed.has(slot))
          answer.toolCall({ slot, arguments: this.#delta(slot, { delta: event.arguments }) });
        break;
      case "response.output_item.added":
        this.#begin(slot, asObject(event.item));
        break;
      case "response.output_item.done":
        this.#finish(slot, asObject(event.item));
        break;
      case "response.completed":
      case "response.done":
      case "response.incomplete":
      case "response.failed":
        this.#end({ status: type.slice("response.".length), ...asObject(event.response) });
        break;
      case "error":
        answer.failure = streamFailure(event);
        break;
      case DONE:
        answer.ended = true;
        break;
      default:
        if (type === "body" && event.output) this.#end(event);
        else if (!REDUNDANT.test(type) && !event.error) answer.unknown(type);
    }
  }

  end(): void {
    const answer = this.#answer;
    for (const { part, annotation } of this.#annotations.splice(0)) {
      const { url, title, filename, file_id, index, start_index = index, end_index = index } = annotation;
      const range = codePointRange(answer.content, this.#partStarts.get(part) ?? 0, start_index, end_index);
      answer.source({ url, title: title ?? filename ?? file_id }, range);
    }
  }

  #text(part: string, text: string, refused: boolean): void {
    const start = this.#answer.text(text, refused);
    if (text && !this.#partStarts.has(part)) this.#partStarts.set(part, start);
  }

  #summary(part: string, text: string): void {
    if (part !== this.#summaryPart) this.#answer.breakReasoning();
    this.#summaryPart = part;
    this.#answer.reasoning(text);
  }

  #delta(slot: string | number, event: JsonObject): string {
    const delta = asText(event.delta);
    if (delta) this.#streamed.add(slot);
    return delta;
  }

  #begin(slot: string | number, item: JsonObject): void {
    if (item.type !== "function_call") this.#hosted.begin(slot, item);
    if (item.type !== "function_call" || this.#calls.has(slot)) return;
    this.#calls.add(slot);
    if (item.call_id) this.#callSlots.set(item.call_id, slot);
    this.#answer.toolCall({ slot, id: asString(item.call_id), name: asString(item.name) });
  }

  #finish(slot: string | number, item: JsonObject): void {
    const answer = this.#answer;
    const unstreamed = (text: string): string => (this.#streamed.has(slot) ? "" : text);
    this.#sawItems = true;
    if (item.type === "function_call") {
      this.#begin(slot, item);
      const input = isObject(item.arguments) ? JSON.stringify(item.arguments) : asString(item.arguments);
      answer.toolCall({ slot, arguments: unstreamed(input) });
      this.#streamed.add(slot);
      if (item.status !== "incomplete") answer.closeToolCall(slot);
    } else if (item.type === "message") {
      for (const [index, part] of asObjects(item.content).entries()) {
        this.#text(`${slot} ${index}`, unstreamed(textIn([part])), part.type === "refusal");
        if (!textIn([part]) && !/text|refusal/.test(asString(part.type))) answer.unknown(asString(part.type));
        for (const annotation of asObjects(part.annotations))
          this.#annotations.push({ part: `${slot} ${index}`, annotation });
      }
      this.end();
      if (item.phase) answer.reasoning("", { phase: item.phase });
    } else if (item.type === "reasoning") {
      // Only here is `encrypted_content` final; the `added` event has an earlier one.
      const { summary, encrypted_content, signature } = item;
      const content = textIn(item.content) ? item.content : undefined;
      // OpenRouter passes on Claude's and Gemini's signatures.
      const signed = signature ? { signature, format: item.format } : {};
      const kept = { summary: summary ?? [], content, encrypted_content: encrypted_content || undefined, ...signed };
      const detail = encrypted_content || content ? { type: "reasoning", ...kept } : undefined;
      if (!this.#streamed.has(slot))
        for (const [index, part] of asObjects(summary).entries())
          this.#summary(`${slot} ${index}`, asString(part.text));
      answer.reasoning(unstreamed(textIn(content)), detail);
    } else if (item.type === "compaction") answer.keepToolBlock({ item }, { opens: item.type, closes: item.type });
    else if (!this.#hosted.finish(slot, item)) answer.unknown(asString(item.type));
  }

  /** A server that ignored `stream` has everything in its last event, and some have only there a part of it. */
  #finishUnstreamed(items: JsonObject[]): void {
    const isAllNew = !this.#sawItems && this.#streamed.size === 0;
    const lacksText = this.#answer.content === "";
    for (const [index, item] of items.entries()) {
      const callSlot = this.#callSlots.get(item.call_id);
      if (item.type === "function_call" && item.call_id) {
        if (callSlot === undefined || !this.#streamed.has(callSlot)) this.#finish(callSlot ?? `last ${index}`, item);
      } else if (isAllNew || (item.type === "message" && lacksText)) this.#finish(`last ${index}`, item);
    }
  }

  #end(response: JsonObject): void {
    const answer = this.#answer;
    answer.model = asString(response.model) || answer.model;
    this.#finishUnstreamed(asObjects(response.output));
    if (isObject(response.usage)) {
      const report = openaiUsage(response.usage, response.service_tier);
      const counted = asCount(asObject(asObject(response.tool_usage).web_search).num_requests);
      const searches = (report.searches ?? counted ?? this.#hosted.searches) || undefined;
      // The image tool's tokens are another model's, and are not in the usage.
      const { input_tokens, output_tokens } = asObject(asObject(response.tool_usage).image_gen);
      if (output_tokens) {
        this.#hosted.fees.delete("the fee of a image_generation_call");
        this.#hosted.fees.add(`the image tool's ${input_tokens} tokens of input and ${output_tokens} of output`);
      }
      answer.usage({ ...report, searches, extras: [...(report.extras ?? []), ...this.#hosted.fees] }, true);
    }
    const { status } = response;
    if (saysSomething(response.error)) answer.failure = streamFailure({ error: response.error });
    else if (status === "failed" || status === "cancelled")
      answer.failure = failure("provider_error", `The response's status is ${status}.`, true);
    else {
      const reason = asString(asObject(response.incomplete_details).reason);
      if (status === "incomplete") answer.finish(reason || status, own(INCOMPLETE_REASONS, reason));
      else answer.finishReason = "stop";
      answer.ended = true;
    }
  }
}

function textIn(parts: unknown): string {
  return asObjects(parts)
    .map((part) => asString(part.text ?? part.refusal))
    .join("");
}
