import type { WeirEnv } from "../../config/env.ts";
import { errorMessage } from "../../model/errors.ts";
import { asObject, asObjects, asString, isObject, type JsonObject } from "../../model/json.ts";
import { decodeJson } from "../../platform/json-bytes.ts";
import type { WireFormat } from "../format.ts";
import { ChatDecoder } from "../openai-chat/decoder.ts";
import { chatBody, openaiChat } from "../openai-chat/format.ts";

/** Its own default is 256. A limit counts against the context, which on its older models is small. */
const DEFAULT_MAX_TOKENS = 4096;

interface Binding {
  run(model: string, body: JsonObject, options: JsonObject): Promise<Response>;
}

export function aiBinding(env: WeirEnv): Binding | undefined {
  return typeof (env.AI as Binding | undefined)?.run === "function" ? (env.AI as Binding) : undefined;
}

/** Cloudflare's own models, through the binding or through its Chat Completions endpoint. */
export const workersAi: WireFormat = {
  ...openaiChat,
  history: { ...openaiChat.history, media: { image: /^data:/ } },
  searches: undefined,
  forwarding: undefined,
  body(input) {
    const { reasons, context = Number.POSITIVE_INFINITY, maxOutput = context } = input.traits;
    const usual = Math.min(reasons ? 4 * DEFAULT_MAX_TOKENS : DEFAULT_MAX_TOKENS, Math.floor(context / 4), maxOutput);
    const body = chatBody({ ...input, max_tokens: input.max_tokens ?? usual });
    // Its older models' schemas refuse a null.
    for (const message of asObjects(body.messages)) message.content ??= "";
    return body;
  },
  decoder(answer) {
    const chat = new ChatDecoder(answer);
    let calls = 0;
    return {
      end: () => chat.end(),
      event(event, name) {
        if (event.choices || !("response" in event || event.tool_calls)) return chat.event(event, name);
        // The older models' own shape, where a call comes whole and may have no wrapper.
        const tool_calls = asObjects(event.tool_calls).map((call) =>
          call.function ? call : { index: calls++, id: call.id, function: call },
        );
        const content = isObject(event.response) ? JSON.stringify(event.response) : event.response;
        const choice = { delta: { content, tool_calls }, finish_reason: name === "body" ? "stop" : null };
        chat.event({ ...event, choices: [choice] }, name);
      },
    };
  },
  respond(bytes, signal, env) {
    const binding = aiBinding(env);
    if (!binding) return undefined;
    const { model, ...body } = asObject(decodeJson(bytes));
    return binding.run(asString(model), body, { signal, returnRawResponse: true }).catch(toResponse);
  },
};

/** The binding can throw what the endpoint would answer, as "3040: Capacity temporarily exceeded". */
function toResponse(error: unknown): Response {
  const message = errorMessage(error);
  const code = /\b([35]\d{3}):/.exec(message)?.[1];
  if (!code) throw error;
  const status = code === "3036" || code === "3040" ? 429 : code.startsWith("5") ? 400 : 500;
  return Response.json({ error: { message: message.slice(message.indexOf(code)) } }, { status });
}
