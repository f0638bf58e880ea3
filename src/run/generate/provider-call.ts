import type { Provider } from "../../config/schema.ts";
import { listLongSecrets, type Mask, secretMask, secretsInHeaders, withoutQuotes } from "../../config/secrets.ts";
import type { CallBound } from "../../cost/call-bound.ts";
import { promptTokens } from "../../cost/estimate/input.ts";
import { UsageMeter } from "../../cost/estimate/meter.ts";
import type { EndedCall } from "../../cost/unconfirmed-cost.ts";
import type { ChunkBody } from "../../model/api/run.ts";
import { errorMessage } from "../../model/errors.ts";
import { parseJson } from "../../model/json.ts";
import { MAX_OUTPUT_BYTES } from "../../model/limits.ts";
import { only } from "../../model/message.ts";
import type { Prompt, Target } from "../../model/prompt.ts";
import { excerpt } from "../../model/text.ts";
import { isContent } from "../../model/transcript.ts";
import type { InputBias, UsageReport } from "../../model/usage.ts";
import { Timer } from "../../platform/time.ts";
import { getFormat, providerOrigin } from "../../providers/formats.ts";
import { knownName } from "../../providers/models/traits.ts";
import { serialized } from "../../providers/request/body.ts";
import type { Outgoing } from "../../providers/request/outgoing.ts";
import { addressAdvice, readErrorBody, send } from "../../providers/request/send.ts";
import { CallNotSent, type Failure, failure, httpFailure, toRunError } from "../../providers/response/failure.ts";
import { findRequestId, listPassedHeaders } from "../../providers/response/headers.ts";
import type { RelayedChunk } from "../../providers/response/reader.ts";
import { type Outcome, Relay, ResponseReader } from "../../providers/response/reader.ts";
import type { RunSettings, Services } from "../plan.ts";
import { Pacer, writtenBytes } from "../stream/output.ts";

/** Usage follows the finish reason at once. A server that then only sends comments is not waited for. */
const AFTER_FINISH_MS = 3000;

/** How long a cancelled call is read on for its true usage. */
const DRAIN_MS = 300_000;

/** Content that is still coming this long after it began shows a provider that is well, however long the answer. */
const STEADY_MS = 5000;

/** A target that fails after saying nothing for this long would most likely take as long again. */
const LONG_SILENCE_MS = 15_000;

/** Pieces of an answer that come closer together than this leave no time for thinking. */
const WRITING_GAP_MS = 200;

/** No server's context is smaller. */
const MIN_CONTEXT = 512;

const MAX_MESSAGE_LENGTH = 2000;
const MAX_PAGE_EXCERPT_LENGTH = 350;

export interface CallOptions {
  target: Target;
  purpose?: CallRecord["purpose"];
  settings: Pick<RunSettings, "timeouts" | "include_raw" | "hides_system" | "unique_call_ids">;
  /** Under a budget, the most that the call can use. */
  bound?: CallBound;
  /** Under a budget, the hash under which the provider's count of this request is remembered. */
  prefix?: string;
  inputBias?: InputBias;
  /** Chunks are to carry the provider's own events, if the caller can read those. */
  relays?: boolean;
  emit(chunk: RelayedChunk): void;
  warn(warning: string): void;
  /** Sends on the chunks that have been emitted. */
  flush(): void;
  /** Called once, when content has been coming for some seconds. */
  onSteady?(): void;
}

/** One request to a provider: its connection, its timeouts, and what it used. */
export class ProviderCall {
  readonly provider: Provider;
  readonly target: Target;
  readonly relay: Relay | undefined;
  /** Settles when the connection is closed, which after a drain is later than the run's end. Never rejects. */
  readonly outcome: Promise<Outcome>;

  /** The response's headers that go back to the caller of a forwarded request. */
  passedHeaders: [string, string][] = [];
  readonly #options: CallOptions;
  readonly #isForwarded: boolean;
  #requestId: string | undefined;
  /** The waits between pieces of the answer, in which a model can have thought unseen, and when the last piece came. */
  #silentMs = 0;
  #lastWrittenAt = Date.now();
  readonly #reader: ResponseReader;
  readonly #meter: UsageMeter;
  readonly #pacer: Pacer;
  readonly #abort = new AbortController();
  readonly #timeout = new Timer();
  readonly #drain = new Timer();
  readonly #startedAt = Date.now();
  #mask: Mask;
  #sentSecrets: string[] = [];
  readonly #inputTokens: number;
  /** The operator's system prompt, which no error may quote. */
  readonly #hidden: string;
  #firstChunkMs: number | null = null;
  #lastByteAt = 0;
  #lastContentAt = Date.now();
  #outputBytes = 0;

