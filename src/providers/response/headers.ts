const REQUEST_IDS = ["request-id", "x-request-id", "x-amzn-requestid", "apim-request-id", "mistral-correlation-id"];

/** What a client echoes to stay with one server, or reads to learn what answered. */
const ROUTING_HEADERS = /^(?:x-codex-turn-state|openai-model|x-reasoning-included|x-models-etag)$/;

export const LIMIT_HEADERS: RegExp = /^(?:anthropic-ratelimit-|x-ratelimit-|x-codex-(?:primary|secondary)-)/;

export function findRequestId(headers: Headers): string | undefined {
  return REQUEST_IDS.map((name) => headers.get(name)).find(Boolean) ?? undefined;
}

/** The headers of a provider's answer that the caller of a forwarded request can use. */
export function listPassedHeaders(headers: Headers): [string, string][] {
  return [...headers].filter(
    ([name]) => REQUEST_IDS.includes(name) || ROUTING_HEADERS.test(name) || LIMIT_HEADERS.test(name),
  );
}
