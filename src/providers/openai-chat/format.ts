import { asArray, asObject, asObjects } from "../../model/json.ts";
import type { Forwarding, WireFormat } from "../format.ts";
import { sse } from "../response/text-framing.ts";
import { ChatDecoder } from "./decoder.ts";
import { chatBody } from "./request.ts";

const chatForwarding: Forwarding = {
  api: "chat",
  history: "messages",
  keys: {
    stop: ["stop"],
    reasoning_effort: ["reasoning_effort", "reasoning", "thinking"],
    response_schema: ["response_format"],
    web_search: ["web_search_options", "plugins"],
    cache: ["prompt_cache_key"],
  },
  limits: ["max_completion_tokens", "max_tokens"],
  effort: ["reasoning_effort"],
  withSystem: (body, content) => ({ ...body, messages: [{ role: "system", content }, ...asArray(body.messages)] }),
  finish(body, { provider, traits }) {
    const { max_tokens, max_completion_tokens, ...rest } = body;
    // OpenAI's older models take either spelling.
    const field = (traits.reasons === false ? undefined : traits.tokenField) ?? provider.max_tokens_field;
    const spelled = field ? { ...rest, [field]: max_completion_tokens ?? max_tokens } : body;
    // Mistral sends usage unasked.
    if (provider.format === "mistral") return spelled;
    return { ...spelled, stream_options: { ...asObject(body.stream_options), include_usage: true } };
  },
  isOpening: ({ choices }) =>
    asObjects(choices).every(({ delta, finish_reason, text }) => {
      const { role: _, ...said } = asObject(delta);
      const isEmpty = (value: unknown): boolean =>
        value === null || value === "" || (Array.isArray(value) && !value.length);
      return !finish_reason && !text && Object.values(said).every(isEmpty);
    }),
};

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
