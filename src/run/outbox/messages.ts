import { openAccount } from "../../account/account-object.ts";
import type { Credential, Report, Start } from "../../account/types.ts";
import type { WeirEnv } from "../../config/env.ts";
import { openConversation, openThread } from "../../conversation/conversation-object.ts";
import type { TurnEnd, TurnInfo } from "../../conversation/types.ts";
import { cacheSavings } from "../../cost/bill.ts";
import { mostCost } from "../../cost/unconfirmed-cost.ts";
import type { ListedRun } from "../../model/api/account.ts";
import type { ConversationListing } from "../../model/api/conversation.ts";
import type { Run, RunError } from "../../model/api/run.ts";
import { Money } from "../../model/money.ts";
import type { Target } from "../../model/prompt.ts";
import type { CountedPrefix } from "../../model/usage.ts";
import { pack } from "../../platform/json-bytes.ts";
import { unlessOlder } from "../../platform/objects.ts";
import { LAPSE_MS } from "../admit/budget.ts";
import { counted } from "../admit/conversation-turn.ts";
import type { CallRecord } from "../generate/provider-call.ts";
import { firstChunkMs } from "../generate/provider-call.ts";
import type { LiveRun } from "../live-run.ts";
import { askedModel, type RunMeta, type Services } from "../plan.ts";
import type { EndedRun } from "../records.ts";
import { failedEarly } from "../result.ts";
import type { RunOutcome } from "../state.ts";
import { sendSpans, sendWebhook, toWebhook, type WebhookMessage } from "./receivers.ts";
import { makeSpans, type Span } from "./spans.ts";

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
  const messages = figures(
    meta,
    run,
    { ...makeReport(meta, run, calls, 0, services), items, prefix: findCounted(calls) },
    services,
  );
  const spans = services.config.otel ? makeSpans(meta, run, calls, services.config) : [];
  if (spans.length > 0) messages.push({ to: "collector", user, key, spans });
  if (conversation) {
    const said = [...run.messages, run.message];
    const answer = counted(said.map((each) => (each.role === "assistant" ? { ...each, run_id: run.id } : each)));
    const { cost_info, usage, error, warnings } = run;

    const approvals = run.approvals.length > 0 ? run.approvals : undefined;
    const closing = {
      key,
      messages: answer,
      summary,
      inputBias,
      keepSeconds: services.config.retention.conversation_seconds,
      cost: cost_info?.total_cost ?? null,
      refused: findRefusal(run),
      failedEarly: failedEarly(run),
      model: askedModel(meta),
      approvals: approvals && outcome.status === "completed" ? outcome.approvals : undefined,
      info: { cost_info, usage, error, warnings, approvals },
      runExpiresAt: expiresAt,
    };
    const to = { to: "conversation" as const, user, key, urgent: true, id: conversation.id };
    // A run that ends before its turn has said nothing, even if it had just been given that turn.
    messages.push(isQueued ? { ...to, kind: "withdraw" } : { ...to, kind: "close", closing }, ...startMessages(meta));
  }
  return messages;
}

/** What the provider has said of the last request that it counted. A search would have added its own input. */
function findCounted(calls: CallRecord[]): CountedPrefix | undefined {
  const {
    prefix,
    report,
    startedAt = 0,
  } = calls.findLast((call) => call.prefix && call.countedInput && !call.searches && !call.report?.searches) ?? {};
  const cached = (report?.cached ?? 0) + (report?.cacheWrite ?? 0);
  return prefix && report?.input ? { hash: prefix, tokens: report.input, cached, at: startedAt } : undefined;
}

/** Passes on a run's true figures. */
export function correctionMessages(meta: RunMeta, run: Run, calls: CallRecord[], services: Services): OutboxMessage[] {
  const { user, key, conversation } = meta;
  const messages = figures(meta, run, makeReport(meta, run, calls, 1, services), services);
  const cost = run.cost_info?.total_cost ?? null;
  const info = { cost_info: run.cost_info, usage: run.usage };
  if (conversation) messages.push({ to: "conversation", user, key, id: conversation.id, kind: "correct", cost, info });
  return messages;
}

