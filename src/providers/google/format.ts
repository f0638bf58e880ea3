import type { WireFormat } from "../format.ts";
import { sse } from "../response/framing/sse.ts";
import { GeminiDecoder } from "./decoder.ts";
import { geminiBody } from "./request.ts";

export const google: WireFormat = {
  path: (model) => `/models/${encodeURIComponent(model.replace(/^models\//, ""))}:streamGenerateContent?alt=sse`,
  authHeader: "x-goog-api-key",
  history: { callId: /^[\w-]{1,128}$/, imageUrl: /^(?:https?|gs|data):/, startsWithUser: true, endsWithUser: true },
  body: geminiBody,
  // Streaming is in the URL, and Gemini refuses a field that it does not know.
  pinned: { stream: undefined },
  tokenLimitPath: () => ["generationConfig", "maxOutputTokens"],
  framing: sse,
  decoder: (answer) => new GeminiDecoder(answer),
  endsWithBody: true,
};
