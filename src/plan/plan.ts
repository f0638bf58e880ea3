import { readSecret } from "../config/env.ts";
import { getProvider, resolveTargets } from "../config/targets.ts";
import { SESSION_HEADERS } from "../model/agent.ts";
import type { Grant } from "../model/api/account.ts";
import type { RunRequest, TargetInput } from "../model/api/request.ts";
import { sha256, toBase64, toHex } from "../model/bytes.ts";
import { ApiError, invalid } from "../model/errors.ts";
import { withOriginal } from "../model/flat-message.ts";
import { hasLongInteger, own, roundIntegers, withSortedKeys } from "../model/json.ts";
import { MAX_FALLBACKS, MAX_METADATA_BYTES } from "../model/limits.ts";
import type { FlatPrompt, Permissions, Prompt, Target } from "../model/prompt.ts";
import { newestMessages, protocolOrigin, readPrompt } from "../model/prompt.ts";
import { nearest, quote, utf8Length } from "../model/text.ts";
import { encodeJson } from "../platform/json-bytes.ts";
import { findTraits, knownName } from "../providers/models/traits.ts";
import { chooseFormat, makeRequest, speaking } from "../providers/request/outgoing.ts";
import { missingCredentials } from "../providers/request/send.ts";
import type { ConversationPlan, RunPlan, RunSettings } from "../run/plan.ts";
import type { PlanContext, ReadRequest } from "./context.ts";
import { checkGrant, checkModel, checkPinned, limitDefaults, pickLimits } from "./grants.ts";
import { qualifyAll } from "./model-names.ts";
import { makePrompt, readRequest } from "./read-request.ts";

const DEFAULT_TIMEOUTS = { first_chunk_ms: 300_000, idle_ms: 120_000, total_ms: 1_800_000 };

const CONVERSATION_FIELDS = ["memory", "if_busy", "keep_messages", "approvals", "approval_reasons"] as const;

/** `request` has the operator's defaults filled in. */
export type Planned = { plan: RunPlan; request: RunRequest };

/** Checks a request and resolves it against the settings. It does no I/O. Throws an ApiError that names what is wrong. */
export async function planRun(context: PlanContext, read: ReadRequest): Promise<Planned> {
  const { config, caller, client, tools } = context;
  const { user } = caller;
  const pinned = caller.grant?.system;
  if (pinned) for (const given of [read.fields, read.forward?.body ?? {}]) checkPinned(given);
  const defaults = caller.grant ? limitDefaults(caller.grant, config.defaults) : config.defaults;
  const forwarded = !caller.grant || caller.grant.forward ? read.forward : undefined;
  const allowed = { ...read, forward: forwarded };
  const { asked: given, identity, refusal, originals, ...more } = readRequest(allowed, defaults);
  const { asked, grant } = qualifyAll(context, given);
  const request = { ...defaults, ...asked, timeouts: { ...defaults.timeouts, ...asked.timeouts } };
  if (pinned) checkPinned({ ...more.extras, ...asked });
  if (pinned) request.system = pinned;
  if (grant) checkGrant(grant, asked);
  if (grant && request.model) checkModel(grant, request.model);
  const { metadata = read.metadata ?? {} } = request;
  if (utf8Length(JSON.stringify(metadata)) > MAX_METADATA_BYTES) throw invalid("metadata is over the limit of 16 KiB.");

  const settings = { ...planSettings(context, request), ...read.settings, hides_system: Boolean(pinned) || undefined };
  settings.cancel_after_disconnect_ms = asked.cancel_after_disconnect_ms ?? settings.cancel_after_disconnect_ms;
  const keyedId = request.id === undefined && (await findKeyedId(client.idempotencyKey));
  const id = request.id ?? (keyedId || context.newRunId());
  const grows = request.conversation !== undefined || settings.server_tools.length > 0;
  // A session, or a prompt_cache_key, is how a client says that it will send the same prefix again.
  const session = more.extras?.prompt_cache_key ?? client.session;
  const { cache = grows || session ? "auto" : "off" } = request;
  // A hash, since a provider has no need of a user's name.
  const cacheKey =
    cache === "auto" ? await hashJson({ user, thread: request.conversation ?? session ?? id }) : undefined;
  const permissions = planPermissions(grant, settings, read.storedIds);
  const prompt = { ...makePrompt(request, Object.keys(tools)), ...more, cacheKey, permissions };
  const targets = planTargets(context, request, asked.fallbacks, prompt, refusal);
  const { forward } = prompt;
  if (!forward || !targets.some((target) => speaking(getProvider(config, target), forward.api)))
    prompt.forward = undefined;
  // The originals are only needed where Weir writes the history again.
  else if (grows || settings.recovery === "continue" || forward.overrides.length > 0) {
    const origin = protocolOrigin(forward.api);
    prompt.messages = prompt.messages.map((message, at) => withOriginal(message, origin, originals?.[at]));
  } else forward.opening = undefined;
  if (permissions) checkPermissions(context, targets, readPrompt(prompt));

  const { id: _id, stream: _stream, background: _background, ...same } = identity;
  const identified = read.protocolData ? { ...same, kept: true } : same;
  const { stream: _, stream_options, background, model, ...body } = read.forward?.body ?? {};
  const headers = Object.entries({ ...read.forward?.headers }).filter(([name]) => !SESSION_HEADERS.test(name));
  const conversation = planConversation(context, request, asked);
  const plan = {
    user,
    id,
    isIdempotent: Boolean(keyedId) || undefined,
    conversation: conversation && { ...conversation, mayRepeat: Boolean(keyedId || read.translate) || undefined },
    // Long integers are rounded here, as they are in the fingerprints that earlier releases have stored.
    fingerprint: await hashJson(hasLongInteger(identified) ? roundIntegers(identified) : identified),
    bodyFingerprint:
      read.forward && (request.id || keyedId) ? await hashJson([body, Object.fromEntries(headers)]) : undefined,
    targets,
    settings,
    limits: grant && pickLimits(grant),
    metadata: roundIntegers(metadata),
    warnings: hasLongInteger(metadata) ? ["A whole number in metadata was rounded. Send it as a string."] : undefined,
    prompt,
    protocolData: read.protocolData,
    thread: read.thread,
    credential: caller.admission?.credential,
  };
  return { plan, request };
}

