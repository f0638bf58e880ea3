import { asArray, asCount, asObject } from "../../model/json.ts";
import type { Forwarding, WireFormat } from "../format.ts";
import { asBlocks } from "../request/body-fields.ts";
import { sse } from "../response/text-framing.ts";
import { bindsThinking, MIN_BUDGET, mostThinking } from "./claude.ts";
import { MessagesDecoder } from "./decoder.ts";
import { messagesBody } from "./request.ts";

const messagesForwarding: Forwarding = {
  api: "messages",
  history: "messages",
  system: "system",
  keys: {
    stop: ["stop_sequences"],
    reasoning_effort: ["thinking", "output_config"],
    response_schema: ["output_config"],
  },
  limits: ["max_tokens"],
  effort: ["output_config", "effort"],
  // After the caller's own, whose first block Claude Code needs to stay first.
  withSystem: (body, text) => ({ ...body, system: [...asBlocks(body.system), { type: "text", text }] }),
  finish(body, { tokenCap, warn }) {
    const thinking = asObject(body.thinking);
    if (!tokenCap || body.max_tokens !== tokenCap || (asCount(thinking.budget_tokens) ?? 0) < tokenCap) return body;
    warn("The thinking budget was lowered with the token limit.");
    return {
      ...body,
      thinking: tokenCap > MIN_BUDGET ? { ...thinking, budget_tokens: mostThinking(tokenCap) } : undefined,
    };
  },
  isOpening({ type, message, content_block }) {
    const { type: kind, text, thinking } = asObject(content_block);
    if (type === "content_block_start") return (kind === "text" || kind === "thinking") && !text && !thinking;
    return type === "ping" || (type === "message_start" && asArray(asObject(message).content).length === 0);
  },
  typedEvents: true,
};

export const anthropic: WireFormat = {
  path: () => "/messages",
  authHeader: "x-api-key",
  // The later version refuses temperature and top_p.
  headers: { "anthropic-version": "2023-06-01" },
  history: {
    callId: /^[\w-]{1,128}$/,
    media: { image: /^(?:https?:|data:image\/(?:png|jpeg|gif|webp);)/, pdf: /^(?:https?|data):/ },
    resultMedia: ["image", "pdf"],
    startsWithUser: true,
    endsWithUser: true,
  },
  modelHistory: (model) => ({ bindsThinking: bindsThinking(model) }),
  searches: () => true,
  hasThinkingSwitch: () => true,
  cacheMarks: () => "all",
  forwarding: messagesForwarding,
  count: {
    path: () => "/messages/count_tokens",
    body: ({ max_tokens: _limit, stream: _stream, ...body }) => body,
    field: "input_tokens",
  },
  body: messagesBody,
  pinned: { stream: true },
  tokenLimitPath: () => ["max_tokens"],
  framing: sse,
  decoder: (answer) => new MessagesDecoder(answer),
};
