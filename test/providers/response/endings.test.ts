import { describe, expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import { anthropic, bedrock, chat, data, google, ollama, responses, says, WIRES } from "../../support/wire.ts";
import { exchange } from "../sent.ts";

const weir = useWeir();

const WORDS = "It went wrong.";
const claudeError = (type, message = WORDS) => anthropic.event("error", { error: { type, message } });
const incomplete = (reason) => responses.event("response.incomplete", { response: { incomplete_details: { reason } } });

describe.each([
  ["anthropic", "an overload", claudeError("overloaded_error"), "provider_error", true],
  ["anthropic", "a rate limit", claudeError("rate_limit_error"), "provider_rate_limited", true],
  [
    "anthropic",
    "a filter",
    claudeError("invalid_request_error", `Blocked by content filtering policy. ${WORDS}`),
    "content_filter",
    false,
  ],
  ["bedrock", "throttling", bedrock.exception("throttlingException", WORDS), "provider_rate_limited", true],
  ["bedrock", "a model error", bedrock.exception("modelStreamErrorException", WORDS), "provider_error", true],
  ["bedrock", "a server error", bedrock.exception("internalServerException", WORDS), "provider_error", true],
  ["bedrock", "an outage", bedrock.exception("serviceUnavailableException", WORDS), "provider_error", true],
  ["bedrock", "a bad request", bedrock.exception("validationException", WORDS), "provider_error", false],
  [
    "bedrock",
    "a long input",
    bedrock.exception("validationException", `Input is too long. ${WORDS}`),
    "context_length",
    false,
  ],
  ["ollama", "an error line", ollama.line({ error: WORDS }), "provider_error", true],
  [
    "ollama",
    "a long input",
    ollama.line({ error: `The input exceeds the context length. ${WORDS}` }),
    "context_length",
    false,
  ],
  ["google", "bare JSON", JSON.stringify({ error: { code: 503, message: WORDS } }, null, 2), "provider_error", true],
  [
    "openai",
    "a spent quota",
    data({ error: { code: "insufficient_quota", message: WORDS } }),
    "provider_rate_limited",
    false,
  ],
  ["openai", "a string", `event: error\n${data(WORDS)}`, "provider_error", true],
  ["openai", "Groq's field", chat.delta({}, { x_groq: { error: WORDS } }), "provider_error", true],
  [
    "openrouter",
    "an upstream's error",
    chat.delta({}, { error: { code: 502, message: WORDS } }),
    "provider_error",
    true,
  ],
  [
    "openai-responses",
    "a failed response",
    responses.event("response.failed", { response: { error: { code: "server_error", message: WORDS } } }),
    "provider_error",
    true,
  ],
])("%s: %s inside a 200", (provider, _, event, code, retryable) => {
  const wire = WIRES[provider];
  const error = { code, retryable, message: expect.stringContaining(WORDS) };

  test("fails after content, with the partial", async () => {
    const script = (call) => call.end(wire.text("So far"), event);
    const { run, calls } = await exchange(weir, provider, { script, retries: 1 });
    expect(run).toMatchObject({ status: "failed", error, message: { content: "So far" } });
    expect(calls).toHaveLength(1);
  });

  test.concurrent(`is ${retryable ? "" : "not "}tried again before content`, async () => {
    const model = weir.modelOn(provider, (call) => call.end(event), says("Better.", wire));
    const run = await weir.run({ model: model.target, retries: 1 });
    expect(run.attempts.map((attempt) => attempt.error)).toMatchObject(retryable ? [error, null] : [error]);
    expect(run.message.content).toBe(retryable ? "Better." : "");
  });
});

test.each([
  ["ollama", 404, { error: 'model "x" not found' }, "provider_error", 'model "x" not found'],
  ["anthropic", 529, { type: "error", error: { type: "overloaded_error", message: WORDS } }, "provider_error", WORDS],
  [
    "bedrock",
    429,
    { message: "Too many tokens, please wait." },
    "provider_rate_limited",
    "Too many tokens, please wait.",
  ],
  ["openai", 400, { error: { code: "content_filter", message: WORDS } }, "content_filter", WORDS],
  [
    "openrouter",
    403,
    { error: { code: 403, message: "Flagged by moderation." } },
    "content_filter",
    "Flagged by moderation.",
  ],
])("%s: a %i is named, in the provider's words", async (provider, status, body, code, message) => {
  const { run } = await exchange(weir, provider, { script: (call) => call.reply(status, body) });
  expect(run.error).toMatchObject({ code, message, provider_status: status });
});

test.each([
  ["openai", "content_filter", chat.end(1, 1, "content_filter")],
  ["openai", "other", chat.end(1, 1, "something_new")],
  ["openai-completions", "content_filter", chat.end(1, 1, "content_filter")],
  ["openai-responses", "content_filter", incomplete("content_filter")],
  ["openai-responses", "length", incomplete("max_output_tokens")],
  ["anthropic", "content_filter", anthropic.end(1, 1, "refusal")],
  ["anthropic", "length", anthropic.end(1, 1, "model_context_window_exceeded")],
  ["anthropic", "other", anthropic.end(1, 1, "something_new")],
  ["bedrock", "content_filter", bedrock.end(1, 1, "content_filtered")],
  ["bedrock", "content_filter", bedrock.end(1, 1, "guardrail_intervened")],
  ["google", "content_filter", google.end(1, 1, "SAFETY")],
  ["google", "content_filter", google.end(1, 1, "RECITATION")],
  ["google", "other", google.end(1, 1, "SOMETHING_NEW")],
  ["google", "length", google.end(1, 1, "CONTINUATION")],
  ["ollama", "length", ollama.line({ done: true, done_reason: "length" })],
])("%s finishes with %s (%#)", async (provider, finish_reason, end) => {
  const { run } = await exchange(weir, provider, { script: (call) => call.end(WIRES[provider].text("Part"), end) });
  expect(run).toMatchObject({ status: "completed", finish_reason, message: { content: "Part" } });
});
