import * as z from "zod/mini";
import { fallbacks, prices, runRequest, target } from "../model/api/request.ts";
import { own } from "../model/json.ts";
import { MAX_TIMEOUT_MS } from "../model/limits.ts";
import { amount, catalogName, jsonObject, name, whole } from "../model/validate.ts";

function isHttpUrl(text: string): boolean {
  const url = URL.parse(text);
  return url !== null && /^https?:$/.test(url.protocol) && !url.username && !url.password;
}

function isOrigin(text: string): boolean {
  return text === "*" || /^[a-z][a-z0-9+.-]*:\/\/[^/\s*?#]+\/?$/i.test(text);
}

/** A key such as `gsk_…` is a valid name too, and the error for a missing secret would show it to callers. */
function isSecretName(text: string): boolean {
  const looksRandom = (word: string): boolean => word.length >= 24 && /\d/.test(word) && /[a-z]/.test(word);
  return /^[A-Za-z_]\w*$/.test(text) && !text.split("_").some(looksRandom);
}

const url = z.string().check(z.trim(), z.refine(isHttpUrl, "must be an http(s) URL with no user or password in it"));
const secretName = z
  .string()
  .check(z.trim(), z.refine(isSecretName, "must be the name of a secret, like GROQ_API_KEY, not the key itself"));
const headerName = z.string().check(z.regex(/^[\w!#$%&'*+.^`|~-]+$/, "must be a header's name"));
const headers = z.record(headerName, z.string().check(z.regex(/^[ -~]*$/, "must be printable ASCII")));
const plainName = z.string().check(z.regex(/^[\w.-]{1,64}$/, "must be named with 1 to 64 of A-Z a-z 0-9 _ . -"));

/** Ten years: longer than any use, and far inside what an alarm can be set to. */
const seconds = z.optional(whole(1, 315_360_000));

/** Six connections can wait for an answer at once, and a dead receiver must not keep another from its own. */
const MAX_WEBHOOKS = 5;

const FORMAT_NAMES = [
  ...(["openai-chat", "openai-responses", "openai-completions", "google", "anthropic", "bedrock", "ollama"] as const),
  // These are dialects of Chat Completions.
  ...(["openrouter", "groq", "deepseek", "mistral", "xai", "workers-ai"] as const),
];

const provider = z.partial(
  z.strictObject({
    format: z.enum(FORMAT_NAMES),
    // Further formats that are served at the same address.
    other_formats: z.array(z.enum(FORMAT_NAMES)),
    base_url: url,
    api_key_env: secretName,
    auth_header: headerName,
    headers,
    // Merged into every request body, under a target's own options.
    options: jsonObject,
    max_tokens_field: z.enum(["max_tokens", "max_completion_tokens"]),
    region: z.string().check(z.regex(/^[a-z0-9-]+$/, "must be a region, like us-east-1")),
    // The provider's key at models.dev.
    catalog: name,
    prices: z.record(z.string(), prices),
    // What a deployment's name or an ARN really is.
    models: z.record(z.string(), z.strictObject({ as: catalogName })),
    web_search_price: amount,
    // Further body fields that count as harmless here.
    known_fields: z.array(name),
    on_cancel: z.enum(["abort", "drain"]),
    // Whether closing the connection leaves the provider generating and billing.
    bills_after_cancel: z.boolean(),
  }),
);

const origin = z.string().check(z.trim(), z.refine(isOrigin, 'must be "*" or an origin, like https://app.example.com'));

const OF_ONE_RUN = {
  id: true,
  prompt: true,
  messages: true,
  conversation: true,
  keep_messages: true,
  approvals: true,
} as const;

export const configSchema = z.partial(
  z.strictObject({
    providers: z.record(plainName, provider),
    aliases: z.record(name, z.union([name, z.strictObject({ model: target, fallbacks: z.optional(fallbacks) })])),
    defaults: z.omit(runRequest, OF_ONE_RUN),
    pricing: z.strictObject({ cache_ttl_seconds: seconds, models_dev_url: z.optional(url) }),
    retention: z.strictObject({ run_seconds: seconds, conversation_seconds: seconds, run_row_seconds: seconds }),
    webhooks: z.array(z.strictObject({ url, secret_env: secretName })).check(
      z.maxLength(MAX_WEBHOOKS),
      z.refine((hooks) => new Set(hooks.map((hook) => hook.url)).size === hooks.length, "must not have a url twice"),
    ),
    otel: z.strictObject({ url, headers_env: z.optional(secretName) }),
    cors_origins: z.array(origin),
    playground: z.boolean(),
    placement: z.partial(
      z.strictObject({
        location_hint: z.enum(["wnam", "enam", "sam", "weur", "eeur", "apac", "oc", "afr", "me"]),
        jurisdiction: z.enum(["eu", "fedramp"]),
      }),
    ),
    mcp_servers: z.record(
      plainName,
      z.strictObject({
        url,
        api_key_env: z.optional(secretName),
        headers: z.optional(headers),
        tools: z.optional(z.array(name)),
        needs_approval: z.optional(z.union([z.boolean(), z.array(name)])),
        timeout_ms: z.optional(whole(1, MAX_TIMEOUT_MS)),
      }),
    ),
  }),
);

export type ConfigInput = z.output<typeof configSchema>;

/** The settings as an operator writes them. */
export type WeirConfig = z.input<typeof configSchema>;

/** A provider's settings, with the built-in ones and the defaults filled in. */
export interface Provider extends Omit<z.output<typeof provider>, "format"> {
  name: string;
  format: (typeof FORMAT_NAMES)[number] | "demo";
  base_url: string;
}

/** The paths that Weir adds itself, and that people copy with an address from a vendor's examples. */
const ENDPOINT = /(?<!\/)\/(?:chat\/completions|completions|responses|messages|embeddings|api\/(?:chat|generate))$/;

/** The vendors whose SDKs take the address without the version. */
const VERSIONS: Record<string, string> = {
  "https://api.anthropic.com": "/v1",
  "https://api.openai.com": "/v1",
  "https://api.mistral.ai": "/v1",
  "https://api.x.ai": "/v1",
  "https://api.groq.com": "/openai/v1",
  "https://openrouter.ai": "/api/v1",
  "https://generativelanguage.googleapis.com": "/v1beta",
};

/** An address as Weir needs it, where what was meant is plain. */
export function plainBaseUrl(given: string): string {
  const [address = "", ...query] = given.split("?");
  const base = address.replace(/(?<!\/)\/+$/, "").replace(ENDPOINT, "");
  return [base + (own(VERSIONS, base) ?? ""), ...query].join("?");
}
