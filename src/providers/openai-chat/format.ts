import type { WireFormat } from "../format.ts";
import { sse } from "../response/framing/sse.ts";
import { ChatDecoder } from "./decoder.ts";
import { chatBody } from "./request.ts";

export const openaiChat: WireFormat = {
  path: () => "/chat/completions",
  authHeader: "authorization",
  history: { callId: /^.{1,40}$/, imageUrl: /^(?:https?|data):/, systemAnywhere: true },
  body: chatBody,
  extras: [
    "response_format",
    "seed",
    "frequency_penalty",
    "presence_penalty",
    "logit_bias",
    "parallel_tool_calls",
    "verbosity",
    "user",
    "prompt_cache_key",
  ],
  pinned: { stream: true },
  tokenLimitPath: (provider) => [provider.max_tokens_field ?? "max_completion_tokens"],
  framing: sse,
  decoder: (answer) => new ChatDecoder(answer),
};
