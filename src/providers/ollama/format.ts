import type { WireFormat } from "../format.ts";
import { ndjson } from "../response/framing/ndjson.ts";
import { OllamaDecoder } from "./decoder.ts";
import { contextCaution, ollamaBody } from "./request.ts";

export const ollama: WireFormat = {
  path: () => "/api/chat",
  authHeader: "authorization",
  refuse: ({ tool_choice }) =>
    tool_choice === "required" || typeof tool_choice === "object"
      ? "Ollama has no tool_choice that forces a call"
      : undefined,
  history: { callId: /./, media: { image: /^data:/ }, systemAnywhere: true },
  hasThinkingSwitch: () => true,
  caution: contextCaution,
  body: ollamaBody,
  pinned: { stream: true },
  tokenLimitPath: () => ["options", "num_predict"],
  framing: ndjson,
  decoder: (answer) => new OllamaDecoder(answer),
};
