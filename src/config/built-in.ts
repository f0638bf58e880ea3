import type { Prices } from "../model/api/request.ts";
import { type JsonObject, own } from "../model/json.ts";

export const FORMAT_NAMES = [
  "openai-chat",
  "openai-responses",
  "openai-completions",
  "openrouter",
  "google",
  "anthropic",
  "bedrock",
  "ollama",
  "groq",
  "deepseek",
  "mistral",
  "xai",
  "workers-ai",
] as const;

export type FormatName = (typeof FORMAT_NAMES)[number];

export interface Provider {
  name: string;
  format: FormatName | "demo";
  /** Further formats that are served at the same address. */
  other_formats?: FormatName[];
  base_url: string;
  api_key_env?: string;
  auth_header?: string;
  headers?: Record<string, string>;
  /** Merged into every request body, under a Target's own options. */
  options?: JsonObject;
  max_tokens_field?: "max_tokens" | "max_completion_tokens";
  region?: string;
  /** The provider's key at models.dev. */
  catalog?: string;
  prices?: Record<string, Prices>;
  /** What a deployment's name or an ARN really is. */
  models?: Record<string, { as: string }>;
  /** Dollars for each search that the provider runs. */
  web_search_price?: string;
  on_cancel?: "abort" | "drain";
  /** Whether closing the connection leaves the provider generating and billing. */
  bills_after_cancel?: boolean;
}

const OPENAI = { base_url: "https://api.openai.com/v1", api_key_env: "OPENAI_API_KEY", catalog: "openai" };
const FREE = { input_price_per_million: "0", output_price_per_million: "0" };

function hosted(name: FormatName, base_url: string): Omit<Provider, "name"> {
  return { format: name, base_url, api_key_env: `${name.toUpperCase()}_API_KEY`, catalog: name };
}

export const BUILT_IN_PROVIDERS: Record<string, Omit<Provider, "name">> = {
  openai: { format: "openai-chat", other_formats: ["openai-responses"], ...OPENAI },
  "openai-responses": { format: "openai-responses", ...OPENAI },
  "openai-completions": { format: "openai-completions", ...OPENAI },
  openrouter: hosted("openrouter", "https://openrouter.ai/api/v1"),
  google: hosted("google", "https://generativelanguage.googleapis.com/v1beta"),
  anthropic: hosted("anthropic", "https://api.anthropic.com/v1"),
  bedrock: {
    format: "bedrock",
    base_url: "https://bedrock-runtime.{region}.amazonaws.com",
    api_key_env: "AWS_BEARER_TOKEN_BEDROCK",
    catalog: "amazon-bedrock",
  },
  ollama: { format: "ollama", base_url: "http://127.0.0.1:11434" },
  groq: hosted("groq", "https://api.groq.com/openai/v1"),
  deepseek: { ...hosted("deepseek", "https://api.deepseek.com/v1"), max_tokens_field: "max_tokens" },
  mistral: { ...hosted("mistral", "https://api.mistral.ai/v1"), max_tokens_field: "max_tokens" },
  xai: hosted("xai", "https://api.x.ai/v1"),
  "workers-ai": {
    format: "workers-ai",
    base_url: "https://api.cloudflare.com/client/v4/accounts/{account}/ai/v1",
    api_key_env: "CLOUDFLARE_API_TOKEN",
    catalog: "cloudflare-workers-ai",
    max_tokens_field: "max_tokens",
  },
  demo: { format: "demo", base_url: "https://demo.invalid", prices: { echo: FREE } },
};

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