/** The order of keys makes no difference. */
async function hashJson(value: unknown): Promise<string> {
  return toBase64(await sha256(encodeJson(value, withSortedKeys)));
}

/** The run id that an `Idempotency-Key` stands for. */
async function findKeyedId(key: string | undefined): Promise<string | undefined> {
  if (key && key.length > 255) throw invalid("Idempotency-Key is over the limit of 255 characters.");
  return key && `run_key_${toHex(await sha256(encodeJson(key))).slice(0, 40)}`;
}

function planPermissions(
  grant: Grant | undefined,
  { max_cost }: RunSettings,
  storedIds?: string[],
): Permissions | undefined {
  const costLimit = grant?.budget ? "a budget" : max_cost === undefined ? undefined : "max_cost";
  if (!grant) return costLimit && { costLimit };
  const { tools = [], models, budget, system, forward } = grant;
  const isHeldToModels = Boolean(models || budget);
  return {
    costLimit,
    grant: { tools, isHeldToModels, isPinned: Boolean(system), onlyKnown: forward !== true, storedIds },
  };
}

/** Each request is checked again as it leaves. Checking now gives the caller a refusal instead of a failed run. */
function checkPermissions({ config, catalog }: PlanContext, targets: Target[], prompt: Prompt): void {
  for (const target of targets) {
    const provider = getProvider(config, target);
    const traits = findTraits(provider, knownName(provider, target), catalog.findFacts(target));
    const { refusal } = makeRequest(provider, target, prompt, { traits, isCallers: true });
    if (refusal) throw refusal;
  }
}

function planSettings(context: PlanContext, request: RunRequest): RunSettings {
  // A client's tries and Weir's would multiply.
  const {
    retries = context.client.isRetry ? 0 : 2,
    recovery = "fail",
    track_costs = true,
    include_raw = false,
    max_steps = 10,
    max_cost,
  } = request;
  if (max_cost !== undefined && !track_costs) throw invalid("max_cost needs prices, so track_costs cannot be false.");
  const timeouts = { ...DEFAULT_TIMEOUTS, ...request.timeouts };
  const server_tools = [...new Set(request.server_tools)];
  for (const name of server_tools) checkServerTool(context, name);
  const settings = { retries, recovery, track_costs, include_raw, max_cost, timeouts, server_tools, max_steps };
  return { ...settings, cancel_after_disconnect_ms: request.cancel_after_disconnect_ms };
}