/** Gives a message's run, unless that has been erased. */
type FindRun = () => Promise<Run> | undefined;
export async function sendMessage(message: OutboxMessage, services: Services, stored: FindRun): Promise<unknown> {
  const { env, onRunEnd } = services;
  const { user, key } = message;
  const account = openAccount(env, user);
  if (message.to === "hook") return onRunEnd?.(message.run, { user, env });
  if (message.to === "webhook") return sendWebhook(env, message, await stored());
  if (message.to === "collector") return sendSpans(env, message.spans);
  if (message.to === "running") return account.started(message.start).catch(unlessOlder);
  if (message.to === "account")
    return message.kind === "report" ? account.report(message.report) : account.release(key);
  if (message.to === "thread") return openThread(env, user, message.thread).forgetResponse(message.id);
  if (message.to === "list") return updateList(env, user, message.id);
  const conversation = openConversation(env, user, message.id);
  if (message.kind === "close") return conversation.close(pack(message.closing));
  if (message.kind === "withdraw") return conversation.withdraw(key);
  await conversation.correctCost(key, message.cost, message.info);
  return updateList(env, user, message.id);
}

type Listing = ConversationListing | undefined;

/** Brings a conversation's entry in its user's list up to date, and returns it. */
export async function updateList(env: WeirEnv, user: string, id: string, title?: string): Promise<Listing> {
  const listing = await openConversation(env, user, id).listing(title).catch(unlessOlder);
  const cameOrWent = await openAccount(env, user).listConversation(id, listing).catch(unlessOlder);
  // A delete, or a new first turn, may have come between the two calls, and this one has then undone its work.
  if (cameOrWent) await updateList(env, user, id);
  return listing;
}

/** Whether it was what the turn said that its provider refused, so that sending it again would fail every later turn. */
function findRefusal({ error, finish_reason, message }: Run): TurnEnd["refused"] {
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
    ...config.webhooks.map(({ url }) => toWebhook(url, { type, run, user, key })),
  ];
}

/** A run that is over sooner is only told of once, at its end. */
export const ANNOUNCE_MS = 250;

/** What the user's account is told about an ended run. */
export function makeReport(meta: RunMeta, run: Run, calls: CallRecord[], revision: number, services: Services): Report {
  const { message, messages, output, approvals, attempts, warnings, last_seq, metadata, ...figures } = run;
  const error = withoutMessage(run.error);
  const { key, user, credential: pass, thread } = meta;
  const ended_at = run.ended_at ?? run.created_at;
  return {
    key,
    user,
    pass,
    thread,
    revision,
    run: { ...figures, error, ended_at, first_chunk_ms: firstChunkMs(calls), key: getKeyId(pass) },
    unconfirmed: unconfirmed(meta, run, calls, services),
    saved: meta.settings.track_costs ? cacheSavings(calls, services.catalog) : undefined,
    expiresAt: Date.parse(ended_at) + services.config.retention.run_seconds * 1000,
  };
}

/** What the user's account is told about a run that is under way. */
export function makeStart(meta: RunMeta, target: Target, calls: CallRecord[]): Start {
  const { key, user, credential: pass, thread, id, createdAt } = meta;
  const running = runningRun(id, target, createdAt, pass);
  const run = { ...running, conversation: meta.conversation?.id ?? null, first_chunk_ms: firstChunkMs(calls) };
  return { key, user, pass, thread, run, lapsesAt: Date.now() + meta.settings.timeouts.total_ms + LAPSE_MS };
}

/** An error's message can quote a user's text, which no report keeps. */
export function withoutMessage(error: RunError | null): ListedRun["error"] {
  return error && { code: error.code, retryable: error.retryable, provider_status: error.provider_status };
}

export function runningRun(id: string, { provider, model }: Target, createdAt: number, pass?: Credential): ListedRun {
  return {
    id,
    status: "running",
    provider,
    model,
    response_model: null,
    conversation: null,
    finish_reason: null,
    cancel_reason: null,
    error: null,
    usage: null,
    cost_info: null,
    created_at: new Date(createdAt).toISOString(),
    ended_at: null,
    first_chunk_ms: null,
    key: getKeyId(pass),
  };
}

function getKeyId(pass: Credential | undefined): string | null {
  return pass && "key" in pass ? pass.key : null;
}

/** What counts against the budget beyond the run's cost, until the true figure is known. */
function unconfirmed(meta: RunMeta, run: Run, calls: CallRecord[], services: Services): string {
  if (!meta.limits?.budget) return "0";
  // A call that the first release began has no bound of its own, and is taken at its run's ceiling.
  const isUnbounded = calls.some((call) => call.estimated && !call.bound);
  const most = isUnbounded ? new Money(meta.settings.max_cost ?? 0) : mostCost(calls, services);
  return Money.max(0, most.minus(run.cost_info?.total_cost ?? 0)).toFixed();
}
