import type { WireFormat } from "../format.ts";
import { sse } from "../response/text-framing.ts";
import { GeminiDecoder } from "./decoder.ts";
import { geminiBody } from "./request.ts";

const ANY = /^(?:https?|gs|data):/;

export const google: WireFormat = {
  path: (model) => `/models/${encodeURIComponent(model.replace(/^models\//, ""))}:streamGenerateContent?alt=sse`,
  authHeader: "x-goog-api-key",
  history: {
    callId: /^[\w-]{1,128}$/,
    media: { image: ANY, pdf: ANY, text: ANY, audio: ANY, video: ANY },
    assistantMedia: true,
    startsWithUser: true,
    endsWithUser: true,
  },
  modelHistory: (model) =>
    /gemini-[12]|gemma/.test(model) ? undefined : { resultMedia: ["image", "pdf"], inlineResults: true },
  hasThinkingSwitch: (model) => !model.includes("gemma"),
  searches: (model) => !/gemma-[1-3]|gemini-1/.test(model),
  count: {
    path: (model) => `/models/${encodeURIComponent(model.replace(/^models\//, ""))}:countTokens`,
    body: (body, model) => ({ generateContentRequest: { ...body, model: `models/${model.replace(/^models\//, "")}` } }),
    field: "totalTokens",
  },
  body: geminiBody,
  // Streaming is in the URL, and Gemini refuses a field that it does not know.
  pinned: { stream: undefined },
  tokenLimitPath: () => ["generationConfig", "maxOutputTokens"],
  framing: sse,
  decoder: (answer) => new GeminiDecoder(answer),
  endsWithBody: true,
};
