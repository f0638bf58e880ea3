import { ApiError } from "../../model/errors.ts";
import { quote } from "../../model/helpers/text.ts";

const USE_A_RUN = "Use POST /v1/chat/completions, /v1/responses or /v1/messages, with the model as provider/model.";
const CALL_DIRECTLY = "Call the provider directly for this.";

/** Routes of the vendors' APIs that Weir does not serve, each with what to do instead. */
const UNSERVED: [RegExp, string][] = [
  [/\/v1\/v1\//, "The path has /v1 twice. Anthropic's SDKs add it themselves, so give them the base URL without it."],
  [
    /^\/(?:chat\/completions|completions|responses|messages|embeddings|models|runs)\b/,
    "The path lacks /v1. Give OpenAI's SDKs the base URL with it.",
  ],
  [
    /:(?:\w*[gG]enerateContent|countTokens|\w*[eE]mbedContents?)$|^\/v1beta\//,
    `Weir does not serve Gemini's own API. ${USE_A_RUN}`,
  ],
  [/^\/model\/.+\/(?:converse|invoke)/, `Weir does not serve Bedrock's own API. ${USE_A_RUN}`],
  [/^\/api\/(?:chat|generate|tags|embed)/, `Weir does not serve Ollama's own API. ${USE_A_RUN}`],
  [/^\/openai\/deployments\//, `Weir does not serve Azure's paths. ${USE_A_RUN}`],
  [/\/v1\/complete$/, "Use POST /v1/messages."],
  [/\/v1\/responses\/input_tokens$/, "Use POST /v1/messages/count_tokens."],
  [/\/v1\/responses\/compact$/, "Use a conversation with memory.summarize_with, or shorten the history in the client."],
  [
    /\/v1\/(?:messages\/)?batches\b/,
    `Start each request with background: true on POST /v1/responses. ${CALL_DIRECTLY}`,
  ],
  [/\/v1\/(?:files|uploads)\b/, "Send a file inside its message, as a data URL."],
  [/\/v1\/(?:assistants|threads)\b/, "Use POST /v1/responses with conversation."],
  [/\/v1\/conversations\/[^/]+\/items\b/, "Read a conversation with GET /v1/conversations/{id}."],
  [
    /\/v1\/(?:images|audio|videos|moderations|realtime|vector_stores|fine_tuning|containers|evals|rerank)\b/,
    CALL_DIRECTLY,
  ],
];

/** The refusal of a route that Weir knows and does not serve. It needs no key, so that nobody goes looking for a wrong one. */
export function unservedRoute(method: string, path: string): ApiError | undefined {
  const creates = method === "POST" && /\/v1\/conversations$/.test(path);
  const advice = creates
    ? "A conversation needs no creating: pass any id of your own as conversation."
    : UNSERVED.find(([pattern]) => pattern.test(path))?.[1];
  return advice ? new ApiError("not_found", `Weir does not serve ${method} ${quote(path)}. ${advice}`) : undefined;
}
