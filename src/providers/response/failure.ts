import type { RunError } from "../../model/api/run.ts";
import { asCount, asObject, asObjects, asString, isObject, type JsonObject, parseJson } from "../../model/json.ts";

/** Why a provider call failed. Its message may still contain a secret. */
export interface Failure extends RunError {
  /** How long the provider asked Weir to wait. */
  retryAfterMs?: number;
  /** The message quotes a page rather than an error, so little of it is worth keeping. */
  quotesPage?: boolean;
  /** The provider had said nothing for long. */
  wasSilent?: boolean;
  /** The response's body, if it was JSON. */
  body?: string;
}

/** The status that an error's name stands for when it arrives inside a 200. */
const NAMES_BY_STATUS: [number, string[]][] = [
  [400, ["invalid_request_error", "invalid_prompt", "invalid_argument"]],
  [400, ["validationexception", "data_residency_mismatch"]],
  [401, ["authentication_error", "invalid_api_key", "unauthenticated"]],
  [402, ["billing_error"]],
  [403, ["permission_error", "permission_denied", "accessdeniedexception"]],
  [404, ["not_found_error", "model_not_found", "resourcenotfoundexception"]],
  [408, ["modeltimeoutexception"]],
  [413, ["request_too_large"]],
  [429, ["rate_limit_error", "rate_limit_exceeded", "insufficient_quota", "resource_exhausted"]],
  [429, ["throttlingexception", "modelnotreadyexception"]],
  [500, ["api_error", "server_error", "internalserverexception", "modelstreamerrorexception"]],
  [503, ["serviceunavailableexception"]],
  [504, ["timeout_error"]],
  [529, ["overloaded_error"]],
];

/** Responses has a dozen codes for an image that it cannot use. */
const BAD_IMAGE = /^(?:invalid_\w*image|image_|unsupported_image|empty_image|failed_to_download_image)/;
const POLICY_LABEL = /\b(?:bio|cyber|misalignment)_policy/;
const SPENT_QUOTA = /insufficient_quota|credit_balance_exhausted|spend_limit|usage_limit_exceeded|billing_hard_limit/;
const REFUSED_REGION =
  /unsupported_country|user location is not supported|country, region,? or territory|not available in your (?:region|country)|from unsupported countries/;
const BAD_KEY = /api_key_invalid|invalid_api_key|api key not valid|incorrect api key|api key expired/;
const CONTENT_POLICY =
  /content[_ ]?(?:filter|policy|management policy)|responsibleaipolicy|moderation_blocked|requires moderation|(?:flagged|blocked|rejected)\b.{0,40}\bmoderation\b|data_inspection_failed|safety system|violating our usage polic|content exists risk/;
const CONTEXT_LENGTH = anyOf(
  /context[_ ](?:length|window|size|limit|overflow)|too_many_prompt_tokens|max_prompt_tokens_exceeded/,
  /(?:prompt|input|messages?|conversation) (?:is |are )?too long|reduce the length of the messages/,
  /input tokens exceed|too many (?:input )?tokens|(?:input|prompt) token count|exceeded model token limit/,
  /maximum (?:prompt|model|input) length|prompt exceeds max|range of input length|too many total text bytes/,
  /exceeds the maximum allowed length|max_(?:model_len|num_tokens|seq_len)|when context the overflows|prompt too long/,
  /prompt length.{0,20} (?:exceeds|is (?:longer|greater))|max_tokens must be at least 1, got -/,
  /input validation error:.{0,60}(?:tokens \+|must have less than)/,
);

/** Local servers say these with a 500. */
const CONTEXT_IS_FULL = anyOf(
  /context (?:size|length|window) (?:has been |was |is )?exceeded|exceed_context_size|maximum context length is \d/,
  /(?:exceeds|(?:longer|greater) than) (?:the )?(?:available |model's |maximum |max )*(?:context|model) (?:size|length|window)/,
);

const ABOUT_NATIVE =
  /signature|thinking.{0,40}block|encrypted.(?:content|index)|citation|server_tool_use|_tool_result|_search_call|reasoning.{0,40}item|item.{0,80}reasoning/i;

function anyOf(...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map((pattern) => pattern.source).join("|"));
}

