import type { WeirEnv } from "../../config/env.ts";
import { type CountedMessage, callConversation, type LoadedHistory, type RunRef } from "../../conversation/api.ts";
import { messagesTokens } from "../../cost/estimate.ts";
import { ApiError } from "../../model/errors.ts";
import type { Message } from "../../model/message.ts";
import { pack, unpack } from "../../platform/rpc.ts";
import { RunHandle } from "../api.ts";
import type { ConversationPlan } from "../plan.ts";
import type { RunMeta } from "../records.ts";
import type { Services } from "../services.ts";

/** Each round lets one of the runs that race for a conversation through. */
const MAX_ROUNDS = 100;

export function counted(messages: readonly Message[]): CountedMessage[] {
  return messages.map((message) => ({ message, tokens: messagesTokens([message]) }));
}

/** Takes the conversation's turn for a run, storing its messages, and returns what goes before them. */
export async function takeTurn(
  meta: RunMeta,
  plan: ConversationPlan,
  messages: Message[],
  { env, config }: Services,
): Promise<LoadedHistory> {
  const { user, key, id } = meta;
  const { keep, bounds } = plan;
  const keepSeconds = config.retention.conversation_seconds;
  const summarize = plan.summarizer !== undefined;
  const turn = pack({ run: { key, id }, keep, messages: counted(messages), bounds, summarize, keepSeconds });
  for (let round = 1; ; round++) {
    const result = await callConversation(env, user, plan.id, (conversation) => conversation.open(turn));
    if ("recall" in result) return unpack(result.recall);
    if ("only" in result)
      throw new ApiError(
        "conflict",
        `keep_messages is ${keep}, but the conversation "${plan.id}" has ${result.only}. Read it again; it may have expired.`,
      );
    if (round === MAX_ROUNDS || !(await freeConversation(env, user, plan.id, result.busy, plan.interrupt))) {
      const advice = plan.interrupt ? "Try again." : 'Wait for it, cancel it, or set if_busy to "interrupt".';
      throw new ApiError(
        "conflict",
        `The conversation "${plan.id}" is busy with the run "${result.busy.id}". ${advice}`,
      );
    }
  }
}

/** Has the run that holds a conversation let go, if it has died or is to be interrupted. False if it keeps it. */
export async function freeConversation(
  env: WeirEnv,
  user: string,
  id: string,
  holder: RunRef,
  interrupt: boolean,
): Promise<boolean> {
  const released = await new RunHandle(env, user, holder.id).release(holder.key, interrupt);
  // Does nothing unless the run's object has lost all memory of the run.
  if (released) await callConversation(env, user, id, (conversation) => conversation.withdraw(holder.key));
  return released;
}
