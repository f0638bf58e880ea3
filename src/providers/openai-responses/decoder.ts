import { asObject, asObjects, asString, isObject, type JsonObject, own } from "../../model/helpers/json.ts";
import type { FinishReason } from "../../model/run.ts";
import type { Decoder } from "../format.ts";
import { openaiUsage } from "../openai-chat/usage.ts";
import type { Answer } from "../response/answer.ts";
import { failure, isError, streamFailure } from "../response/failure.ts";
import { DONE } from "../response/framing/sse.ts";

const INCOMPLETE_REASONS: Record<string, FinishReason> = {
  max_output_tokens: "length",
  max_tokens: "length",
  content_filter: "content_filter",
};

/** Events that repeat what the deltas say, or say nothing. */
const REDUNDANT =
  /^(?:ping|keepalive|response\.(?:created|queued|in_progress|(?:content_part|reasoning_summary_part)\.\w+|(?:output_text|refusal|reasoning|reasoning_text|reasoning_summary_text|function_call_arguments)\.done))$/;

export class ResponsesDecoder implements Decoder {
  readonly #answer: Answer;
  /** The items that have had deltas, so that their whole form adds nothing. */
  readonly #streamed = new Set<string | number>();
  readonly #calls = new Set<string | number>();
  readonly #callIds = new Set<unknown>();
  readonly #extras = new Set<string>();
  #sawItems = false;

  constructor(answer: Answer) {
    this.#answer = answer;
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
        answer.text(this.#delta(slot, event));
        break;
      case "response.reasoning_summary_text.delta":
      case "response.reasoning_text.delta":
      case "response.reasoning.delta":
        answer.reasoning(this.#delta(slot, event));
        break;
      case "response.function_call_arguments.delta":
        answer.toolCall({ slot, arguments: this.#delta(slot, event) });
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

  #delta(slot: string | number, event: JsonObject): string {
    const delta = asString(event.delta);
    if (delta) this.#streamed.add(slot);
    return delta;
  }

  #begin(slot: string | number, item: JsonObject): void {
    if (item.type !== "function_call" || this.#calls.has(slot)) return;
    this.#calls.add(slot);
    if (item.call_id) this.#callIds.add(item.call_id);
    this.#answer.toolCall({ slot, id: asString(item.call_id), name: asString(item.name) });
  }

  #finish(slot: string | number, item: JsonObject): void {
    const answer = this.#answer;
    const unstreamed = (text: string): string => (this.#streamed.has(slot) ? "" : text);
    this.#sawItems = true;
    if (item.type === "function_call") {
      this.#begin(slot, item);
      answer.toolCall({ slot, arguments: unstreamed(asString(item.arguments)) });
      if (item.status !== "incomplete") answer.closeToolCall(slot);
    } else if (item.type === "message") {
      answer.text(unstreamed(textIn(item.content)));
      if (item.phase) answer.reasoning("", { phase: item.phase });
    } else if (item.type === "reasoning") {
      // Only here is `encrypted_content` final; the `added` event has an earlier one.
      const { summary, encrypted_content, signature } = item;
      const content = textIn(item.content) ? item.content : undefined;
      const detail =
        encrypted_content || content
          ? {
              type: "reasoning",
              summary: summary ?? [],
              content,
              encrypted_content: encrypted_content || undefined,
              // OpenRouter passes on Claude's and Gemini's signatures.
              ...(signature ? { signature, format: item.format } : {}),
            }
          : undefined;
      answer.reasoning(unstreamed(textIn(summary) + textIn(content)), detail);
    } else {
      const kind = asString(item.type);
      if (/^(?:web_search|file_search|code_interpreter|image_generation)_call$/.test(kind))
        this.#extras.add(`the fee of a ${kind}`);
      answer.unknown(kind);
    }
  }

  #end(response: JsonObject): void {
    const answer = this.#answer;
    answer.model = asString(response.model) || answer.model;
    // A server that ignored `stream`, or streams only the end, has everything here.
    const unstreamed = !this.#sawItems && this.#streamed.size === 0;
    for (const [index, item] of asObjects(response.output).entries()) {
      const isNew = item.type === "function_call" && item.call_id ? !this.#callIds.has(item.call_id) : unstreamed;
      if (isNew) this.#finish(`last ${index}`, item);
    }
    if (isObject(response.usage)) {
      const report = openaiUsage(response.usage, response.service_tier);
      answer.usage({ ...report, extras: [...(report.extras ?? []), ...this.#extras] }, true);
    }
    const { status } = response;
    if (isError(response.error)) answer.failure = streamFailure({ error: response.error });
    else if (status === "failed" || status === "cancelled")
      answer.failure = failure("provider_error", `The response's status is ${status}.`, true);
    else {
      const reason = asString(asObject(response.incomplete_details).reason);
      answer.finishReason = status === "incomplete" ? (own(INCOMPLETE_REASONS, reason) ?? "other") : "stop";
      answer.ended = true;
    }
  }
}

function textIn(parts: unknown): string {
  return asObjects(parts)
    .map((part) => asString(part.text ?? part.refusal))
    .join("");
}
