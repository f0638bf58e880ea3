import type { AssistantMessage, FlatMessage } from "../../model/api/message.ts";
import type { ChunkBody, RunError } from "../../model/api/run.ts";
import { fromDetail } from "../../model/flat-message.ts";
import { canContinue, type FlatPrompt, readPrompt } from "../../model/prompt.ts";
import { isBlank } from "../../model/text.ts";
import { emptyMessage, hasContent } from "../../model/transcript.ts";
import { providerOrigin } from "../../providers/formats.ts";
import { knownName } from "../../providers/models/traits.ts";
import { type Failure, failure, toRunError } from "../../providers/response/failure.ts";
import type { Completion, Outcome, ProviderRefusal } from "../../providers/response/reader.ts";
import type { LiveRun } from "../live-run.ts";
import type { RunMeta } from "../plan.ts";
import type { Adapter } from "./adapter.ts";
import type { ProviderCaller } from "./caller.ts";
import { Joiner } from "./continuation.ts";
import { HeldCalls } from "./held-calls.ts";
import { decideRetry, health } from "./retry.ts";

/** A user turn, since current models refuse a history that ends with their own. */
const GO_ON: FlatMessage = {
  role: "user",
  content:
    "Your answer was cut off. Continue from exactly where it stopped, without repeating anything and without any preamble.",
};

/** Gets one assistant message out of the targets, through retries, fallbacks and recoveries. */
export class Step {
  /** The last attempt's calls that were not shown. */
  held: HeldCalls | undefined;
  readonly #live: LiveRun;
  readonly #caller: ProviderCaller;
  readonly #prompt: FlatPrompt;
  readonly #heldTools: readonly string[];
  #adapter: Adapter | undefined;
  /** The message that the last attempt went on from. */
  #begunWith: AssistantMessage | undefined;
  /** The JSON of the message as it stood when its provider last paused it. */
  #pausedAt: string | undefined;

  /** Calls to `heldTools` are held back; see `HeldCalls`. */
  constructor(live: LiveRun, caller: ProviderCaller, prompt: FlatPrompt, heldTools: readonly string[]) {
    this.#live = live;
    this.#caller = caller;
    this.#prompt = prompt;
    this.#heldTools = heldTools;
  }

  /** Undefined if the run has ended instead. `interruption` is the failure to begin by recovering from. */
  async run(interruption?: Failure): Promise<Completion | undefined> {
    const live = this.#live;
    let outcome = interruption ? { failure: interruption } : await this.#attempt();
    while (outcome && ("failure" in outcome || outcome.paused)) {
      if ("failure" in outcome) await this.#recover(outcome.failure);
      else if (live.countStep()) this.#pausedAt = JSON.stringify(live.transcript.message());
      else live.fail(outOfSteps("The provider was still pausing its turn", live.meta));
      outcome = await this.#attempt();
    }
    return outcome;
  }

  async #attempt(): Promise<Outcome | undefined> {
    const live = this.#live;
    const { meta, target } = live;
    if (live.spilled?.isSpilled) await live.spilled?.restore();
    if (live.signal.aborted) return undefined;
    this.#adapter ??= this.#caller.adapterFor(target);
    const adapter = this.#adapter;
    if (!adapter) return { failure: failure("provider_error", `${target.provider} is no longer configured.`, false) };

    const partial = live.transcript.message();
    const paused = this.#isPaused(partial);
    const origin = providerOrigin(adapter.provider, knownName(adapter.provider, target));
    const joiner = hasContent(partial) ? new Joiner(partial, paused, origin) : undefined;
    const held = this.#heldTools.length > 0 ? new HeldCalls(this.#heldTools) : undefined;
    const show = (chunks: ChunkBody[]): void => {
      for (const chunk of held ? chunks.flatMap((each) => held.sort(each)) : chunks) live.emit(chunk);
    };
    this.#begunWith = partial;
    this.held = held;

