import { asArray, asObject, asObjects } from "../../model/json.ts";
import type { Forwarding } from "../forwarding.ts";

export const chatForwarding: Forwarding = {
  api: "chat",
  keys: {
    history: ["messages"],
    stop: ["stop"],
    reasoning_effort: ["reasoning_effort", "reasoning", "thinking"],
    response_schema: ["response_format", "messages"],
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
      return (
        !finish_reason &&
        !text &&
        Object.values(said).every(
          (value) => value === null || value === "" || (Array.isArray(value) && value.length === 0),
        )
      );
    }),
};
