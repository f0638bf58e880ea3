import type { ChunkBody, FinishReason } from "../../model/api/run.ts";
import type { JsonObject } from "../../model/json.ts";
import { asString, isObject, saysSomething } from "../../model/json.ts";
import { quote } from "../../model/text.ts";
import { isContent } from "../../model/transcript.ts";
import type { Decoder, RelayRules, WireFormat } from "../format.ts";
import { Answer, type AnswerOptions } from "./answer.ts";
import { BROKEN_CALL, type Failure, failure, malformedCall, plainText, streamFailure } from "./failure.ts";
import { SecretFilter } from "./secret-filter.ts";
import type { Framer } from "./text-framing.ts";
import { DONE } from "./text-framing.ts";

export interface ReaderOptions extends AnswerOptions {
  /** Gets each event of a forwarded call, before it is decoded. */
  relay?: Relay;
  /** What no event may show. It is asked for at the first, since a token made for this call is one. */
  secrets?(): string[];
  /** If set, chunks carry what this makes of their event as `raw`, and `unknown` chunks are emitted. */
  raw?(event: unknown): unknown;
  /** The events that are passed on must not show the system prompt. */
  hidesSystem?: boolean;
}

export interface Completion {
  finishReason: FinishReason;
  /** The model ended its turn by itself, yet some call's arguments are not JSON. */
  malformedCalls: boolean;
  /** The provider goes on with this turn if it is sent back. */
  paused?: boolean;
  refused?: boolean;
  stopSequence?: string | null;
  /** The caller has had the provider's own events. */
  relayed?: boolean;
}

export type Outcome = Completion | { failure: Failure };

/** Enough of a page to find its title in. */
const STRAY_TEXT_LENGTH = 16_384;

/** A field of text that has been opened, in an event that is not JSON. */
const BEGUN_TEXT =
  /"(?:content|text|delta|refusal|response|reasoning\w*|thinking|transcript|arguments|partial_json|input)"\s*:\s*(?:"(?!")|\d)/;

/** Turns the bytes of a 200 response into chunks, synchronously, and judges how it ended. */
export class ResponseReader {
  readonly answer: Answer;
  readonly #format: WireFormat;
  readonly #options: ReaderOptions;
  readonly #framer: Framer;
  readonly #decoder: Decoder;
  #filter: SecretFilter | undefined;
  #raw: unknown;
  #understood = false;
  #sawContent = false;
  #sawUnknown = false;
  #stray = "";

  constructor(format: WireFormat, options: ReaderOptions) {
    this.#format = format;
    this.#options = options;
    this.answer = new Answer({
      ...options,
      isRelayed: options.relay !== undefined,
      emit: (chunk) => this.#emit(chunk),
    });
    this.#decoder = format.decoder(this.answer);
    this.#framer = format.framing({
      event: (value, name) => this.#event(value, name),
      malformed: (text) => this.#malformed(text),
      broken: (reason) => this.#fail(failure("provider_error", reason, true)),
      oversized: (start) => this.#oversized(start),
    });
  }

  /** Nothing more needs to be read. */
  get over(): boolean {
    return this.answer.ended || this.answer.failure !== undefined;
  }

  /** The answer is whole; only its usage and its end marker may still come. */
  get finished(): boolean {
    return this.answer.finishReason !== undefined && !this.#format.endsWithBody;
  }

  feed(bytes: Uint8Array): void {
    if (!this.over) this.#framer.feed(bytes);
  }

  /** Ends the reading. `cut` is why the connection ended, if it did not end cleanly. */
  conclude(cut?: Failure): Outcome {
    const { answer } = this;
    if (!this.over) this.#framer.end();
    for (const [event, name] of this.#filter?.flush() ?? []) this.#read(event, name);
    this.#decoder.end?.();
    // Only now, since the usage follows the finish reason.
    if (BROKEN_CALL.test(answer.statedFinish)) this.#fail(malformedCall(answer.statedFinish));
    const whole = answer.ended || (cut ? this.finished : answer.finishReason !== undefined);
    const failed = answer.failure ?? (whole ? this.#otherFormat() : (cut ?? this.#unfinished()));
    if (failed) {
      this.abandon();
      return { failure: failed };
    }
    const stated = answer.finishReason ?? "stop";
    const stopped = stated === "length" || stated === "content_filter";
    const calls = answer.closeToolCalls(!stopped);
    const malformedCalls = calls.cut > 0 && !stopped;
    const completion = { malformedCalls, ...(answer.refused && { refused: true }) };
    if (stated === "content_filter") return { ...completion, finishReason: stated };
    // Some servers say "tool_calls" even when the token limit cut the only call's arguments.
    if (calls.cut > 0 && (stopped || calls.whole === 0)) return { ...completion, finishReason: "length" };
    if (calls.whole > 0) return { ...completion, finishReason: "tool_calls" };
    if (stated === "other" && !answer.paused && !answer.isRelayed)
      answer.warn(`The provider ended the answer with ${quote(answer.statedFinish)}, so it may not be whole.`);
    const finishReason = stated === "tool_calls" ? "stop" : stated;
    return { ...completion, finishReason, stopSequence: answer.stopSequence, ...(answer.paused && { paused: true }) };
  }

  /** Announces the calls that are already whole, and what was held back, when the rest will not be read. */
  abandon(): void {
    this.#decoder.end?.();
    this.answer.closeToolCalls(false);
  }

  /** Several formats end in `[DONE]`, so that alone does not show that the events before it were read. */
  #otherFormat(): Failure | undefined {
    if (!this.#sawUnknown || this.#sawContent || this.answer.finishReason) return undefined;
    const message =
      "The provider's stream had no answer, only events of another format. Check its format and base_url.";
    return { ...failure("provider_error", message, false), provider_status: 200 };
  }

  #unfinished(): Failure {
    if (!this.#understood && this.#stray) return notAStream(this.#stray);
    return failure("truncated", "The provider's stream ended before the answer was finished.", true);
  }

  #emit(chunk: ChunkBody): void {
    if (chunk.type === "unknown") {
      this.#sawUnknown = true;
      const kind = quote(asString(chunk.metadata.kind));
      if (!this.#options.relay?.isRelaying)
        this.#options.warn(`The provider sent ${kind}, which Weir does not model. Set include_raw to get it.`);
    } else this.#understood = true;
    this.#sawContent ||= isContent(chunk);
    if (this.#raw !== undefined) this.#options.emit({ ...chunk, raw: this.#raw });
    else if (chunk.type !== "unknown") this.#options.emit(chunk);
  }

  #event(value: unknown, name: string | undefined): void {
    // Without `alt=sse`, and behind some proxies, Gemini's events come as one list.
    for (const event of Array.isArray(value) ? value : [value]) {
      if (this.over) return;
      if (!isObject(event)) {
        if (name === "error") this.#fail(streamFailure({ error: event }));
        else this.#malformed(JSON.stringify(event));
        continue;
      }
      const warn = (): void =>
        this.#options.warn("The provider's answer had one of this gateway's keys in it, which was masked.");
      this.#filter ??= new SecretFilter(this.#options.secrets?.() ?? [], warn);
      for (const [each, eachName] of this.#filter.push(event, name)) this.#read(each, eachName);
    }
  }

  #read(event: JsonObject, name: string | undefined): void {
    if (this.over) return;
    const shown = this.#options.hidesSystem ? withoutInstructions(event) : event;
    this.#options.relay?.add(shown, name);
    this.#raw = this.#options.raw?.(shown);
    this.#decoder.event(event, name);
    this.#raw = undefined;
    if (name === "error" || saysSomething(event.error)) this.#fail(streamFailure(event, name));
    if (name !== "body" || this.answer.finishReason) this.#understood = true;
    else this.#stray ||= JSON.stringify(event).slice(0, STRAY_TEXT_LENGTH);
  }

  #malformed(text: string): void {
    if (this.over) return;
    this.#stray ||= text.slice(0, STRAY_TEXT_LENGTH);
    // To skip it would leave a hole in the answer, and "Do not delete it" could lose its "not".
    if (!/^\s*</.test(text) && BEGUN_TEXT.test(text))
      this.#fail(failure("truncated", "The provider sent a broken event, so part of the answer is missing.", true));
    else this.#options.warn("The provider sent an event that is not JSON; it was skipped.");
  }

  #oversized(start: string | undefined): void {
    const tooLarge = failure("output_limit", "The provider sent an event over the limit of 8 MiB.", false);
    this.#fail(start?.startsWith("<") && !this.#understood ? notAStream(start) : tooLarge);
  }

  #fail(found: Failure): void {
    this.answer.failure ??= found;
  }
}

