import type { WireFormat } from "../format.ts";
import { awsEventStream } from "../response/framing/aws-event-stream.ts";
import { ConverseDecoder } from "./decoder.ts";
import { converseBody } from "./request.ts";

export const bedrock: WireFormat = {
  path: (model) => `/model/${encodeURIComponent(model)}/converse-stream`,
  authHeader: "authorization",
  history: {
    callId: /^[\w-]{1,64}$/,
    imageUrl: /^(?:s3:|data:image\/(?:png|jpe?g|gif|webp);)/i,
    startsWithUser: true,
    endsWithUser: true,
  },
  // These refuse a message that has both tool results and words.
  historyOf: (model) => (/\b(?:meta|mistral)\./.test(model) ? { assistantAfterResults: true } : undefined),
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
