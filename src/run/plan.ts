import type { Credential, Limits } from "../account/types.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Config } from "../config/config.ts";
import type { WeirEnv } from "../config/env.ts";
import type { Bounds, DecidedCall } from "../conversation/types.ts";
import type { AgentName } from "../model/agent.ts";
import type { RunRequest } from "../model/api/request.ts";
import type { Run } from "../model/api/run.ts";
import type { JsonObject } from "../model/json.ts";
import type { FlatPrompt, Target } from "../model/prompt.ts";
import type { ServerTools } from "../tools/toolbox.ts";

export interface RunSettings
  extends Pick<RunRequest, "max_cost" | "cancel_after_disconnect_ms">,
    Required<Pick<RunRequest, "retries" | "recovery" | "track_costs" | "include_raw" | "server_tools" | "max_steps">> {
  timeouts: Required<NonNullable<RunRequest["timeouts"]>>;
  /** The caller cannot take anything back, so a recovery that would discard content fails instead. */
  append_only?: boolean;
  /** The caller's protocol needs an event, not a comment, during a silence this long. */
  heartbeat_ms?: number;
  /** The system prompt is the operator's, and the provider's echoes of it are taken out. */
  hides_system?: boolean;
  /** The caller's protocol needs a call's id to be plain, and unlike any in its history. */
  unique_call_ids?: boolean;
}

export interface ConversationPlan {
  id: string;
  interrupt: boolean;
  queue?: boolean;
  /** The answers to the calls that are waiting, and the server tools that a token may use. */
  approvals?: Record<string, boolean>;
  reasons?: Record<string, string>;
  allowedTools?: string[];
  /** How many of the stored messages stay, from the first; all if absent. */
  keep?: number;
  /** The client sends a request again by itself after a failure, and its messages must not be stored twice. */
  mayRepeat?: boolean;
  bounds: Bounds;
  summarizer?: Target;
}

/** A request that has been checked and resolved: what the Worker hands to the run's object. */
export interface RunPlan {
  user: string;
  id: string;
  /** Tells a repeated create from another request under the same id. */
  fingerprint: string;
  /** The same of a vendor's body, with the fields that Weir does not read. Only set if the caller chose the id. */
  bodyFingerprint?: string;
  /** Its id comes from an `Idempotency-Key`, which a run that failed before any content does not use up. */
  isIdempotent?: boolean;
  /** The model, then its fallbacks. */
  targets: [Target, ...Target[]];
  settings: RunSettings;
  conversation?: ConversationPlan;
  limits?: Limits;
  metadata: JsonObject;
  prompt: FlatPrompt;
  /** What reading the request has changed. */
  warnings?: string[];
  /** The protocol that the run was made on, if that keeps something with it. */
  protocol?: string;
  protocolData?: ProtocolData;
  /** The chain of responses that keeps a copy of this one once another follows it. */
  thread?: string;
  /** The key or token that it was started with. */
  credential?: Credential;
  /** The caller's trace, as its header has it. */
  traceparent?: string;
  /** The body as it came, if that is to be kept. */
  request?: JsonObject;
}

/** What a protocol stores with a run. `large` is seldom read, and so kept apart. */
export interface ProtocolData {
  data: unknown;
  large?: unknown;
}

/** What a protocol may need to know about a run beyond its chunks. */
export interface RunFacts {
  id: string;
  createdAt: number;
  serverTools: boolean;
  /** The coding agent that is reading, if it is one. */
  agent?: AgentName;
  /** The input as it is counted or estimated now. */
  inputTokens?(): number;
  /** What this protocol has stored with the run, if it made the run. */
  data?: unknown;
  readLarge?(): Promise<unknown>;
}

/** What never changes about a run. */
export interface RunMeta extends Omit<RunPlan, "prompt" | "protocolData" | "request"> {
  /** Unlike the id, never used again. */
  key: string;
  createdAt: number;
}

/** What a run has to do, with its conversation's history filled in. */
export interface RunInput {
  prompt: FlatPrompt;
  /** The conversation's summary as it stood. */
  summary?: string;
  /** A summary that is to be brought up to date before the answer. */
  summaryRequest?: { target: Target; prompt: FlatPrompt; through: number };
  /** About how large the request and its history are. */
  bytes?: number;
  /** The calls that were waiting for a person, each with the answer. */
  decided?: DecidedCall[];
}

export function askedModel({ targets: [{ provider, model }] }: Pick<RunPlan, "targets">): string {
  return `${provider}/${model}`;
}

/** The operator's own code. */
export interface Extensions {
  tools: ServerTools;
  onRunEnd?(run: Run, context: { user: string; env: WeirEnv }): unknown;
}

/** What the parts of a run use of the world around them. */
export interface Services extends Extensions {
  env: WeirEnv;
  config: Config;
  catalog: Catalog;
  /** Keeps the object alive for work that no request is waiting on. */
  background(work: Promise<unknown>): void;
}
