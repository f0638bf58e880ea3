import { findProvider } from "../../config/targets.ts";
import type { ChunkBody } from "../../model/api/chunk.ts";
import type { AssistantMessage, Message } from "../../model/api/message.ts";
import type { Prompt } from "../../model/api/request.ts";
import type { ProviderRefusal } from "../../model/forward.ts";
import { isBlank } from "../../model/text.ts";
import { emptyMessage } from "../../model/transcript.ts";
import { pause } from "../../platform/time.ts";
import { knownName } from "../../providers/models/traits.ts";
import { originOf } from "../../providers/request/build.ts";
import { type Failure, failure } from "../../providers/response/failure.ts";
import type { Completion, Outcome } from "../../providers/response/reader.ts";
import type { LiveRun } from "../live-run.ts";
import { Adapter } from "./adapter.ts";
import { limitsFor, settleCalls } from "./call-budget.ts";
import { Joiner } from "./joiner.ts";
import { ProviderCall, toRunError } from "./provider-call.ts";
import { decideRetry } from "./retry-policy.ts";
import { health } from "./target-health.ts";
import { ToolCallSorter } from "./tools/tool-call-sorter.ts";

/** A user turn, since current models refuse a history that ends with their own. */
const GO_ON: Message = {
  role: "user",
  content:
    "Your answer was cut off. Continue from exactly where it stopped, without repeating anything and without any preamble.",
};

/** Gets one assistant message out of the Targets, through retries, fallbacks and recoveries. */
export class Step {
  readonly #live: LiveRun;
  readonly #prompt: Prompt;
  readonly #callersTools: ReadonlySet<string> | undefined;
  #sorter: ToolCallSorter | undefined;
  #adapter: Adapter | undefined;
  /** The message that the last attempt went on from. */
  #begunWith: AssistantMessage | undefined;
  /** The message as it stood when its provider last paused it. */
  #pausedAt: AssistantMessage | undefined;

  /** With `callersTools`, calls to those tools are held back; see `ToolCallSorter`. */
  constructor(live: LiveRun, prompt: Prompt, callersTools?: ReadonlySet<string>) {
    this.#callersTools = callersTools;
    this.#live = live;
    this.#prompt = prompt;
  }

  /** Undefined if the run has ended instead. `interruption` is the failure to begin by recovering from. */
  async run(interruption?: Failure): Promise<Completion | undefined> {
    let outcome = interruption ? { failure: interruption } : await this.#attempt();
    while (outcome && ("failure" in outcome || outcome.paused)) {
      if ("failure" in outcome) await this.#recover(outcome.failure);
      else this.#pause();
      outcome = await this.#attempt();
    }
    return outcome;
  }

  /** The chunks of the calls that the last attempt held back. */
  heldCalls(): ChunkBody[] {
    return this.#sorter?.release() ?? [];
  }

  async #attempt(): Promise<Outcome | undefined> {
    const live = this.#live;
    const { services, meta, target } = live;
    if (live.parked.isParked) await live.parked.restore();
    if (live.signal.aborted) return undefined;
    const provider = findProvider(services.config, target.provider);
    if (!provider) return { failure: failure("provider_error", `${target.provider} is no longer configured.`, false) };

    const partial = live.transcript.message();
    this.#begunWith = partial;
    const prompt = this.#goingOnFrom(partial);
    const asked = limitsFor(live, target, prompt);
    const limits = asked instanceof Promise ? await asked : asked;
    if (!limits || live.signal.aborted) return void live.end({ status: "cancelled", reason: "max_cost" });
    this.#adapter ??= new Adapter(live, provider, target);

