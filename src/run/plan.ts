import type { Limits, Pass } from "../account/api.ts";
import type { Bounds } from "../conversation/api.ts";
import type { Prompt, RunRequest, Target } from "../model/api/request.ts";
import type { JsonObject } from "../model/json.ts";

export interface Timeouts {
  first_chunk_ms: number;
  idle_ms: number;
  total_ms: number;
}

export interface RunSettings
  extends Pick<RunRequest, "max_cost" | "cancel_after_disconnect_ms">,
    Required<Pick<RunRequest, "retries" | "recovery" | "track_costs" | "include_raw" | "server_tools" | "max_steps">> {
  timeouts: Timeouts;
  /** The caller cannot take anything back, so a recovery that would discard content fails instead. */
  append_only?: boolean;
  /** The caller's protocol needs an event, not a comment, during a silence this long. */
  heartbeat_ms?: number;
  /** The system prompt is the operator's, and the provider's echoes of it are taken out. */
  hides_system?: boolean;
}

export interface ConversationPlan {
  id: string;
  interrupt: boolean;
  queue?: boolean;
  /** The answers to the calls that are waiting, and the server tools that a token may use. */
  approvals?: Record<string, boolean>;
  reasons?: Record<string, string>;
  allowedTools?: string[];
  /** See `TurnStart.keep`. */
  keep?: number;
  bounds: Bounds;
  summarizer?: Target;
}

/** A request that has been checked and resolved: what the Worker hands to the run's object. */
export interface RunPlan {
  user: string;
  id: string;
  /** Tells a repeated create from another request under the same id. */
  fingerprint: string;
  /** The model, then its fallbacks. */
  targets: [Target, ...Target[]];
  settings: RunSettings;
  conversation?: ConversationPlan;
  limits?: Limits;
  metadata: JsonObject;
  prompt: Prompt;
  /** What reading the request has changed. */
  warnings?: string[];
  /** The protocol that the run was made on, if that keeps something with it. */
  protocol?: string;
  served?: { data: unknown; bulk?: unknown };
  /** The chain of responses that keeps a copy of this one once another follows it. */
  thread?: string;
  /** The key or token that it was started with. */
  pass?: Pass;
  /** The caller's trace, as its header has it. */
  traceparent?: string;
  /** The body as it came, if that is to be kept. */
  request?: JsonObject;
}

export function askedModel({ targets: [{ provider, model }] }: Pick<RunPlan, "targets">): string {
  return `${provider}/${model}`;
}
