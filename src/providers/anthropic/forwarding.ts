import { asArray, asCount, asObject, type JsonObject } from "../../model/json.ts";
import type { Forwarding } from "../forwarding.ts";

const MIN_BUDGET = 1024;

export const messagesForwarding: Forwarding = {
  api: "messages",
  keys: {
    history: ["messages", "system"],
    stop: ["stop_sequences"],
    reasoning_effort: ["thinking", "output_config"],
    response_schema: ["output_config", "system"],
  },
  limits: ["max_tokens"],
  effort: ["output_config", "effort"],
  // After the caller's own, whose first block Claude Code needs to stay first.
  withSystem(body, text) {
    const own = typeof body.system === "string" ? [{ type: "text", text: body.system }] : asArray(body.system);
    return { ...body, system: [...own, { type: "text", text }] };
  },
  finish: (body) => body,
  isOpening: ({ type, message, content_block }) => {
    const { type: kind, text, thinking } = asObject(content_block);
    if (type === "content_block_start") return (kind === "text" || kind === "thinking") && !text && !thinking;
    return type === "ping" || (type === "message_start" && asArray(asObject(message).content).length === 0);
  },
};

/** A thinking budget must stay under a token limit that Weir has lowered. */
export function withBudgetUnder(body: JsonObject, limit: number, warn: (warning: string) => void): JsonObject {
  const thinking = asObject(body.thinking);
  if ((asCount(thinking.budget_tokens) ?? 0) < limit) return body;
  warn("The thinking budget was lowered with the token limit.");
  const budget_tokens = Math.max(MIN_BUDGET, Math.floor(limit * 0.75));
  return { ...body, thinking: limit > MIN_BUDGET ? { ...thinking, budget_tokens } : undefined };
}