    const paused = this.#isPaused(partial);
    const joiner = hasContent(partial)
      ? new Joiner(partial, paused, originOf(provider, knownName(provider, target)))
      : undefined;
    if (!paused && !isBlank(partial.content))
      live.warn(
        `The answer was cut after ${partial.content.length} characters, and another call's text was joined to it there.`,
      );
    const sorter = this.#callersTools?.size ? new ToolCallSorter(this.#callersTools) : undefined;
    this.#sorter = sorter;
    const pass = (chunk: ChunkBody): void => {
      if (sorter) for (const sorted of sorter.sort(chunk)) live.emit(sorted);
      else live.emit(chunk);
    };
    const emit = (chunk: ChunkBody): void => {
      if (joiner) for (const joined of joiner.add(chunk)) pass(joined);
      else pass(chunk);
      if (call.relay?.begun) live.progress.relayed ??= { itemIds: call.relay.itemIds };
      if (limits.watch?.isExceededBy(call, chunk)) live.end({ status: "cancelled", reason: "max_cost" });
    };
    const call = new ProviderCall(services, this.#adapter.prepare(prompt, limits.tokenCap), {
      target,
      prompt,
      settings: meta.settings,
      bound: limits.bound,
      inputBias: live.progress.inputBias,
      // With more than one call to an answer, no one call's events tell it.
      relays: meta.settings.server_tools.length === 0 && !joiner && !live.progress.relayed,
      emit,
      flush: () => live.flush(),
      onSteady: () => health.note(target, meta, undefined, Date.now()),
      warn: (warning) => live.warn(warning),
    });
    const tracked = live.track(call);
    live.parked.park();
    const outcome = await tracked;
    if (!outcome) return undefined;
    if (meta.conversation || this.#callersTools) live.progress.inputBias = call.inputBias() ?? live.progress.inputBias;
    if ("failure" in outcome || this.#prompt.response_schema) await live.parked.restore();
    const failed = "failure" in outcome ? outcome.failure : undefined;
    if (joiner && !failed) for (const chunk of joiner.finish()) pass(chunk);
    if (!failed) this.#adapter.confirm();
    // The caller has seen the pause, and sends the turn back itself.
    if (call.relay?.begun && !("failure" in outcome)) Object.assign(outcome, { paused: false, relayed: true });
    health.note(target, meta, failed, Date.now());
    return outcome;
  }

  /** A paused turn takes a step to go on. */
  #pause(): void {
    const live = this.#live;
    const { max_steps } = live.meta.settings;
    this.#pausedAt = live.transcript.message();
    live.progress.tries = 0;
    if (++live.progress.steps < max_steps) return;
    const message = `The provider was still pausing its turn after ${max_steps} steps (max_steps).`;
    live.fail({ code: "max_steps", message, retryable: false });
  }

  /** Whether the message stands as it did at a pause. */
  #isPaused(partial: AssistantMessage): boolean {
    return this.#pausedAt !== undefined && JSON.stringify(partial) === JSON.stringify(this.#pausedAt);
  }

  #goingOnFrom(partial: AssistantMessage): Prompt {
    if (this.#isPaused(partial))
      return { ...this.#prompt, messages: [...this.#prompt.messages, partial], paused: true };
    if (isBlank(partial.content)) return this.#prompt;
    return { ...this.#prompt, messages: [...this.#prompt.messages, partial, GO_ON] };
  }

  /** Ends the run, or announces the next attempt and waits until it is due. */
  async #recover(failed: Failure): Promise<void> {
    const live = this.#live;
    const { progress } = live;
    const { settings } = live.meta;
    const error = toRunError(failed);
    if (progress.queue[0] === 0) progress.firstError = error;

    const partial = live.transcript.message();
    const afterContent = (hasContent(partial) && !this.#isPaused(partial)) || progress.relayed !== undefined;
    const situation = {
      ...settings,
      failure: failed,
      tries: progress.tries,
      hasNext: progress.queue.length > 1,
      afterContent,
    };
    const adapted = (!afterContent || settings.recovery !== "fail") && this.#adapter?.adapt(failed) === true;
    const move = adapted ? { to: "same" as const, delayMs: 0 } : decideRetry({ ...situation, random: Math.random() });
    const refusal = afterContent ? undefined : this.#adapter?.refusal;
    if (progress.queue[0] === 0 || move.to === "fail") progress.refusal = refusalOf(refusal);
    // What cannot be translated cannot be continued either.
    const cannotGoOn =
      progress.relayed && (this.#prompt.forward?.blocker || (isBlank(partial.content) && settings.append_only));
    if (move.to === "fail" || cannotGoOn) return live.fail(error);
    if (move.to === "exhausted")
      return live.fail(error.code === "interrupted" ? error : (progress.firstError ?? error));

    // An attempt that added no text has finished none of its reasoning.
    const kept = this.#begunWith?.content === partial.content ? this.#begunWith : partial;
    const anew = settings.recovery === "continue" ? finishedPart(kept) : emptyMessage();
    const message = this.#isPaused(partial) ? partial : anew;
    if (settings.append_only && takesBack(partial, message)) return live.fail(error);

    if (move.to === "next") {
      progress.queue.shift();
      progress.tries = 0;
      this.#adapter = undefined;
      // Only the provider that paused a turn takes it up.
      this.#pausedAt = undefined;
    } else if (!adapted) progress.tries++;
    const delay_ms = move.to === "same" ? move.delayMs : 0;
    live.emit({ type: "retry", error, model: live.target.model, delay_ms, message });
    // A crash loop must use up its tries.
    live.save(error.code === "interrupted");
    live.flush();
    if (delay_ms > 0) settleCalls(live);
    await pause(delay_ms, live.signal);
  }
}

/** A refusal of the key is for the operator alone, and a fault of the provider's own is Weir's to report. */
function refusalOf(failed: Failure | undefined): ProviderRefusal | undefined {
  const { provider_status: status = 0, body, retryAfterMs, code } = failed ?? {};
  const isCallers = [400, 404, 413, 422, 429, 529].includes(status) && code !== "provider_auth";
  return body && isCallers ? { refusal: { status, body, retryAfterMs } } : undefined;
}

function hasContent({ role: _role, status: _status, refused: _refused, ...parts }: AssistantMessage): boolean {
  return Object.values(parts).some((part) => part.length > 0);
}

/** Whether putting `standing` in place of `sent` loses text, reasoning or a call. */
function takesBack(sent: AssistantMessage, standing: AssistantMessage): boolean {
  const calls = sent.tool_calls.length + sent.incomplete_tool_calls.length;
  return calls > 0 || sent.content !== standing.content || sent.reasoning !== standing.reasoning;
}

/** What `continue` keeps: the text, and reasoning that text has followed. The model makes its tool calls anew. */
function finishedPart(partial: AssistantMessage): AssistantMessage {
  if (isBlank(partial.content)) return { ...emptyMessage(), content: partial.content };
  const reasoning_details = partial.reasoning_details.filter((detail) => !detail.tool_call_id);
  return { ...partial, reasoning_details, tool_calls: [], incomplete_tool_calls: [] };
}
