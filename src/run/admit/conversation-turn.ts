import type { WeirEnv } from "../../config/env.ts";
import { openConversation } from "../../conversation/conversation-object.ts";
import type { CountedMessage, LoadedHistory, RunRef } from "../../conversation/types.ts";
import { messagesTokens } from "../../cost/estimate/input.ts";
import type { FlatMessage } from "../../model/api/message.ts";
import { ApiError } from "../../model/errors.ts";
import { fromFlat } from "../../model/flat-message.ts";
import { pack, unpack } from "../../platform/json-bytes.ts";
import { RunHandle } from "../api.ts";
import { askedModel, type ConversationPlan, type RunMeta, type Services } from "../plan.ts";

/** Each round lets one of the runs that race for a conversation through. */
const MAX_ROUNDS = 100;

export function counted(messages: readonly FlatMessage[]): CountedMessage[] {
  return messages.map((message) => ({ message, tokens: messagesTokens([fromFlat(message)]) }));
}

export interface TurnHooks {
  /** Throws what the run would be refused with once it had stopped the active run, which it therefore does not stop. */
  check?(history: LoadedHistory, stopped: { key: string; cost: string }): Promise<unknown>;
  /** Called before a history of this size is unpacked. */
  takeMemory(bytes: number): Promise<void>;
}

/** Takes the conversation's turn for a run, storing its messages, and returns what goes before them. Undefined if it is queued. */
export async function takeTurn(
  meta: RunMeta,
  plan: ConversationPlan,
  messages: FlatMessage[],
  services: Services,
  hooks: TurnHooks,
): Promise<LoadedHistory | undefined> {
  const { env, config } = services;
  const { user, key, id } = meta;
  const { keep, bounds, approvals, reasons } = plan;
  const turn = {
    run: { key, id },
    keep,
    fingerprint: plan.mayRepeat ? meta.fingerprint : undefined,
    messages: counted(messages),
    model: askedModel(meta),
    bounds,
    approvals,
    reasons,
    summarize: plan.summarizer !== undefined,
    keepSeconds: config.retention.conversation_seconds,
  };
  const conflict = (problem: string): ApiError => new ApiError("conflict", problem);
  const tooFew = (count: number): ApiError =>
    conflict(
      `keep_messages is ${keep}, but the conversation "${plan.id}" has ${count}. Read it again; it may have expired.`,
    );

  let mayInterrupt = !plan.interrupt || (!hooks.check && keep === undefined);
  for (let round = 1; ; round++) {
    const ifInterrupting = mayInterrupt ? "jump" : hooks.check && "preview";
    const ifBusy = plan.queue ? "queue" : plan.interrupt ? ifInterrupting : undefined;
    const result = await openConversation(env, user, plan.id).open(pack({ ...turn, ifBusy }));
    if ("only" in result) throw tooFew(result.only);
    if ("refused" in result) throw conflict(result.refused);
    const history = "recall" in result ? result.recall : result.preview;
    if (history) await hooks.takeMemory(history.length);
    if ("recall" in result) return unpack(result.recall);
    if (plan.queue) return undefined;

    const { busy, stored = Number.POSITIVE_INFINITY } = result;
    if (!mayInterrupt) {
      const stopped = await new RunHandle(env, user, busy.id).preview(busy.key);
      if (stopped && (keep ?? 0) > stored + stopped.messages.length) throw tooFew(stored);
      const loaded = history && unpack(history);
      loaded?.history.push(...(stopped?.messages ?? []).slice(0, Math.max(0, (keep ?? Infinity) - stored)));
      if (loaded) await hooks.check?.(loaded, { key: busy.key, cost: stopped?.cost ?? "0" });
      mayInterrupt = true;
    } else if (round === MAX_ROUNDS || !(await freeConversation(env, user, plan.id, busy, plan.interrupt))) {
      const advice = plan.interrupt
        ? "Try again."
        : 'Wait for it, cancel it, or set if_busy to "interrupt" or "queue".';
      throw conflict(`The conversation "${plan.id}" is busy with the run "${busy.id}". ${advice}`);
    }
  }
}

/** Waits until a queued run may be next. Asking after the run before it is what finds that one dead. */
export async function waitInQueue({ user, key, conversation }: RunMeta, { env }: Services): Promise<void> {
  const id = conversation?.id ?? "";
  const before = await openConversation(env, user, id).changed(key);
  if (before) await freeConversation(env, user, id, before, false);
}

/** Has the run that has a conversation let go, if it has died or is to be interrupted. False if it keeps it. */
export async function freeConversation(
  env: WeirEnv,
  user: string,
  id: string,
  active: RunRef,
  interrupt?: boolean,
): Promise<boolean> {
  const released = await new RunHandle(env, user, active.id).release(active.key, interrupt === true);
  // Does nothing unless the run's object has lost all memory of the run.
  if (released) await openConversation(env, user, id).withdraw(active.key);
  return released;
}
