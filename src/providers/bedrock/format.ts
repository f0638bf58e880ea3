import { bindsThinking } from "../anthropic/claude.ts";
import type { WireFormat } from "../format.ts";
import { awsEventStream } from "../response/aws-framing.ts";
import { ConverseDecoder } from "./decoder.ts";
import { converseBody } from "./request.ts";

export const bedrock: WireFormat = {
  path: (model) => `/model/${encodeURIComponent(model)}/converse-stream`,
  authHeader: "authorization",
  history: {
    callId: /^[\w-]{1,64}$/,
    media: {
      image: /^(?:s3:|data:image\/(?:png|jpeg|gif|webp);)/,
      pdf: /^(?:s3|data):/,
      video: /^(?:s3|data):/,
      audio: /^(?:s3|data):/,
      other: /^data:application\/(?:msword|vnd\.ms-excel|vnd\.openxmlformats-officedocument\.(?:word|spread))/,
    },
    startsWithUser: true,
    endsWithUser: true,
  },
  modelHistory(model) {
    if (/claude|nova/.test(model)) return { resultMedia: ["image", "pdf"], bindsThinking: bindsThinking(model) };
    // These refuse a message that has both tool results and words.
    return /\b(?:meta|mistral)\./.test(model) ? { assistantAfterResults: true } : undefined;
  },
  hasThinkingSwitch: (model) => model.includes("claude"),
  searches: (model) => /nova-(?!micro|lite|pro-v1)/.test(model),
  cacheMarks: (model) => (/nova|claude-(?!v?2|instant|3-[ohs]|3-5-sonnet)/.test(model) ? "all" : undefined),
  body: converseBody,
  // Streaming is in the URL.
  pinned: { stream: undefined },
  tokenLimitPath: () => ["inferenceConfig", "maxTokens"],
  // The vendor, as in "us.anthropic.claude-…".
  family: (model) =>
    /([a-z0-9]+)\.[a-z]/.exec(model.replace(/^(?:.*\/)?(?:(?:[a-z]{2}|us-gov|apac|global)\.)?/, ""))?.[1] ?? "",
  framing: awsEventStream,
  decoder: (answer) => new ConverseDecoder(answer),
};
