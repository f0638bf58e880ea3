import type { Provider } from "../../config/built-in.ts";
import { loadConfig } from "../../config/config.ts";
import { secretOf } from "../../config/env.ts";
import { findProvider } from "../../config/targets.ts";
import type { RunRequest } from "../../model/api/request.ts";
import { ApiError, invalid } from "../../model/errors.ts";
import { hasLongInteger, own, roundIntegers } from "../../model/json.ts";
import { MAX_METADATA_BYTES } from "../../model/limits.ts";
import { nearest, quote, utf8Length } from "../../model/text.ts";
import type { ReadRequest } from "../../protocols/protocol.ts";
import { speaking } from "../../providers/request/outgoing.ts";
import { newRunId } from "../../run/api.ts";
import type { ConversationPlan, RunPlan, RunSettings } from "../../run/plan.ts";
import { checkForwarded } from "../auth/forwarded-fields.ts";
import { checkGrant, checkModel, defaultsFor, limitsOf } from "../auth/grants.ts";
import { checkPinned } from "../auth/pinned-system.ts";
import type { AppContext } from "../context.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { withQualifiedNames } from "./model-names.ts";
import { promptOf } from "./prompt.ts";
import { readRequest } from "./read-request.ts";
import { targetsOf, usableTarget } from "./targets.ts";

const DEFAULT_TIMEOUTS = { first_chunk_ms: 300_000, idle_ms: 120_000, total_ms: 1_800_000 };

/** Checks a request's body and resolves it against the configuration. Throws an ApiError that names what is wrong. */
export async function planRun(
  c: AppContext,
  read: ReadRequest<unknown>,
): Promise<{ plan: RunPlan; request: RunRequest }> {
  const { user, grant, pass } = c.var.caller;
  const pinned = grant?.system;
  if (pinned) for (const given of [read.fields, read.forward?.body ?? {}]) checkPinned(given);
  const defaults = grant ? defaultsFor(grant, loadConfig(c.env).defaults) : loadConfig(c.env).defaults;
  const { asked: unnamed, identity, refusal, ...more } = readRequest(read, defaults, !grant || grant.forward === true);
  const asked = await withQualifiedNames(c, unnamed);
  const request = { ...defaults, ...asked, timeouts: { ...defaults.timeouts, ...asked.timeouts } };
  if (pinned) {
    checkPinned({ ...more.extras, ...asked });
    request.system = pinned;
  }
  if (grant) checkGrant(grant, asked);
  if (grant && request.model) checkModel(grant, request.model);
  const limits = limitsOf(grant);

  const metadata = request.metadata ?? {};
  if (utf8Length(JSON.stringify(metadata)) > MAX_METADATA_BYTES) throw invalid("metadata is over the limit of 16 KiB.");
  const settings = settingsOf(request);
  if (read.plainStream) settings.cancel_after_disconnect_ms = asked.cancel_after_disconnect_ms ?? 0;
  if (read.plainStream || read.appendOnly) settings.append_only = true;
  if (pinned) settings.hides_system = true;
  settings.heartbeat_ms = read.heartbeatMs;
  for (const name of settings.server_tools) checkServerTool(c, name);
  const id = request.id ?? newRunId(c.env, user);
  // A prompt_cache_key is how OpenAI's clients say that they will send the same prefix again.
  const repeats =
    request.conversation !== undefined || settings.server_tools.length > 0 || more.extras?.prompt_cache_key;
  const { cache = repeats ? "auto" : "off" } = request;
  // A hash, since a provider has no need of a user's name.
  const cacheKey = cache === "auto" ? await fingerprintOf({ user, thread: request.conversation ?? id }) : undefined;
  const prompt = { ...promptOf(request, Object.keys(c.var.tools)), ...more, cacheKey };
  const targets = targetsOf(c, request, asked.fallbacks, prompt, refusal);
  const forwards = targets.some(
    ({ provider }) => more.forward && speaking(findProvider(loadConfig(c.env), provider) as Provider, more.forward.api),
  );
  if (!forwards) prompt.forward = undefined;
  if (prompt.forward) checkForwarded(prompt.forward, grant, settings.max_cost !== undefined);
  const conversation = conversationOf(c, request, asked);

  const fingerprint = await fingerprintOf(read.protocolData ? { ...identity, kept: true } : identity);
  return {
    plan: {
      user,
      id,
      fingerprint,
      targets,
      settings,
      conversation,
      limits,
      metadata: roundIntegers(metadata),
      warnings: hasLongInteger(metadata) ? ["A whole number in metadata was rounded. Send it as a string."] : undefined,
      prompt,
      protocolData: read.protocolData,
      thread: read.thread,
      credential: pass,
      traceparent: loadConfig(c.env).otel && c.req.header("traceparent")?.slice(0, 256),
    },
    request,
  };
}

