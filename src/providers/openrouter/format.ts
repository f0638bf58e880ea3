import { bindsThinking } from "../anthropic/claude.ts";
import type { WireFormat } from "../format.ts";
import { mistral } from "../openai-chat/dialects.ts";
import { openaiChat } from "../openai-chat/format.ts";
import { chatBody } from "../openai-chat/request.ts";

const ANY = /^(?:https?|data):/;
const MEDIA = { image: ANY, pdf: ANY, video: ANY, audio: /^data:/ };

export const openrouter: WireFormat = {
  ...openaiChat,
  // The upstream's rules apply, so these are ones that Claude and Gemini accept too.
  history: { ...openaiChat.history, callId: /^[\w-]{1,40}$/, media: MEDIA, endsWithUser: true },
  modelHistory: (model) =>
    model.startsWith("mistralai/") ? { ...mistral.history, media: MEDIA } : { bindsThinking: bindsThinking(model) },
  searches: () => true,
  hasThinkingSwitch: () => true,
  // The other upstreams cache by themselves.
  cacheMarks: (model) => (model.includes("claude") ? "all" : "caller"),
  body(input) {
    const effort = input.reasoning_effort;
    return {
      ...chatBody(input),
      reasoning_effort: undefined,
      reasoning: effort && { effort },
      web_search_options: undefined,
      plugins: input.web_search ? [{ id: "web" }] : undefined,
      prompt_cache_key: input.model.startsWith("openai/") ? input.cacheKey : undefined,
    };
  },
  family: (model) => model.split("/")[0] ?? model,
};
