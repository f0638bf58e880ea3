import { openAccount } from "../../account/account-object.ts";
import { findProvider } from "../../config/targets.ts";
import { priceCalls } from "../../cost/bill.ts";
import type { CallBound } from "../../cost/call-bound.ts";
import { promptTokens } from "../../cost/estimate/input.ts";
import { affordableTokens, CallBudget, usefulCap } from "../../cost/max-cost.ts";
import { ApiError } from "../../model/errors.ts";
import { Money } from "../../model/money.ts";
import { type FlatPrompt, type Prompt, readPrompt, type Target } from "../../model/prompt.ts";
import type { Outcome, RelayedChunk } from "../../providers/response/reader.ts";
import { type Allowance, reserveCall, reserveSpent } from "../admit/budget.ts";
import type { LiveRun } from "../live-run.ts";
import { SEQ_JUMP } from "../state.ts";
import { Adapter } from "./adapter.ts";
import { type CallOptions, ProviderCall } from "./provider-call.ts";

export type CallRequest = Omit<CallOptions, "target" | "bound" | "prefix" | "inputBias" | "warn">;

type Sent = { call: ProviderCall; outcome: Promise<Outcome | undefined> };

type CallLimits = { tokenCap?: number; watch?: CallBudget; bound?: CallBound };

/** Makes a run's calls to providers, each within `max_cost` and reserved against the user's budget. */
export class ProviderCaller {
  readonly #live: LiveRun;
  /** What admission has reserved for the first call. */
  #first: Allowance | undefined;
  #reservations = 0;

  constructor(live: LiveRun, first: Allowance | undefined) {
    this.#live = live;
    this.#first = first;
  }

  /** Undefined if the target's provider is no longer configured. */
  adapterFor(target: Target): Adapter | undefined {
    const { services, meta } = this.#live;
    const provider = findProvider(services.config, target.provider);
    return provider && new Adapter(services.catalog, meta.user, provider, target);
  }

  /** Undefined if the run has ended, or has no money for the call. */
  async send(adapter: Adapter, prompt: FlatPrompt, options: CallRequest): Promise<Sent | undefined> {
    const live = this.#live;
    const { meta, services } = live;
    const isLimited = meta.settings.max_cost !== undefined || meta.limits?.budget !== undefined;
    const parts = readPrompt(prompt);
    // A first call that has its money must not wait: it shares the write that admitted the run.
    const allowance = this.#first ?? (isLimited ? await this.#reserve(adapter, parts) : undefined);
    this.#first = undefined;
    const limits = isLimited ? allowance !== false && this.#limit(adapter.target, parts, allowance) : {};
    if (!limits || live.signal.aborted) return undefined;

    const { tokenCap, watch, bound } = limits;
    const request = adapter.prepare(parts, tokenCap);
    if (request.refusal)
      return void live.fail({ code: "forbidden", message: request.refusal.message, retryable: false });
    for (const warning of request.warnings) live.warn(warning);
    const call: ProviderCall = new ProviderCall(services, parts, request, {
      ...options,
      target: adapter.target,
      bound,
      prefix: allowance ? allowance.prefix : undefined,
      inputBias: options.purpose ? undefined : live.progress.inputBias,
      warn: (warning) => live.warn(warning),
      emit(chunk: RelayedChunk): void {
        options.emit(chunk);
        if (watch?.isExceededBy(call, chunk)) live.end({ status: "cancelled", reason: "max_cost" });
      },
    });
    return { call, outcome: live.track(call) };
  }

  /** Gives back what the last call has not used, before a wait in which other runs may need it. */
  settle(): void {
    const { meta, progress, services } = this.#live;
    if (!meta.limits?.budget) return;
    const reservation = { ...reserveSpent(meta, progress.calls, services), call: this.#nextNumber() };
    services.background(openAccount(services.env, meta.user).reserve(reservation));
  }

  /** False if the budget refuses. */
  async #reserve(adapter: Adapter, prompt: Prompt): Promise<Allowance | undefined | false> {
    const { meta, progress, services, signal } = this.#live;
    const { target } = adapter;
    await services.catalog.require([...progress.calls, target]);
    if (signal.aborted || !meta.limits?.budget) return undefined;
    try {
      const request = adapter.prepare.bind(adapter, prompt);
      return await reserveCall(meta, { target, request, earlier: progress.calls, call: this.#nextNumber() }, services);
    } catch (error) {
      if (!(error instanceof ApiError) || error.code === "overloaded") throw error;
      this.#live.warn(error.message);
      return false;
    }
  }

  /** What the call may spend. Undefined if that is not one token. */
  #limit(target: Target, prompt: Prompt, allowance: Allowance | undefined): CallLimits | undefined {
    const { services, meta, progress, signal } = this.#live;
    const { max_cost } = meta.settings;
    const price = services.catalog.findPrice(target)?.price;
    if (!price || signal.aborted) return undefined;
    const spent = priceCalls(progress.calls, target, services.catalog).cost_info.total_cost;
    const ceiling = max_cost === undefined ? undefined : new Money(max_cost).minus(spent ?? max_cost);
    const affordable = ceiling ? affordableTokens(price, promptTokens(prompt, target.model), ceiling) : Infinity;
    const tokens = Math.min(affordable, allowance?.bound.output ?? Infinity);
    if (tokens <= 0) return undefined;
    const watch = new CallBudget(services.catalog, Money.min(...[ceiling ?? [], allowance?.money ?? []].flat()));
    return {
      tokenCap: usefulCap(tokens, price, prompt.max_tokens),
      watch,
      bound: allowance && { ...allowance.bound, output: tokens },
    };
  }

  /** A restart loses the count, so each goes on from far above the one before. */
  #nextNumber(): number {
    return this.#live.progress.restarts * SEQ_JUMP + ++this.#reservations;
  }
}
