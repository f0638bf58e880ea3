import { callAccount, type Report, type Start } from "../../account/api.ts";
import type { WeirEnv } from "../../config/env.ts";
import { callConversation, callThread, type TurnEnd, type TurnInfo } from "../../conversation/api.ts";
import type { ConversationListing } from "../../model/api/conversation.ts";
import type { Run } from "../../model/api/run.ts";
import { pack } from "../../platform/json-bytes.ts";
import { unlessOlder } from "../../platform/objects.ts";
import { counted } from "../admit/conversation-turn.ts";
import type { CallRecord } from "../generate/provider-call.ts";
import type { LiveRun } from "../live-run.ts";
import { askedModel, type RunMeta, type Services } from "../plan.ts";
import type { EndedRun } from "../records.ts";
import type { RunOutcome } from "../state.ts";
import { reportOf } from "./account-report.ts";
import { sendSpans, sendWebhook, type WebhookMessage, webhookMessages } from "./receivers.ts";
import { type Span, spansOf } from "./spans.ts";

/** Something that a run has to tell another object. A message is complete in itself, so that it outlives a run that is deleted. */
export type OutboxMessage = { user: string; key: string; urgent?: boolean } & (
  | { to: "conversation"; id: string; kind: "close"; closing: TurnEnd }
  | { to: "conversation"; id: string; kind: "withdraw" }
  | { to: "conversation"; id: string; kind: "correct"; cost: string | null; info?: Partial<TurnInfo> }
  | { to: "list"; id: string }
  | { to: "account"; kind: "report"; report: Report }
  | { to: "account"; kind: "release" }
  | { to: "thread"; thread: string; id: string }
  | { to: "running"; start: Start }
  | { to: "hook"; run: Run }
  | WebhookMessage
  | { to: "collector"; spans: Span[] }
);

/** Each is a billed row in the account. */
const MAX_ITEMS = 200;

