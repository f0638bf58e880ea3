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
    /^\/(?:api|openai|anthropic)\/v1\/(?:chat\/completions|completions|responses|messages|embeddings|models)\b/,
    "Weir has one path for every provider. Leave out what comes before /v1.",
  ],
  [
    /:(?:\w*[gG]enerateContent|countTokens|\w*[eE]mbedContents?)$|^\/v1beta\//,
    `Weir does not serve Gemini's own API. ${USE_A_RUN}`,
  ],
  [/^\/model\/.+\/(?:converse|invoke)/, `Weir does not serve Bedrock's own API. ${USE_A_RUN}`],
  [/^\/api\/(?:chat|generate|tags|embed|show|version|ps\b)/, `Weir does not serve Ollama's own API. ${USE_A_RUN}`],
  [/^\/openai\/deployments\//, `Weir does not serve Azure's paths. ${USE_A_RUN}`],
  [/\/v1\/complete$/, "Use POST /v1/messages."],
  [/^\/v1\/(?:fim\/completions|engines|interactions)\b/, USE_A_RUN],
  [/^\/v1\/chat\/completions\/[^/]/, "A completion's id is its run's, so use /v1/runs/{id}."],
  [/^\/v1\/organizations?\b/, `Weir's own figures are at GET /v1/admin/usage. ${CALL_DIRECTLY}`],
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
  [
    /^\/v1\/(?:agents|chatkit|compliance|content_provenance_checks|decisions|deployment\w+|dreams|environments|live|memory_stores|ocr|projects|safety|sessions|skills|tunnels|user_profiles|vaults|webhook_\w+)(?:\/|$)/,
    CALL_DIRECTLY,
  ],
];

/** Paths that Weir serves, but not with this method. */
const BY_METHOD: Record<string, string> = {
  "POST /v1/conversations": "A conversation needs no creating: pass any id of your own as conversation.",
  "GET /v1/chat/completions": "List completions with GET /v1/runs.",
  "GET /v1/responses": "There is no WebSocket here. Use POST /v1/responses with stream: true.",
};

export function adviseOnRoute(method: string, path: string): string | undefined {
  return BY_METHOD[`${method} ${path}`] ?? UNSERVED.find(([pattern]) => pattern.test(path))?.[1];
}
