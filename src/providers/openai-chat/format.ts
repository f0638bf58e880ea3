import type { WireFormat } from "../format.ts";
import { sse } from "../response/framing/sse.ts";
import { ChatDecoder } from "./decoder.ts";
import { chatForwarding } from "./forwarding.ts";
import { chatBody } from "./request.ts";

export const openaiChat: WireFormat = {
  path: () => "/chat/completions",
  authHeader: "authorization",
  history: {
    callId: /^.{1,40}$/,
    media: { image: /^(?:https?|data):/, pdf: /^data:/, audio: /^data:audio\/(?:wav|mpeg);/ },
    systemAnywhere: true,
  },
  // In this format only some models search, and they always do.
  searches: (model) => /search|sonar|compound/.test(model),
  strictTools: true,
  forwarding: chatForwarding,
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