/** The Responses API repeats a request's instructions in every response object. */
function withoutInstructions(event: Record<string, unknown>): Record<string, unknown> {
  if (isObject(event.response)) return { ...event, response: withoutInstructions(event.response) };
  return event.instructions ? { ...event, instructions: null } : event;
}

function notAStream(text: string): Failure {
  const message = `The provider answered 200 with something that is not a model's answer: ${plainText(text)}`;
  return { ...failure("provider_error", message, true), provider_status: 200, quotesPage: true };
}

/** Gathers a forwarded call's events, so that each chunk can carry those that have come since the one before. */
export class Relay {
  /** Something has gone out that another call could not take back. */
  begun = false;
  /** The ids that later requests can refer to. */
  readonly itemIds: string[] = [];

  readonly #rules: RelayRules;
  #events: JsonObject[] = [];
  /** The server has answered with one JSON body, which has no events to pass on. */
  #isWholeBody = false;

  constructor(rules: RelayRules) {
    this.#rules = rules;
  }

  get isRelaying(): boolean {
    return !this.#isWholeBody;
  }

  add(event: JsonObject, name: string | undefined): void {
    // The end and any error are told by the run's last chunk.
    const fails =
      name === "error" || saysSomething(event.error) || event.type === "error" || event.type === "response.failed";
    if (name === DONE || fails) return;
    this.#isWholeBody ||= name === "body" && !this.begun;
    if (this.#isWholeBody) return;
    const typed = name && !event.type && this.#rules.typedEvents ? { type: name, ...event } : event;
    this.begun ||= !this.#rules.isOpening(typed);
    const id = this.#rules.itemId?.(typed);
    if (id) this.itemIds.push(id);
    this.#events.push(typed);
  }

  carry(chunk: ChunkBody): RelayedChunk {
    return this.#isWholeBody ? chunk : { ...chunk, events: this.begun ? this.#events.splice(0) : [] };
  }

  /** A chunk for the events that have made none of their own. */
  rest(): RelayedChunk | undefined {
    const kind = asString(this.#events.at(-1)?.type) || "event";
    return this.begun && this.#events.length > 0 ? this.carry({ type: "unknown", metadata: { kind } }) : undefined;
  }
}

/** A chunk of a forwarded call, with the provider's events that have come since the chunk before. */
export type RelayedChunk = ChunkBody & { events?: JsonObject[] };

/** A provider's refusal of a forwarded request, as it was. It travels as the event of a run's last chunk. */
export type ProviderRefusal = { refusal: { status: number; body: string } };