function settingsOf(request: RunRequest): RunSettings {
  const { retries = 2, recovery = "fail", track_costs = true, include_raw = false, max_steps = 10, max_cost } = request;
  if (max_cost !== undefined && !track_costs) throw invalid("max_cost needs prices, so track_costs cannot be false.");
  const timeouts = { ...DEFAULT_TIMEOUTS, ...request.timeouts };
  const server_tools = [...new Set(request.server_tools)];
  const { cancel_after_disconnect_ms } = request;
  return {
    retries,
    recovery,
    track_costs,
    include_raw,
    max_cost,
    timeouts,
    server_tools,
    max_steps,
    cancel_after_disconnect_ms,
  };
}

function checkServerTool(c: AppContext, name: string): void {
  if (Object.keys(c.var.tools).includes(name)) return;
  const servers = loadConfig(c.env).mcp_servers;
  const server = own(servers, name);
  if (!server) {
    const known = [...Object.keys(c.var.tools), ...Object.keys(servers)];
    const near = nearest(name, known);
    const advice = near
      ? `Did you mean "${near}"?`
      : `The tools and MCP servers here are: ${known.join(", ") || "none"}.`;
    throw invalid(`server_tools names ${quote(name)}, which is unknown. ${advice}`);
  }
  if (server.api_key_env && !secretOf(c.env, server.api_key_env)) {
    throw new ApiError("not_configured", `The MCP server "${name}" has no key. Set the secret ${server.api_key_env}.`);
  }
}

function mayNeedApproval(c: AppContext, name: string): boolean {
  const tool = own(c.var.tools, name);
  const asks = tool
    ? (tool.needs_approval ?? tool.needsApproval)
    : own(loadConfig(c.env).mcp_servers, name)?.needs_approval;
  return Array.isArray(asks) ? asks.length > 0 : Boolean(asks);
}

function conversationOf(c: AppContext, request: RunRequest, asked: RunRequest): ConversationPlan | undefined {
  if (request.conversation === undefined) {
    const stray = (["memory", "if_busy", "keep_messages", "approvals", "approval_reasons"] as const).find(
      (field) => asked[field] !== undefined,
    );
    if (stray) throw invalid(`${stray} only applies to a run that has a conversation.`);
    const asks = request.server_tools?.find((name) => mayNeedApproval(c, name));
    if (asks)
      throw invalid(`The server tool ${quote(asks)} needs approval, so the run needs a conversation to wait in.`);
    return undefined;
  }
  const unanswered = Object.keys(asked.approval_reasons ?? {}).find((id) => !Object.hasOwn(asked.approvals ?? {}, id));
  if (unanswered !== undefined) throw invalid(`approval_reasons names ${quote(unanswered)}, which approvals does not.`);
  const { summarize_with, ...bounds } = request.memory ?? {};
  const summarizer = summarize_with === undefined ? undefined : usableTarget(c, summarize_with);
  return {
    id: request.conversation,
    interrupt: request.if_busy === "interrupt",
    queue: request.if_busy === "queue" || undefined,
    approvals: asked.approvals,
    reasons: asked.approval_reasons,
    allowedTools: c.var.caller.grant && (c.var.caller.grant.tools ?? []),
    keep: request.keep_messages,
    bounds,
    summarizer,
  };
}
