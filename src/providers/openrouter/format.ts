import type { WireFormat } from "../format.ts";
import { mistral } from "../openai-chat/dialects.ts";
import { openaiChat } from "../openai-chat/format.ts";
import { chatBody } from "../openai-chat/request.ts";

export const openrouter: WireFormat = {
  ...openaiChat,
  // The upstream's rules apply, so these are ones that Claude and Gemini accept too.
  history: { ...openaiChat.history, callId: /^[\w-]{1,40}$/, endsWithUser: true },
  historyOf: (model) => (model.startsWith("mistralai/") ? mistral.history : undefined),
  body(input) {
    const effort = input.reasoning_effort;
    return { ...chatBody(input), reasoning_effort: undefined, reasoning: effort && { effort } };
  },
  family: (model) => model.split("/")[0] ?? model,
};
