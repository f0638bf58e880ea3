import type { Provider } from "./schema.ts";

const OPENAI = { base_url: "https://api.openai.com/v1", api_key_env: "OPENAI_API_KEY", catalog: "openai" };
const FREE = { input_price_per_million: "0", output_price_per_million: "0" };

function hosted(name: Provider["format"], base_url: string): Omit<Provider, "name"> {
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