/** A failure that is Weir's own finding rather than the provider's statement. */
export function failure(code: RunError["code"], message: string, retryable: boolean): Failure {
  return { code, message, retryable };
}

/** Reads a response that is not a 2xx. */
export function httpFailure(status: number, headers: Headers, body: string): Failure {
  const parsed = parseJson(body);
  const value = Array.isArray(parsed) ? parsed[0] : parsed;
  const words = messageIn(value) || plainText(body) || "The body was empty.";
  const found = classify(status, words, errorIn(value), headers.get("x-amzn-errortype") ?? "");
  const advice = headers.get("x-should-retry");
  return {
    ...found,
    message: messageIn(value) ? found.message : `The provider answered ${status}: ${found.message}`,
    quotesPage: !messageIn(value),
    body: parsed === undefined ? undefined : body,
    retryable: found.retryable && advice !== "false",
    retryAfterMs: waitInHeaders(headers) ?? found.retryAfterMs,
  };
}

/** Reads an error that arrived inside a 200. `name` is the event's name in the framing. */
export function streamFailure(event: JsonObject, name: string = ""): Failure {
  const error = errorIn(event);
  const stated = [error.status_code, error.code, error.status, error.http_status_code, event.status_code]
    .map((value) => asCount(Number(value)))
    .find((status) => status !== undefined && status >= 400 && status < 600);
  const named = [error.code, error.type, error.status, name]
    .map((value) => NAMES_BY_STATUS.find(([, names]) => names.includes(asString(value).toLowerCase()))?.[0])
    .find(Boolean);
  const ofImage = BAD_IMAGE.test(asString(error.code)) ? 400 : undefined;
  return classify(stated ?? named ?? ofImage, messageIn(event) || JSON.stringify(event), error, name);
}

/** The visible words of a body that is not JSON, such as a proxy's error page. */
export function plainText(body: string): string {
  const visible = body.slice(0, 16_384).replace(/<(style|script)\b.*?<\/\1>|<[^<>]*>/gis, " ");
  return visible.replace(/\s+/g, " ").trim();
}

function errorIn(value: unknown): JsonObject {
  const outer = asObject(value);
  return isObject(outer.error) ? outer.error : (asObjects(outer.errors)[0] ?? outer);
}

function messageIn(value: unknown): string {
  const outer = asObject(value);
  const error = errorIn(value);
  const words =
    error.message || error.Message || outer.message || outer.error || error.detail || outer.detail || outer.description;
  const message = typeof words === "string" ? words : words ? JSON.stringify(words) : "";
  // OpenRouter's own message can be as bare as "Provider returned error".
  const upstream = asString(asObject(error.metadata).raw);
  return upstream ? `${message}: ${upstream}` : message;
}

