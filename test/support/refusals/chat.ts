import { kimiFaults, templateFaults } from "./chat-history.ts";
import { deepSeekFaults } from "./deepseek.ts";
import { groqFaults } from "./groq.ts";
import { mistralFaults } from "./mistral.ts";
import { openAiChatFaults } from "./openai-chat.ts";
import { openRouterFaults } from "./openrouter.ts";
import { xaiFaults } from "./xai.ts";

/** Any other server takes everything that its model's template takes. */
function* compatibleFaults({ vendor, model, body }) {
  // Ollama merges turns of one role before it fills the template.
  if (vendor !== "ollama") yield* templateFaults(model, body.messages);
  yield* kimiFaults(model, body);
}

const VENDORS = {
  openai: openAiChatFaults,
  openrouter: openRouterFaults,
  groq: groqFaults,
  deepseek: deepSeekFaults,
  mistral: mistralFaults,
  xai: xaiFaults,
};

export const chatFaults = (request) => (VENDORS[request.vendor] ?? compatibleFaults)(request);
