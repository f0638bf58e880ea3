import type { WireFormat } from "../format.ts";
import { sse } from "../response/framing/sse.ts";
import { bindsThinking } from "./claude.ts";
import { MessagesDecoder } from "./decoder.ts";
import { messagesForwarding } from "./forwarding.ts";
import { messagesBody } from "./request.ts";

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
  historyOf: (model) => ({ bindsThinking: bindsThinking(model) }),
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
