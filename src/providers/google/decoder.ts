import type { FinishReason } from "../../model/api/run.ts";
import { asCount, asObject, asObjects, asString, asText, isObject, type JsonObject, own } from "../../model/json.ts";
import { MAX_JSON_DEPTH } from "../../model/limits.ts";
import type { UsageReport } from "../../model/usage.ts";
import type { Decoder } from "../format.ts";
import type { Answer } from "../response/answer.ts";
import { BROKEN_CALL, malformedCall } from "../response/failure.ts";
import { DONE } from "../response/text-framing.ts";
import { readServiceTier, reconciled } from "../response/usage.ts";
import { Grounding } from "./grounding.ts";

const FILTERED = /SAFETY|RECITATION|BLOCKLIST|PROHIBITED_CONTENT|SPII|MODEL_ARMOR/;

export class GeminiDecoder implements Decoder {
  readonly #answer: Answer;
  #calls = 0;
  #open: { slot: number; args: JsonObject } | undefined;
  readonly #grounding: Grounding;
  /** The provider's tool that has no result yet. */
  #running: string | undefined;
  #tools = 0;
  /** The number of the first answer, which behind some proxies is not 0. */
  #index: number | undefined;

  constructor(answer: Answer) {
    this.#answer = answer;
    this.#grounding = new Grounding(answer);
  }

  event(event: JsonObject, name: string | undefined): void {
    const answer = this.#answer;
    answer.model = asString(event.modelVersion) || answer.model;
    const candidates = asObjects(event.candidates);
    if (candidates.length > 0) this.#index ??= Math.min(...candidates.map(readIndex));
    const candidate = candidates.find((each) => readIndex(each) === this.#index);
    if (candidates.some((each) => each !== candidate)) answer.unknown("a further candidate");
    if (candidate) this.#candidate(candidate);
    else if (asObject(event.promptFeedback).blockReason) answer.finishReason = "content_filter";
    else if (!event.candidates && !event.usageMetadata && !event.error && name !== DONE) answer.unknown("event");
    if (isObject(event.usageMetadata)) answer.usage(this.#report(event.usageMetadata));
  }

  end(): void {
    this.#grounding.end();
  }

  #candidate(candidate: JsonObject): void {
    const answer = this.#answer;
    const parts = asObjects(asObject(candidate.content).parts);
    // Content after a finish reason shows that it was not the end.
    if (parts.some((part) => part.text || part.functionCall || unmodelledIn(part))) answer.finishReason = undefined;
    for (const part of parts) this.#part(part);
    this.#grounding.read(candidate);
    const reason = asString(candidate.finishReason);
    if (BROKEN_CALL.test(reason)) answer.failure = malformedCall(reason, asString(candidate.finishMessage));
    if (reason && reason !== "FINISH_REASON_UNSPECIFIED") answer.finish(reason, readFinishReason(reason));
  }

  #part(part: JsonObject): void {
    const answer = this.#answer;
    const signature = part.thoughtSignature ? { thoughtSignature: part.thoughtSignature } : undefined;
    const { mimeType, data, fileUri } = asObject(part.inlineData ?? part.fileData);
    if (isObject(part.functionCall)) this.#call(part.functionCall, signature);
    else if (part.executableCode || part.toolCall) this.#toolBegins(part);
    else if (part.codeExecutionResult || part.toolResponse) this.#toolEnds(part);
    else if (part.thought) {
      answer.reasoning(asString(part.text), signature);
      if (data) answer.unknown("a draft image");
    } else if (data || fileUri) {
      answer.reasoning("", signature && { ...signature, onFile: true });
      answer.file(asString(fileUri) || `data:${asString(mimeType)};base64,${asString(data)}`, asString(mimeType));
    } else {
      answer.reasoning("", signature);
      answer.text(asText(part.text));
      const other = unmodelledIn(part);
      if (other) answer.unknown(other);
    }
  }

