import { asCount, asObject, asObjects, asString, isObject, type JsonObject } from "../../protocol/json.ts";
import type { FinishReason } from "../../protocol/run.ts";
import type { UsageReport } from "../../protocol/usage.ts";
import type { Answer } from "../answer.ts";
import type { Decoder } from "../format.ts";
import { DONE } from "../framing/sse.ts";
import { serviceTierExtras } from "../openai-chat/usage.ts";

const FILTERED = /SAFETY|RECITATION|BLOCKLIST|PROHIBITED_CONTENT|SPII|MODEL_ARMOR/;
const UNMODELLED_FIELDS = ["groundingMetadata", "citationMetadata", "urlContextMetadata"];

export class GeminiDecoder implements Decoder {
  readonly #answer: Answer;
  #calls = 0;
  #searched = false;

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  event(event: JsonObject, name: string | undefined): void {
    const answer = this.#answer;
    answer.model = asString(event.modelVersion) || answer.model;
    const candidate = asObjects(event.candidates).find((each) => !each.index);
    if (candidate) this.#candidate(candidate);
    else if (asObject(event.promptFeedback).blockReason) answer.finishReason = "content_filter";
    else if (!event.usageMetadata && !event.error && name !== DONE) answer.unknown("event");
    if (isObject(event.usageMetadata)) answer.usage(this.#report(event.usageMetadata));
  }

  #candidate(candidate: JsonObject): void {
    const answer = this.#answer;
    const parts = asObjects(asObject(candidate.content).parts);
    // Content after a finish reason shows that it was not the end.
    if (parts.some((part) => part.text !== "")) answer.finishReason = undefined;
    for (const part of parts) this.#part(part);
    for (const field of UNMODELLED_FIELDS) {
      if (Object.keys(asObject(candidate[field])).length > 0) answer.unknown(field);
    }
    this.#searched ||= Boolean(asObject(candidate.groundingMetadata).webSearchQueries);
    const reason = asString(candidate.finishReason);
    if (reason && reason !== "FINISH_REASON_UNSPECIFIED") answer.finishReason = finishReasonOf(reason);
  }

  #part(part: JsonObject): void {
    const answer = this.#answer;
    const signature = part.thoughtSignature ? { thoughtSignature: part.thoughtSignature } : undefined;
    if (isObject(part.functionCall)) {
      const { id, name, args } = part.functionCall;
      const slot = this.#calls++;
      const callId = answer.toolCall({
        slot,
        id: asString(id),
        name: asString(name),
        arguments: JSON.stringify(args ?? {}),
      });
      answer.reasoning("", signature, callId);
      answer.closeToolCall(slot);
    } else if (part.thought) answer.reasoning(asString(part.text), signature);
    else {
      answer.reasoning("", signature);
      answer.text(asString(part.text));
      const other = Object.keys(part).find((field) => !["text", "thought", "thoughtSignature"].includes(field));
      if (other) answer.unknown(other);
    }
  }

  #report(usage: JsonObject): UsageReport {
    // Vertex AI's early chunks have metadata with no counts. Elsewhere, a missing count is a zero.
    if (usage.promptTokenCount === undefined && usage.candidatesTokenCount === undefined) return {};
    const count = (field: string): number => asCount(usage[field]) ?? 0;
    const has = (field: string, modality: string): boolean =>
      asObjects(usage[field]).some((each) => each.modality === modality);
    return {
      input: count("promptTokenCount") + count("toolUsePromptTokenCount"),
      output: count("candidatesTokenCount") + count("thoughtsTokenCount"),
      cached: count("cachedContentTokenCount"),
      reasoning: count("thoughtsTokenCount"),
      extras: [
        ...(this.#searched ? ["web searches"] : []),
        ...(has("promptTokensDetails", "AUDIO") || has("candidatesTokensDetails", "AUDIO") ? ["audio"] : []),
        ...(has("candidatesTokensDetails", "IMAGE") ? ["image output"] : []),
        ...serviceTierExtras(usage.serviceTier ?? usage.trafficType),
      ],
    };
  }
}

function finishReasonOf(reason: string): FinishReason {
  if (reason === "STOP") return "stop";
  if (reason === "MAX_TOKENS") return "length";
  return FILTERED.test(reason) ? "content_filter" : "other";
}
