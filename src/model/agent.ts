/** The coding agents that Weir knows by their headers. Each acts on its own statuses and codes. */
export type AgentName = "claude-code" | "codex" | "opencode";

/** What a request's headers say of its client. */
export interface Client {
  agent?: AgentName;
  /** The agent's own id for its task. */
  session?: string;
  /** The client is trying again by itself. */
  isRetry: boolean;
  idempotencyKey?: string;
}

const AGENTS: Record<AgentName, { userAgent: RegExp; own: RegExp; session: string[] }> = {
  "claude-code": { userAgent: /^claude-(?:cli|code)\//, own: /^x-claude-code-/, session: ["x-claude-code-session-id"] },
  opencode: {
    userAgent: /^opencode\//,
    own: /^x-opencode-/,
    session: ["x-opencode-session-id", "x-session-affinity", "x-session-id"],
  },
  codex: { userAgent: /^codex[_ /-]/i, own: /^x-codex-/, session: ["session-id", "session_id"] },
};

/** The headers by which agents tell a provider their session, and so keep to one cache. */
export const SESSION_HEADERS: RegExp =
  /^(?:x-(?:claude-code|codex|opencode)-.+|session[-_]id|thread-id|originator|x-openai-subagent|x-client-request-id|x-session-(?:affinity|id)|x-parent-session-id)$/;

export function readClient(headers: Headers): Client {
  const names = [...headers.keys()];
  const software = `${headers.get("originator") ?? headers.get("user-agent")}`;
  const [agent, known] =
    Object.entries(AGENTS).find(
      ([, { userAgent, own }]) => userAgent.test(software) || names.some((name) => own.test(name)),
    ) ?? [];
  return {
    agent: agent as AgentName | undefined,
    session: known?.session.map((name) => headers.get(name)).find(Boolean) ?? undefined,
    isRetry: Number(headers.get("x-stainless-retry-count")) > 0,
    idempotencyKey: headers.get("idempotency-key") ?? undefined,
  };
}
