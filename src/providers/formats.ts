import type { Provider } from "../config/schema.ts";
import { anthropic } from "./anthropic/format.ts";
import { bedrock } from "./bedrock/format.ts";
import { demo } from "./demo/format.ts";
import type { WireFormat } from "./format.ts";
import { google } from "./google/format.ts";
import { ollama } from "./ollama/format.ts";
import { deepseek, groq, mistral, openaiCompletions, openrouter, xai } from "./openai-chat/dialects.ts";
import { openaiChat } from "./openai-chat/format.ts";
import { openaiResponses } from "./openai-responses/format.ts";
import { workersAi } from "./workers-ai/format.ts";

const FORMATS: Record<Provider["format"], WireFormat> = {
  "openai-chat": openaiChat,
  "openai-responses": openaiResponses,
  "openai-completions": openaiCompletions,
  openrouter,
  google,
  anthropic,
  bedrock,
  ollama,
  groq,
  deepseek,
  mistral,
  xai,
  "workers-ai": workersAi,
  demo,
};

export function getFormat(provider: Pick<Provider, "format">): WireFormat {
  return FORMATS[provider.format];
}

/** The origin of the native blocks that this model writes, and can read. */
export function providerOrigin(provider: Provider, model: string): string {
  const family = getFormat(provider).family?.(model);
  return family ? `${provider.name}/${family}` : provider.name;
}
