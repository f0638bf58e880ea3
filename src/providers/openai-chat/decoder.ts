import type { FinishReason } from "../../model/api/run.ts";
import {
  asArray,
  asObject,
  asObjects,
  asString,
  asText,
  isObject,
  type JsonObject,
  saysSomething,
} from "../../model/json.ts";
import type { Decoder } from "../format.ts";
import type { Answer } from "../response/answer.ts";
import { BROKEN_CALL, failure, streamFailure } from "../response/failure.ts";
import { DONE } from "../response/text-framing.ts";
import { openaiUsage } from "../response/usage.ts";
import { Attachments } from "./attachments.ts";
import { Choices } from "./choices.ts";

const FINISH_WORDS: [FinishReason, string[]][] = [
  ["stop", ["stop", "eos", "eos_token", "end_turn", "stop_sequence"]],
  ["length", ["length", "max_tokens", "max_output_tokens", "model_length"]],
  ["length", ["model_context_window_exceeded", "continuation"]],
  ["tool_calls", ["tool_calls", "function_call"]],
  ["content_filter", ["content_filter", "sensitive", "safety", "recitation", "refusal"]],
];

/** Finish reasons by which a server says that it broke off. */
const FAILED_FINISHES = new Set(["error", "network_error", "insufficient_system_resource", "abort"]);

/** The fields of a delta that are read here or by `Attachments`, and those that are no part of an answer. */
const KNOWN_FIELDS = new Set([
  ...["content", "refusal", "tool_calls", "function_call", "reasoning", "reasoning_content", "reasoning_details"],
  ...["reasoning_text", "annotations", "executed_tools", "images", "audio", "context"],
  ...["role", "name", "id", "index", "channel", "token_id", "token_ids", "provider_metadata", "extra_content"],
]);

/** Reads Chat Completions, and the legacy Completions that differ only in having `text` for a delta. */
export class ChatDecoder implements Decoder {
  readonly #answer: Answer;
  readonly #blocks: ReasoningBlocks;
  readonly #attachments: Attachments;
  readonly #choices = new Choices();
  #summaryIndex: unknown;
  #markedReasoning = false;
  #sawDelta = false;
  #serviceTier: unknown;

  constructor(answer: Answer) {
    this.#answer = answer;
    this.#blocks = new ReasoningBlocks(answer);
    this.#attachments = new Attachments(answer);
  }

