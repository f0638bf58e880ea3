import { asArray, asObject, asString, isObject } from "../../model/json.ts";
import type { Forwarding, WireFormat } from "../format.ts";
import { sse } from "../response/text-framing.ts";
import { ResponsesDecoder } from "./decoder.ts";
import { responsesBody } from "./request.ts";

const ENCRYPTED = "reasoning.encrypted_content";
const OPENING =
  /^(?:ping|keepalive|response\.(?:created|queued|in_progress|(?:content|reasoning_summary)_part\.added))$/;

const responsesForwarding: Forwarding = {
  api: "responses",
  history: "input",
  system: "instructions",
  keys: { reasoning_effort: ["reasoning"], response_schema: ["text"], cache: ["prompt_cache_key"] },
  limits: ["max_output_tokens"],
  effort: ["reasoning", "effort"],
  withSystem: (body, text) => ({
    ...body,
    instructions: [text, asString(body.instructions) || []].flat().join("\n\n"),
  }),
  finish(body, { traits }) {
    // Weir keeps the run, so a later turn needs the reasoning itself rather than its id.
    const reasons = traits.reasons ?? (traits.temperature === false || isObject(body.reasoning));
    const include = asArray(body.include);
    return reasons && !include.includes(ENCRYPTED) && !traits.omit?.includes("include")
      ? { ...body, include: [...include, ENCRYPTED] }
      : body;
  },
  isOpening: ({ type, item }) =>
    OPENING.test(asString(type)) ||
    (type === "response.output_item.added" && /^(?:message|reasoning)$/.test(asString(asObject(item).type))),
  typedEvents: true,
  itemId: ({ type, item }) => (type === "response.output_item.added" && asString(asObject(item).id)) || undefined,
};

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