function checkServerTool({ tools, config, env }: PlanContext, name: string): void {
  const known = Object.keys({ ...tools, ...config.mcp_servers });
  if (!known.includes(name)) {
    const near = nearest(name, known);
    const all = `The tools and MCP servers here are: ${known.join(", ") || "none"}.`;
    throw invalid(`server_tools names ${quote(name)}, which is unknown. ${near ? `Did you mean "${near}"?` : all}`);
  }
  const secret = !own(tools, name) && config.mcp_servers[name]?.api_key_env;
  if (secret && !readSecret(env, secret))
    throw new ApiError("not_configured", `The MCP server "${name}" has no key. Set the secret ${secret}.`);
}

function mayNeedApproval({ tools, config }: PlanContext, name: string): boolean {
  const tool = own(tools, name);
  const asks = tool ? (tool.needs_approval ?? tool.needsApproval) : own(config.mcp_servers, name)?.needs_approval;
  return Array.isArray(asks) ? asks.length > 0 : Boolean(asks);
}

function planConversation(context: PlanContext, request: RunRequest, asked: RunRequest): ConversationPlan | undefined {
  if (request.conversation === undefined) {
    const stray = CONVERSATION_FIELDS.find((field) => asked[field] !== undefined);
    if (stray) throw invalid(`${stray} only applies to a run that has a conversation.`);
    const asks = request.server_tools?.find((name) => mayNeedApproval(context, name));
    if (!asks) return undefined;
    throw invalid(`The server tool ${quote(asks)} needs approval, so the run needs a conversation to wait in.`);
  }
  const unanswered = Object.keys(asked.approval_reasons ?? {}).find((id) => !Object.hasOwn(asked.approvals ?? {}, id));
  if (unanswered !== undefined) throw invalid(`approval_reasons names ${quote(unanswered)}, which approvals does not.`);
  const { summarize_with, ...bounds } = request.memory ?? {};
  const { grant } = context.caller;
  return {
    id: request.conversation,
    interrupt: request.if_busy === "interrupt",
    queue: request.if_busy === "queue" || undefined,
    approvals: asked.approvals,
    reasons: asked.approval_reasons,
    allowedTools: grant && (grant.tools ?? []),
    keep: request.keep_messages,
    bounds,
    summarizer: summarize_with === undefined ? undefined : planTarget(context, summarize_with),
  };
}

/** The model and its fallbacks. The request's `own` fallbacks replace an alias's, which replace the default ones. */
function planTargets(
  context: PlanContext,
  { model, fallbacks = [], server_tools = [] }: RunRequest,
  own: TargetInput[] | undefined,
  prompt: FlatPrompt,
  untranslatable?: ApiError,
): RunPlan["targets"] {
  if (model === undefined) throw invalid('model is required, like "openai/gpt-5.4-mini" or "demo/echo".');
  const [first, ...aliased] = resolve(context, model);
  const others = !own && aliased.length > 0 ? aliased : fallbacks.flatMap((input) => resolve(context, input));
  if (others.length > MAX_FALLBACKS)
    throw invalid(`fallbacks, with those of its aliases, is over the limit of ${MAX_FALLBACKS} items.`);
  // To a provider, the operator's tools are tools like any other.
  const tools = [...prompt.tools, ...server_tools.map((name) => ({ name }))];
  for (const target of [first, ...others]) checkTarget(context, target, { ...prompt, tools }, untranslatable);
  return [first, ...others];
}

/** One model, for a call that takes no fallbacks. */
export function planTarget(context: PlanContext, input: TargetInput): Target {
  const [target] = resolve(context, input);
  checkTarget(context, target, { messages: [], tools: [] });
  return target;
}

function resolve({ config, env }: PlanContext, input: TargetInput): RunPlan["targets"] {
  return resolveTargets(config, input, (provider) => !missingCredentials(provider, env)) as RunPlan["targets"];
}

function checkTarget(context: PlanContext, target: Target, prompt: FlatPrompt, untranslatable?: ApiError): void {
  const provider = getProvider(context.config, target);
  const missing = missingCredentials(provider, context.env);
  if (missing) throw new ApiError("not_configured", `The provider "${target.provider}" has no usable key. ${missing}`);
  if (prompt.forward && speaking(provider, prompt.forward.api)) return;
  if (untranslatable) throw untranslatable;
  const traits = findTraits(provider, knownName(provider, target), context.catalog.findFacts(target));
  const newest = readPrompt({ ...prompt, messages: newestMessages(prompt.messages) });
  const { unsupported } = chooseFormat(provider, target, newest, { traits });
  if (unsupported) throw invalid(`${target.provider}/${target.model} cannot take this request: ${unsupported}.`);
}