  #toolBegins(part: JsonObject): void {
    const { id: stated, toolType, args, ...code } = asObject(part.executableCode ?? part.toolCall);
    const id = asString(stated) || `tool_${++this.#tools}`;
    const name = part.toolCall ? asString(toolType).toLowerCase() : "code_execution";
    this.#running = id;
    this.#grounding.announced(name);
    this.#answer.providerTool({ id, name, input: part.toolCall ? args : code });
    this.#answer.keepToolBlock({ part }, { opens: id });
  }

  #toolEnds(part: JsonObject): void {
    const { id: stated, toolType, response, ...result } = asObject(part.codeExecutionResult ?? part.toolResponse);
    const id = asString(stated) || this.#running || `tool_${++this.#tools}`;
    const name = part.toolResponse ? asString(toolType).toLowerCase() : "code_execution";
    this.#answer.providerTool({ id, name, output: part.toolResponse ? (response ?? {}) : result });
    this.#answer.keepToolBlock({ part }, { closes: id });
  }

  /** A call comes whole, unless Vertex AI was asked to stream its arguments, or a proxy sends them in a part with no name. */
  #call({ id, name, args, partialArgs, willContinue }: JsonObject, signature: JsonObject | undefined): void {
    const answer = this.#answer;
    if (name) this.#open = { slot: this.#calls++, args: {} };
    const open = this.#open;
    if (!open) return void answer.unknown("a function call with no name");
    open.args = { ...open.args, ...asObject(args) };
    for (const piece of asObjects(partialArgs)) addPartialArg(open.args, piece);
    const isBare = Object.keys(open.args).length === 0;
    const input = willContinue || isBare ? "" : JSON.stringify(open.args);
    const callId = answer.toolCall({ slot: open.slot, id: asString(id), name: asString(name), arguments: input });
    answer.reasoning("", signature, callId);
    if (willContinue) return;
    answer.closeToolCall(open.slot);
    if (!isBare) this.#open = undefined;
  }

  #report(usage: JsonObject): UsageReport {
    // Vertex AI's early chunks have metadata with no counts. Elsewhere, a missing count of output is a zero.
    if (usage.promptTokenCount === undefined && usage.candidatesTokenCount === undefined) return {};
    const count = (field: string): number => asCount(usage[field]) ?? 0;
    const countTokens = (field: string, modality: string): number | undefined =>
      asCount(asObjects(usage[field]).find((each) => each.modality === modality)?.tokenCount) || undefined;
    const parts = {
      input: count("promptTokenCount") ? count("promptTokenCount") + count("toolUsePromptTokenCount") : undefined,
      output: count("candidatesTokenCount") + count("thoughtsTokenCount"),
      cached: count("cachedContentTokenCount"),
      reasoning: count("thoughtsTokenCount"),
    };
    return {
      ...reconciled(parts, asCount(usage.totalTokenCount)),
      searches: this.#grounding.searches || undefined,
      audioInput: countTokens("promptTokensDetails", "AUDIO"),
      audioOutput: countTokens("candidatesTokensDetails", "AUDIO"),
      serviceTier: readServiceTier(usage.serviceTier ?? usage.trafficType),
      extras: countTokens("candidatesTokensDetails", "IMAGE") ? ["image output"] : [],
    };
  }
}

function readIndex(candidate: JsonObject): number {
  return asCount(candidate.index) ?? 0;
}

function unmodelledIn(part: JsonObject): string | undefined {
  return Object.keys(part).find((field) => !["text", "thought", "thoughtSignature"].includes(field));
}

function readFinishReason(reason: string): FinishReason | undefined {
  if (reason === "STOP") return "stop";
  if (reason === "MAX_TOKENS" || reason === "CONTINUATION") return "length";
  return FILTERED.test(reason) ? "content_filter" : undefined;
}

/** One step of a path like `$.stops[0]['first name']`. */
const STEP = /\.([^.[]+)|\[(\d+)\]|\[['"](.*?)['"]\]/g;

/** Adds one streamed piece to a call's arguments. The pieces of a string share a path. */
export function addPartialArg(args: JsonObject, piece: JsonObject): void {
  const steps = [...asString(piece.jsonPath).matchAll(STEP)].slice(0, MAX_JSON_DEPTH);
  let holder = args;
  for (const [at, [, field, index, quoted]] of steps.entries()) {
    const key = field ?? index ?? quoted ?? "";
    // Lists fill in order, so a gap could only be a way to make a huge one.
    if (Array.isArray(holder) && !(Number(key) <= holder.length)) return;
    const old = own(holder, key);
    const next = steps[at + 1];
    const nested = typeof old === "object" && old !== null ? old : next?.[2] === undefined ? {} : [];
    const value = next ? nested : readLeaf(piece, old);
    Object.defineProperty(holder, key, { value, enumerable: true, writable: true, configurable: true });
    holder = nested as JsonObject;
  }
}

function readLeaf({ stringValue, numberValue, boolValue }: JsonObject, old: unknown): unknown {
  if (typeof stringValue === "string") return asString(old) + stringValue;
  return numberValue ?? boolValue ?? old ?? null;
}
