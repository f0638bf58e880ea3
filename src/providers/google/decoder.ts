import { asCount, asObject, asObjects, asString, isObject, type JsonObject } from "../../model/helpers/json.ts";
import type { FinishReason } from "../../model/run.ts";
import type { UsageReport } from "../../model/usage.ts";
import type { Decoder } from "../format.ts";
import { serviceTierExtras } from "../openai-chat/usage.ts";
import type { Answer } from "../response/answer.ts";
import { DONE } from "../response/framing/sse.ts";
import { addPartialArg } from "./partial-args.ts";

const FILTERED = /SAFETY|RECITATION|BLOCKLIST|PROHIBITED_CONTENT|SPII|MODEL_ARMOR/;
const UNMODELLED_FIELDS = ["groundingMetadata", "citationMetadata", "urlContextMetadata"];

export class GeminiDecoder implements Decoder {
  readonly #answer: Answer;
  #calls = 0;
  #open: { slot: number; args: JsonObject } | undefined;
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
    if (parts.some((part) => part.text || part.functionCall || unmodelledIn(part))) answer.finishReason = undefined;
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
    if (isObject(part.functionCall)) this.#call(part.functionCall, signature);
    else if (part.thought) answer.reasoning(asString(part.text), signature);
    else {
      answer.reasoning("", signature);
      answer.text(asString(part.text));
      const other = unmodelledIn(part);
      if (other) answer.unknown(other);
    }
  }

  /** A call comes whole, unless Vertex AI was asked to stream its arguments. */
  #call({ id, name, args, partialArgs, willContinue }: JsonObject, signature: JsonObject | undefined): void {
    const answer = this.#answer;
    if (name) this.#open = { slot: this.#calls++, args: { ...asObject(args) } };
    const open = this.#open;
    if (!open) return;
    for (const piece of asObjects(partialArgs)) addPartialArg(open.args, piece);
    const input = willContinue ? "" : JSON.stringify(open.args);
    const callId = answer.toolCall({ slot: open.slot, id: asString(id), name: asString(name), arguments: input });
    answer.reasoning("", signature, callId);
    if (willContinue) return;
    answer.closeToolCall(open.slot);
    this.#open = undefined;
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

function unmodelledIn(part: JsonObject): string | undefined {
  return Object.keys(part).find((field) => !["text", "thought", "thoughtSignature"].includes(field));
}

function finishReasonOf(reason: string): FinishReason {
  if (reason === "STOP") return "stop";
  if (reason === "MAX_TOKENS") return "length";
  return FILTERED.test(reason) ? "content_filter" : "other";
}