/** Whole words only, or "profile" and "immediately" would count. */
const ABOUT_CONTENT =
  /\b(?:image|file|document|pdf|audio|video|media|base64|url|content|too long|too large)s?\b|\bmessages?[.[]\w/i;

/** An urgent message frees what the next run needs, so the last chunk waits for it. */
export function isUrgent(message: OutboxMessage): boolean {
  return message.urgent === true;
}

export function leavesWeir({ to }: OutboxMessage): boolean {
  return to === "hook" || to === "webhook" || to === "collector";
}

/** What undoes a run's admission, if it does not get to start. */
export function undoMessages({ user, key, conversation, limits }: RunMeta): OutboxMessage[] {
  const messages: OutboxMessage[] = [];
  if (conversation)
    messages.push({ to: "conversation", user, key, urgent: true, id: conversation.id, kind: "withdraw" });
  if (limits) messages.push({ to: "account", user, key, urgent: true, kind: "release" });
  return messages;
}

/** What others are told once a run is under way. */
export function startMessages({ user, key, conversation }: RunMeta): OutboxMessage[] {
  return conversation ? [{ to: "list", user, key, id: conversation.id }] : [];
}

export function endMessages(live: LiveRun, outcome: RunOutcome, { run, expiresAt }: EndedRun): OutboxMessage[] {
  const { meta, services, isQueued } = live;
  const { calls, summary, relayed, inputBias } = live.progress;
  const { user, key, conversation } = meta;
  const items = relayed?.itemIds.length ? { ids: relayed.itemIds.slice(0, MAX_ITEMS), expiresAt } : undefined;
  const messages = figures(meta, run, { ...reportOf(meta, run, calls, 0, services), items }, services);
  const spans = services.config.otel ? spansOf(meta, run, calls, services.config) : [];
  if (spans.length > 0) messages.push({ to: "collector", user, key, spans });
  if (conversation) {
    const answer = counted(
      [...run.messages, run.message].map((each) => (each.role === "assistant" ? { ...each, run_id: run.id } : each)),
    );
    const { cost_info, usage, error, warnings } = run;
    const keepSeconds = services.config.retention.conversation_seconds;
    const closing = {
      key,
      messages: answer,
      cost: run.cost_info?.total_cost ?? null,
      summary,
      refused: refusalOf(run),
      model: askedModel(meta),
      approvals: outcome.status === "completed" && run.approvals.length > 0 ? outcome.approvals : undefined,
      inputBias,
      info: { cost_info, usage, error, warnings, approvals: run.approvals.length > 0 ? run.approvals : undefined },
      runExpiresAt: expiresAt,
      keepSeconds,
    };
    const to = { to: "conversation" as const, user, key, urgent: true, id: conversation.id };
    // A run that ends before its turn has said nothing, even if it had just been given that turn.
    messages.push(isQueued ? { ...to, kind: "withdraw" } : { ...to, kind: "close", closing }, ...startMessages(meta));
  }
  return messages;
}

/** Passes on a run's true figures. */
export function correctionMessages(
  meta: RunMeta,
  run: Run,
  calls: readonly CallRecord[],
  services: Services,
): OutboxMessage[] {
  const { user, key, conversation } = meta;
  const messages = figures(meta, run, reportOf(meta, run, calls, 1, services), services);
  const cost = run.cost_info?.total_cost ?? null;
  const info = { cost_info: run.cost_info, usage: run.usage };
  if (conversation) messages.push({ to: "conversation", user, key, id: conversation.id, kind: "correct", cost, info });
  return messages;
}

/** `stored` gives the message's run, unless that has been erased. */
export async function sendMessage(
  message: OutboxMessage,
  { env, onRunEnd }: Services,
  stored: () => Promise<Run> | undefined,
): Promise<void> {
  const { user, key } = message;
  if (message.to === "hook") await onRunEnd?.(message.run, { user, env });
  else if (message.to === "webhook") await sendWebhook(env, message, await stored());
  else if (message.to === "collector") await sendSpans(env, message.spans);
  else if (message.to === "running")
    await callAccount(env, user, (account) => account.started(message.start)).catch(unlessOlder);
  else if (message.to === "list") await updateList(env, user, message.id);
  else if (message.to === "thread")
    await callThread(env, user, message.thread, (thread) => thread.forgetResponse(message.id));
  else if (message.to === "account") {
    await callAccount(env, user, (account) =>
      message.kind === "report" ? account.report(message.report) : account.release(key),
    );
  } else {
    await callConversation(env, user, message.id, (conversation) => {
      if (message.kind === "close") return conversation.close(pack(message.closing));
      return message.kind === "withdraw"
        ? conversation.withdraw(key)
        : conversation.correctCost(key, message.cost, message.info);
    });
    if (message.kind === "correct") await updateList(env, user, message.id);
  }
}

/** Brings a conversation's entry in its user's list up to date, and returns it. */
export async function updateList(
  env: WeirEnv,
  user: string,
  id: string,
  title?: string,
): Promise<ConversationListing | undefined> {
  const listing = await callConversation(env, user, id, (conversation) => conversation.listing(title)).catch(
    unlessOlder,
  );
  const cameOrWent = await callAccount(env, user, (account) => account.listConversation(id, listing)).catch(
    unlessOlder,
  );
  // A delete, or a new first turn, may have come between the two calls, and this one has then undone its work.
  if (cameOrWent) await updateList(env, user, id);
  return listing;
}

/** Whether it was what the turn said that its provider refused, so that sending it again would fail every later turn. */
function refusalOf({ error, finish_reason, message }: Run): TurnEnd["refused"] {
  if (error?.code === "context_length" || error?.provider_status === 413) return "length";
  if (error?.code === "content_filter" || (finish_reason === "content_filter" && (message.refused || !message.content)))
    return "content";
  const words = (error?.message ?? "").replace(/(?<=[a-z])(?=[A-Z])|_/g, " ");
  return [400, 415, 422].includes(error?.provider_status ?? 0) && ABOUT_CONTENT.test(words) ? "content" : undefined;
}

/** Tells the account, the hook and the webhooks of a run's figures. */
function figures({ user, key, limits }: RunMeta, run: Run, report: Report, services: Services): OutboxMessage[] {
  const { onRunEnd, config } = services;
  const urgent = limits !== undefined || report.items !== undefined;
  const toHook: OutboxMessage[] = onRunEnd ? [{ to: "hook", user, key, run }] : [];
  const type = report.revision === 0 ? "run.ended" : "run.cost_corrected";
  return [
    { to: "account", user, key, urgent, kind: "report", report },
    ...toHook,
    ...webhookMessages(config, type, run).map((message) => ({ ...message, user, key })),
  ];
}