  #steadyAt = Number.POSITIVE_INFINITY;
  #lengthAtFinish = -1;
  #cut: Failure | undefined;
  #result: Outcome | undefined;
  #detached = false;
  #keepDraining: ((upstream: string | undefined) => boolean) | undefined;

  /** Keeps nothing of the prompt or the request, which can be large. */
  constructor(services: Services, prompt: Prompt, request: Outgoing, options: CallOptions) {
    const { target, settings } = options;
    const { provider, toolNames, relay } = request;
    this.#inputTokens = promptTokens(prompt, target.model, provider.format);
    this.#hidden = (settings.hides_system && prompt.system) || "";
    this.provider = provider;
    this.target = target;
    this.#options = options;
    this.#isForwarded = relay !== undefined;
    this.#meter = new UsageMeter(target.model, {
      format: provider.format,
      prompt: { reasoning_effort: prompt.reasoning_effort, max_tokens: prompt.max_tokens },
      reportedModel: () => this.#reader.answer.model,
      elapsedMs: () => Date.now() - this.#startedAt,
    });
    this.#pacer = new Pacer(options.flush);
    this.#mask = secretMask(services.env, services.config);
    this.relay = options.relays && relay ? new Relay(relay) : undefined;
    this.#reader = new ResponseReader(getFormat(provider), {
      relay: this.relay,
      origin: providerOrigin(provider, knownName(provider, target)),
      toolName: (sent) => toolNames.get(sent),
      takenIds: settings.unique_call_ids && !this.relay ? listCallIds(prompt) : undefined,
      newCallId: () => `call_${crypto.randomUUID().replaceAll("-", "").slice(0, 24)}`,
      emit: (chunk) => this.#emit(chunk),
      warn: options.warn,
      secrets: () => listLongSecrets(services.env, services.config, this.#sentSecrets),
      hidesSystem: settings.hides_system,
      raw: settings.include_raw ? (event) => parseJson(this.#mask(JSON.stringify(event))) : undefined,
    });
    const ms = settings.timeouts.first_chunk_ms;
    this.#timeout.start(ms, () => this.#timeOut(`The provider sent no content within ${ms} ms (first_chunk_ms).`));
    this.outcome = this.#run(this.#send(services, request));
  }

  /** Characters of output so far. */
  get outputLength(): number {
    return this.#meter.length;
  }

  /** The provider has finished the answer, so closing the connection leaves nothing running. */
  get finished(): boolean {
    return this.#reader.finished || this.#reader.over;
  }

  /** The provider's final count, or the best estimate so far. */
  usage(): UsageReport {
    const { answer } = this.#reader;
    if (answer.reportIsFinal && answer.report) return answer.report;
    const { inputBias: bias, bound } = this.#options;
    const inputTokens = (): number =>
      bound?.likelyInput ?? Math.max(1, this.#inputTokens + (bias?.model === this.target.model ? bias.tokens : 0));
    const ended = answer.finishReason === "stop" || answer.finishReason === "tool_calls";
    const estimate = this.#meter.estimate(answer.report, inputTokens, ended);
    return answer.report?.input || !bound?.cached ? estimate : { ...estimate, cached: bound.cached };
  }

  /** How far the estimate of this call's input was off, which it will be again for a prompt that only adds to it. */
  inputBias(): InputBias | undefined {
    const { report, reportIsFinal } = this.#reader.answer;
    if (!reportIsFinal || !report?.input || report.searches || this.#options.purpose) return undefined;
    return { model: this.target.model, tokens: report.input - this.#inputTokens };
  }

  /** The call as it stands. */
  record(): CallRecord {
    const { answer } = this.#reader;
    const { provider, model, prices, as } = this.target;
    const failed = this.#result && "failure" in this.#result ? this.#result.failure : undefined;
    // A provider that was at work when the call broke off has not refused, and bills the input.
    const wasAtWork = failed?.code === "timeout" || failed?.code === "truncated" || failed?.wasSilent;
    const refused = failed && !wasAtWork && this.#firstChunkMs === null && !answer.report;
    return {
      provider,
      model,
      prices,
      as,
      purpose: this.#options.purpose,
      responseModel: answer.model && excerpt(answer.model, 256),
      upstream: answer.upstream ? excerpt(answer.upstream, 256) : undefined,
      generationId: answer.generationId ? excerpt(answer.generationId, 256) : undefined,
      requestId: this.#requestId,
      report: refused ? undefined : this.usage(),
      estimated: !refused && !answer.reportIsFinal,
      error: failed ? toRunError(failed) : null,
      finished: this.finished || (this.#result !== undefined && !failed),
      ...(this.#options.bound && {
        bound: this.#options.bound,
        outputBytes: this.#outputBytes,
        countedInput: answer.report?.input,
        silentMs: this.#silentMs + Date.now() - this.#lastWrittenAt,
        searches: getFormat(this.provider).showsSearches ? answer.toolCount : undefined,
        prefix: this.#options.prefix,
      }),
      startedAt: this.#startedAt,
      firstChunkMs: this.#firstChunkMs,
      durationMs: Date.now() - this.#startedAt,
    };
  }

  /** Emits the calls that are already whole, and what was held back, since the rest will not be shown. */
  abandon(): void {
    this.#reader.abandon();
  }

  /** The run is over. Closes the connection, or reads on unseen to learn the usage for as long as `drain` says so. */
  detach(drain?: (upstream: string | undefined) => boolean): void {
    this.#keepDraining = drain;
    this.#detached = true;
    if (drain) this.#drain.start(DRAIN_MS, () => this.#abort.abort());
    else this.#abort.abort();
  }

  async #run(sending: Promise<Response>): Promise<Outcome> {
    let outcome: Outcome;
    let advice = "";
    try {
      const response = await sending;
      this.#readHeaders(response.headers);
      if (response.ok) outcome = await this.#read(response.body);
      else outcome = { failure: httpFailure(response.status, response.headers, await readErrorBody(response)) };
      if (!response.ok && "failure" in outcome) advice = addressAdvice(this.provider, outcome.failure);
    } catch (error) {
      const unreachable = failure("provider_error", `The provider could not be reached: ${errorMessage(error)}`, true);
      outcome = { failure: this.#cut ?? (error instanceof CallNotSent ? error.failure : unreachable) };
      if (outcome.failure === unreachable) advice = addressAdvice(this.provider, unreachable);
    }
    this.#timeout.stop();
    this.#drain.stop();
    this.#meter.endWait();
    this.#abort.abort();
    if ("failure" in outcome) {
      const { failure: failed } = outcome;
      failed.wasSilent = this.#wasSilent(failed);
      // Masked before it is shortened, so that no half of a secret is left.
      const length = failed.quotesPage ? MAX_PAGE_EXCERPT_LENGTH : MAX_MESSAGE_LENGTH;
      const words = excerpt(this.#maskFailure(failed.message), length);
      failed.message = advice && !failed.wasSilent ? `${words.replace(/\.?$/, ".")}${advice}` : words;
      failed.body &&= this.#maskFailure(failed.body);
    }
    this.#result = outcome;
    this.#warnIfCut();
    return outcome;
  }

  /** Ollama cuts a prompt to its context on every route, and says nothing. Only its count shows that. */
  #warnIfCut(): void {
    const { name, catalog, format } = this.provider;
    const { input = 0 } = this.#reader.answer.report ?? {};
    if (catalog || format === "ollama" || input < MIN_CONTEXT || input * 2 > this.#inputTokens) return;
    this.#options.warn(
      `${name} may have cut this prompt of about ${this.#inputTokens} tokens: it counted only ${input}.`,
    );
  }

  #readHeaders(headers: Headers): void {
    const requestId = findRequestId(headers);
    this.#requestId = requestId && excerpt(this.#mask(requestId), 256);
    this.#reader.answer.generationId = headers.get("x-generation-id") ?? undefined;
    if (this.#isForwarded)
      this.passedHeaders = listPassedHeaders(headers).map(([name, value]) => [name, this.#mask(value)]);
  }

  /** A provider that refuses a request may quote it. */
  #maskFailure(text: string): string {
    return this.#mask(withoutQuotes(this.#hidden, text));
  }

  /** Whether the connection was lost after a long wait, rather than refused. */
  #wasSilent({ provider_status: status }: Failure): boolean {
    const { first_chunk_ms, idle_ms } = this.#options.settings.timeouts;
    const limit = Math.min(LONG_SILENCE_MS, (this.#firstChunkMs === null ? first_chunk_ms : idle_ms) / 2);
    return status === 524 || ((status === undefined || status === 504) && Date.now() - this.#lastContentAt >= limit);
  }

  /** Not a part of `#run`, so that the request's body can be freed while the answer streams. */
  #send({ env, config }: Services, { url, body, headers }: Outgoing): Promise<Response> {
    const onHeaders = (headers: Record<string, string>): void => {
      this.#sentSecrets = secretsInHeaders(headers);
      this.#mask = secretMask(env, config, this.#sentSecrets);
    };
    const { signal } = this.#abort;
    return send(this.provider, { url, body: serialized(body), headers }, { env, signal, onHeaders });
  }

  async #read(body: ReadableStream<Uint8Array> | null): Promise<Outcome> {
    const source = body?.getReader();
    try {
      while (source && !this.#reader.over) {
        const { done, value } = await source.read();
        if (done) break;
        this.#lastByteAt = Date.now();
        this.#reader.feed(value);
        this.#relayRest();
        this.#afterRead();
      }
    } catch (error) {
      this.#cut ??= failure("truncated", `The provider's connection broke in the answer: ${errorMessage(error)}`, true);
    }
    source?.cancel().catch(() => undefined);
    return this.#reader.conclude(this.#cut);
  }

  #afterRead(): void {
    if (!this.#detached) this.#pacer.afterRead(this.#lastByteAt);
    else if (this.#meter.length > MAX_OUTPUT_BYTES || !this.#keepDraining?.(this.#reader.answer.upstream))
      this.#abort.abort();
    if (this.#reader.finished && this.#meter.length !== this.#lengthAtFinish) {
      this.#lengthAtFinish = this.#meter.length;
      this.#timeout.start(AFTER_FINISH_MS, () => this.#abort.abort());
    }
  }

  #emit(chunk: ChunkBody): void {
    this.#meter.add(chunk);
    if (this.#options.bound) this.#outputBytes += writtenBytes(chunk);
    if (isContent(chunk)) this.#lastContentAt = this.#lastByteAt;
    if (chunk.type === "text_delta" || chunk.type === "tool_call_delta") {
      const gap = this.#lastByteAt - this.#lastWrittenAt;
      if (gap > WRITING_GAP_MS) this.#silentMs += gap;
      this.#lastWrittenAt = this.#lastByteAt;
    }
    if (this.#firstChunkMs === null && (isContent(chunk) || this.relay?.begun)) {
      this.#firstChunkMs = Date.now() - this.#startedAt;
      this.#steadyAt = Date.now() + STEADY_MS;
      this.#watchIdle();
    } else if (this.#lastByteAt >= this.#steadyAt && isContent(chunk)) {
      this.#steadyAt = Number.POSITIVE_INFINITY;
      this.#options.onSteady?.();
    }
    if (!this.#detached) this.#options.emit(this.relay && !("events" in chunk) ? this.relay.carry(chunk) : chunk);
  }

  /** Events that Weir does not model could contain anything, so they are masked. */
  #relayRest(): void {
    const rest = this.relay?.rest();
    if (rest) this.#emit(JSON.parse(this.#mask(JSON.stringify(rest))));
  }

  /** One timer that looks at the clock, rather than a new one for each read. */
  #watchIdle(): void {
    const limit = this.#options.settings.timeouts.idle_ms;
    const left = this.#lastByteAt + limit - Date.now();
    if (left > 0) this.#timeout.start(left, () => this.#watchIdle());
    else this.#timeOut(`The provider sent nothing for ${limit} ms (idle_ms).`);
  }

  #timeOut(message: string): void {
    this.#cut = failure("timeout", message, true);
    this.#abort.abort();
  }
}

/** One provider call. */
export interface CallRecord extends EndedCall {
  generationId?: string;
  requestId?: string;
  prefix?: string;
  firstChunkMs: number | null;
  startedAt?: number;
}

function listCallIds({ messages }: Prompt): Set<string> {
  return new Set(messages.flatMap(({ parts }) => only("call", parts).map((call) => call.id)));
}

export function firstChunkMs(calls: CallRecord[]): number | null {
  return calls.find((call) => !call.purpose && call.firstChunkMs !== null)?.firstChunkMs ?? null;
}