    const sent = await this.#caller.send(adapter, this.#goOnFrom(partial), {
      settings: meta.settings,
      // With more than one call to an answer, no one call's events tell it.
      relays: meta.settings.server_tools.length === 0 && !joiner && !live.progress.relayed,
      emit: (chunk) => (joiner || held ? show(joiner?.add(chunk) ?? [chunk]) : live.emit(chunk)),
      flush: () => live.flush(),
      onSteady: () => health.note(target, meta, undefined, Date.now()),
    });
    if (!sent) return void live.end({ status: "cancelled", reason: "max_cost" });
    if (!paused && !isBlank(partial.content))
      live.warn(
        `The answer was cut after ${partial.content.length} characters, and another call's text was joined to it there.`,
      );
    live.spilled?.spill();

    const outcome = await sent.outcome;
    if (!outcome) return undefined;
    health.note(target, meta, "failure" in outcome ? outcome.failure : undefined, Date.now());
    if ("failure" in outcome || this.#prompt.response_schema) await live.spilled?.restore();
    if ("failure" in outcome) return outcome;
    show(joiner?.finish() ?? []);
    adapter.confirm();
    // A caller who has seen the provider's own pause sends the turn back itself.
    return sent.call.relay?.begun ? { ...outcome, paused: false, relayed: true } : outcome;
  }

  /** Ends the run, or announces the next attempt and waits until it is due. */
  async #recover(failed: Failure): Promise<void> {
    const live = this.#live;
    const { settings } = live.meta;
    const { retry, relayed } = live.progress;
    const error = toRunError(failed);
    const partial = live.transcript.message();
    const afterContent = (hasContent(partial) && !this.#isPaused(partial)) || relayed !== undefined;

    const mayMend = !afterContent || settings.recovery !== "fail";
    const mended = mayMend && this.#adapter?.adapt(failed, readPrompt(this.#goOnFrom(this.#begunWith)));
    if (mended) live.warn(mended);
    const attempt = { ...settings, failure: failed, tries: retry.tries, hasNext: retry.queue.length > 1, afterContent };
    const next = mended ? { to: "mended" as const, delayMs: 0 } : decideRetry(attempt);
    live.noteFailure(error, afterContent ? undefined : toRefusal(this.#adapter?.refusal), next === "fail");

    const isStuck = relayed && (!canContinue(this.#prompt) || (isBlank(partial.content) && settings.append_only));
    if (next === "fail" || isStuck) return live.fail(error);
    if (next === "exhausted") return live.fail(error.code === "interrupted" ? error : (retry.firstError ?? error));

    // An attempt that added no text has finished none of its reasoning.
    const kept = this.#begunWith?.content === partial.content ? this.#begunWith : partial;
    const anew = settings.recovery === "continue" ? finishedPart(kept) : emptyMessage();
    const message = this.#isPaused(partial) ? partial : anew;
    if (settings.append_only && takesBack(partial, message)) return live.fail(error);

    if (next.to === "next") {
      this.#adapter = undefined;
      // Only the provider that paused a turn takes it up.
      this.#pausedAt = undefined;
    }
    const waiting = live.retry(next, error, message);
    if (next.delayMs > 0) this.#caller.settle();
    await waiting;
  }

  #isPaused(partial: AssistantMessage): boolean {
    return this.#pausedAt !== undefined && JSON.stringify(partial) === this.#pausedAt;
  }

  #goOnFrom(partial: AssistantMessage = emptyMessage()): FlatPrompt {
    const prompt = this.#prompt;
    if (this.#isPaused(partial)) return { ...prompt, messages: [...prompt.messages, partial], paused: true };
    return isBlank(partial.content) ? prompt : { ...prompt, messages: [...prompt.messages, partial, GO_ON] };
  }
}

export function outOfSteps(what: string, { settings }: RunMeta): RunError {
  return { code: "max_steps", message: `${what} after ${settings.max_steps} steps (max_steps).`, retryable: false };
}

/** A refusal of the key is for the operator alone, and a fault of the provider's own is Weir's to report. */
function toRefusal(failed: Failure | undefined): ProviderRefusal | undefined {
  const { provider_status: status = 0, body, code } = failed ?? {};
  const isCallers = [400, 404, 413, 422, 429, 529].includes(status) && code !== "provider_auth";
  return body && isCallers ? { refusal: { status, body } } : undefined;
}

/** Whether putting `kept` in place of `sent` loses text, reasoning or a call. */
function takesBack(sent: AssistantMessage, kept: AssistantMessage): boolean {
  const calls = sent.tool_calls.length + sent.incomplete_tool_calls.length;
  return calls > 0 || sent.content !== kept.content || sent.reasoning !== kept.reasoning;
}

/** What `continue` keeps: the text, and reasoning that text has followed. The model makes its tool calls anew. */
function finishedPart(partial: AssistantMessage): AssistantMessage {
  if (isBlank(partial.content)) return { ...emptyMessage(), content: partial.content };
  const reasoning_details = partial.reasoning_details.filter((detail) => fromDetail(detail).type !== "call");
  return { ...partial, reasoning_details, tool_calls: [], incomplete_tool_calls: [] };
}
