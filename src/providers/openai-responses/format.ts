import type { WireFormat } from "../format.ts";
import { sse } from "../response/framing/sse.ts";
import { ResponsesDecoder } from "./decoder.ts";
import { responsesForwarding } from "./forwarding.ts";
import { responsesBody } from "./request.ts";

const ANY = /^(?:https?|data):/;

export const openaiResponses: WireFormat = {
  path: () => "/responses",
  authHeader: "authorization",
  history: {
    callId: /^[\w-]{1,64}$/,
    media: { image: ANY, pdf: ANY, text: ANY, other: /^data:application\/(?:msword|rtf|vnd\.)/ },
    resultMedia: ["image", "pdf"],
    systemAnywhere: true,
  },
  searches: (model) => !/^(?:gpt-3|gpt-4(?:$|-)|gpt-4\.1-nano|o1|o3-mini)/.test(model),
  strictTools: true,
  forwarding: responsesForwarding,
  count: {
    path: () => "/responses/input_tokens",
    body: ({ model, input, instructions, tools, tool_choice, text }) => ({
      model,
      input,
      instructions,
      tools,
      tool_choice,
      text,
    }),
    field: "input_tokens",
  },
  body: responsesBody,
  // A background response goes on when the connection closes, so a cancel would not stop it.
  pinned: { stream: true, background: undefined },
  extras: ["parallel_tool_calls", "user", "prompt_cache_key"],
  tokenLimitPath: () => ["max_output_tokens"],
  framing: sse,
  decoder: (answer) => new ResponsesDecoder(answer),
};