function classify(status: number | undefined, message: string, error: JsonObject, name: string): Failure {
  const details = asObjects(error.details);
  const labels = [name, error.code, error.type, asObject(error.innererror).code, asObject(error.details).error_code]
    .concat(details.map((detail) => detail.reason))
    .map(asString)
    .join(" ")
    .toLowerCase();
  // What an error quotes, such as a tool's name, is the caller's words and not the provider's.
  const words = message.slice(0, 4096).toLowerCase();
  const evidence = `${labels} ${words.replace(/(?<!\w)(['`])[\w.:-]+\1|(?<=function |tool )"?\w+_\w+/g, "")}`;
  const as = (code: RunError["code"], retryable: boolean): Failure => ({
    ...failure(code, message, retryable),
    ...(status !== undefined && { provider_status: status }),
    retryAfterMs: waitInDetails(details),
  });

  if (status === 429) return as("provider_rate_limited", !SPENT_QUOTA.test(labels) && !isDailyQuota(details, message));
  // A 5xx is the server's own trouble, whatever its words mention; only an exact label says otherwise.
  const said = status !== undefined && status >= 500 ? labels : evidence;
  if (REFUSED_REGION.test(said)) {
    const advice =
      'The provider does not serve the region that this run is in. Set placement in WEIR_CONFIG, such as {"location_hint": "enam"}.';
    return { ...as("provider_error", false), message: `${advice} It said: ${message}` };
  }
  if (status === 401 || BAD_KEY.test(said)) return as("provider_auth", false);
  if (CONTENT_POLICY.test(said) || POLICY_LABEL.test(labels)) return as("content_filter", false);
  if (status === 403) return as("provider_auth", false);
  if (CONTEXT_LENGTH.test(said) || CONTEXT_IS_FULL.test(evidence)) return as("context_length", false);
  const passing = status === undefined || status === 408 || status === 409 || status >= 499;
  return as("provider_error", passing && !SPENT_QUOTA.test(labels));
}

/** Gemini names the quota that is used up, and Workers AI has the code 3036. Neither passes by waiting. */
function isDailyQuota(details: JsonObject[], message: string): boolean {
  const quotas = details.flatMap((detail) => asObjects(detail.violations)).map((each) => asString(each.quotaId));
  return /per_?day|daily free allocation|^3036\b/i.test([message, ...quotas].join(" "));
}

export function waitInHeaders(headers: Headers): number | undefined {
  const number = (name: string): number => Number(headers.get(name)?.trim() || Number.NaN);
  const waits = [
    number("retry-after-ms"),
    number("x-ms-retry-after-ms"),
    number("retry-after") * 1000,
    Math.max(0, Date.parse(headers.get("retry-after") ?? "") - Date.now()),
  ];
  const wait = waits.find((ms) => Number.isFinite(ms) && ms >= 0);
  return wait === undefined ? undefined : Math.ceil(wait);
}

/** Google puts the wait in the body, as a duration like "48.9s". */
function waitInDetails(details: JsonObject[]): number | undefined {
  const seconds = details.map((detail) => Number.parseFloat(asString(detail.retryDelay))).find((delay) => delay >= 0);
  return seconds === undefined ? undefined : Math.ceil(seconds * 1000);
}

/** Which of the things that Weir adds to a request by itself a 400 complains of, if any. */
export function refusedPart({ provider_status, message }: Failure): "reasoning details" | "token limit" | undefined {
  if (provider_status !== 400 && provider_status !== 422) return undefined;
  if (ABOUT_NATIVE.test(message)) return "reasoning details";
  const namesLimit = /max(?:imum)?[_ ]?(?:completion|output)?[_ ]?tokens|in the completion/i.test(message);
  const tooHigh = /too large|exceed|greater|at most|less than or|maximum|valid range|>/i.test(message);
  return namesLimit && tooHigh && !/minimum|budget_tokens/i.test(message) ? "token limit" : undefined;
}

/** The call failed before a request was sent. */
export class CallNotSent extends Error {
  readonly failure: Failure;

  constructor(found: Failure) {
    super(found.message);
    this.failure = found;
  }
}

/** Gemini's and Bedrock's words for a call that could not be read, which routers pass on in any format. */
export const BROKEN_CALL = /malformed_|unexpected_tool_call/i;

/** The model tried to call a tool, and the provider could not read the call. Another try usually can. */
export function malformedCall(reason: string, words: string = ""): Failure {
  const message = `The model wrote a tool call that its provider could not use: ${reason}. ${words}`;
  return failure("provider_error", message.trim(), true);
}

export function toRunError({ code, message, retryable, provider_status, retryAfterMs }: Failure): RunError {
  const wait = retryAfterMs ? { retry_after_ms: retryAfterMs } : {};
  return { code, message, retryable, ...(provider_status !== undefined && { provider_status }), ...wait };
}