  event(event: JsonObject, name: string | undefined): void {
    const answer = this.#answer;
    if (name === DONE) {
      this.#blocks.close();
      answer.ended = true;
      return;
    }
    answer.model = asString(event.model) || answer.model;
    answer.upstream ||= asString(event.provider);
    answer.generationId ||= asString(event.id);

    const choices = asObjects(event.choices);
    const picked = this.#choices.pick(choices);
    const choice = asObject(picked.at(-1));
    this.#attachments.event(event);
    for (const each of picked) this.#choice(each, name === "body");

    const failed = saysSomething(event.error);
    const groq = asObject(event.x_groq);
    const usage = event.usage ?? groq.usage ?? choice.usage;
    if (isObject(usage) && choices.length === 0) this.#releaseChoices();
    this.#serviceTier = event.service_tier ?? this.#serviceTier;
    if (isObject(usage)) answer.usage(openaiUsage(usage, this.#serviceTier), choices.length === 0 || failed);
    else if (event.object === "error") answer.failure = streamFailure(event);
    else if (!event.choices && !event.error) answer.unknown(asString(event.type ?? event.object) || name || "event");

    if (failed) return;
    const holder = [choice, groq].find((each) => saysSomething(each.error));
    if (holder) answer.failure = streamFailure(holder);
    else if (FAILED_FINISHES.has(asString(choice.finish_reason))) {
      answer.failure = failure("provider_error", `The provider broke off the answer: ${choice.finish_reason}.`, true);
    }
  }

  end(): void {
    this.#releaseChoices();
    this.#attachments.end();
  }

  #releaseChoices(): void {
    for (const choice of this.#choices.release()) this.#choice(choice, false);
    if (this.#choices.hadOthers && !this.#answer.isRelayed)
      this.#answer.warn("The provider sent several answers; the run's message is the first.");
  }

  #choice(choice: JsonObject, wholeBody: boolean): void {
    const answer = this.#answer;
    // Some servers repeat the whole message beside the deltas, or after them.
    this.#sawDelta ||= Object.keys(asObject(choice.delta)).length > 0;
    this.#delta(asObject(this.#sawDelta ? choice.delta : choice.message));
    if (!choice.delta) answer.text(asText(choice.text));
    if (Object.values(asObject(choice.logprobs)).some((list) => asArray(list).length > 0)) answer.unknown("logprobs");

    const stated = asString(choice.finish_reason) || (wholeBody && (choice.message || choice.text) ? "stop" : "");
    if (!stated || stated === "null" || FAILED_FINISHES.has(stated)) return;
    this.#blocks.close();
    // A router says "stop" for what it has no word for, and passes on its upstream's word beside that.
    const native = asString(choice.native_finish_reason);
    const isUnfinished = readFinishReason(native) === "length" || native === "pause_turn" || BROKEN_CALL.test(native);
    const word = isUnfinished ? native : stated;
    // vLLM and SGLang name the stop sequence that they have met.
    answer.finish(word, readFinishReason(word), choice.stop_reason ?? choice.matched_stop);
    if (native === "stop_sequence") answer.stopSequence ??= null;
  }

  #delta(delta: JsonObject): void {
    const answer = this.#answer;
    const { content } = delta;
    const calls = asObjects(delta.tool_calls);
    if (delta.reasoning_details || asText(delta.reasoning_content) || plainReasoning(delta)) this.#reasoning(delta);
    if (content || calls.length > 0 || delta.refusal) this.#blocks.close();

    if (Array.isArray(content)) for (const part of content) this.#part(part);
    else this.#part(content);
    answer.text(asString(delta.refusal), true);

    if (calls.length > 0) for (const call of calls) this.#toolCall(call);
    else if (isObject(delta.function_call)) this.#toolCall({ function: delta.function_call });
    this.#attachments.delta(delta);
    for (const field in delta) if (!KNOWN_FIELDS.has(field) && saysSomething(delta[field])) answer.unknown(field);
  }

  /** Servers repeat the same reasoning in up to three fields; it counts once. */
  #reasoning(delta: JsonObject): void {
    const fragments = asObjects(delta.reasoning_details);
    const content = asText(delta.reasoning_content);
    const summary = fragments.find((fragment) => fragment.summary);
    if (summary && summary.index !== this.#summaryIndex) this.#answer.breakReasoning();
    if (summary) this.#summaryIndex = summary.index;
    // A router's blocks go back instead of its plain copy of them.
    const field = content ? "reasoning_content" : delta.reasoning && fragments.length === 0 && "reasoning";
    const mark = field && !this.#markedReasoning ? { field } : undefined;
    if (mark) this.#markedReasoning = true;
    this.#answer.reasoning(content || plainReasoning(delta) || readableIn(fragments), mark);
    for (const fragment of fragments) this.#blocks.add(fragment);
  }

  /** Mistral's content is a list of typed parts while it thinks. */
  #part(part: unknown): void {
    if (!isObject(part)) this.#answer.text(asText(part));
    else if (part.type === "text" || part.type === "output_text") this.#answer.text(asText(part.text));
    else if (part.type === "refusal") this.#answer.text(asString(part.refusal), true);
    else if (part.type === "image_url") this.#attachments.image(part);
    else if (part.type !== "thinking") this.#answer.unknown(asString(part.type) || "content");
    else this.#answer.reasoning(asString(part.thinking) || readableIn(asObjects(part.thinking)));
  }

  #toolCall(call: JsonObject): void {
    // A custom tool, which only `options` can declare, takes free text rather than JSON.
    if (call.custom) return void this.#answer.unknown("custom");
    const { name, arguments: input } = asObject(call.function);
    const id = this.#answer.toolCall({
      slot: typeof call.index === "number" ? call.index : undefined,
      id: asString(call.id),
      name: asString(name),
      arguments: isObject(input) ? JSON.stringify(input) : asText(input),
    });
    // Gemini's compatible endpoint signs its calls here.
    if (id && isObject(call.extra_content)) this.#answer.reasoning("", { extra_content: call.extra_content }, id);
  }
}

/** Gemini's compatible endpoint adds a detail, as in "content_filter: OTHER". */
function readFinishReason(word: string): FinishReason | undefined {
  const bare = word.toLowerCase().replace(/:.*/, "");
  return FINISH_WORDS.find(([, words]) => words.includes(bare))?.[0];
}

/** `reasoning_text` is GitHub Copilot's name for it. */
function plainReasoning(delta: JsonObject): string {
  return asText(delta.reasoning) || asText(delta.reasoning_text);
}

/** Joins the fragments of `reasoning_details` into the whole blocks that go back on the next turn. */
class ReasoningBlocks {
  readonly #answer: Answer;
  #open: JsonObject | undefined;

  constructor(answer: Answer) {
    this.#answer = answer;
  }

  add(fragment: JsonObject): void {
    const open = this.#open;
    if (open && open.type === fragment.type && open.index === fragment.index) {
      for (const [field, value] of Object.entries(fragment)) {
        if (field === "text" || field === "summary") open[field] = asString(open[field]) + asString(value);
        else if (value) open[field] = value;
      }
    } else {
      this.close();
      this.#open = { ...fragment };
    }
    if (fragment.signature || fragment.data) this.close();
  }

  /** The open block has no more fragments. */
  close(): void {
    const block = this.#open;
    if (!block) return;
    // Claude refuses its own thinking without the signature, which may yet come after the content has begun.
    if (asString(block.format).startsWith("anthropic") && !block.signature && !block.data) return;
    this.#open = undefined;
    this.#answer.reasoning("", { block });
  }
}

function readableIn(fragments: JsonObject[]): string {
  return fragments.map(({ text, summary }) => asString(text) + asString(summary)).join("");
}
