import { asArray, asObjects, type JsonObject } from "../../model/json.ts";
import type { Media } from "../../model/media.ts";
import { addToSystem } from "../../model/prompt.ts";
import type { WireFormat } from "../format.ts";
import { openaiChat } from "./format.ts";
import { chatBody, chatMediaPart } from "./request.ts";

const IMAGES = { image: openaiChat.history.media.image };

export const xai: WireFormat = { ...openaiChat, history: { ...openaiChat.history, media: IMAGES } };

export const groq: WireFormat = {
  ...xai,
  searches: (model) => /compound|gpt-oss/.test(model),
  body(input) {
    const body = chatBody(input);
    const needsTool = input.web_search && !input.model.includes("compound");
    return needsTool ? { ...body, tools: [{ type: "browser_search" }, ...asArray(body.tools)] } : body;
  },
};

export const deepseek: WireFormat = {
  ...openaiChat,
  hasThinkingSwitch: () => true,
  history: { ...openaiChat.history, media: IMAGES, endsWithUser: true },
  body(input) {
    const { response_schema: schema, reasoning_effort: effort } = input;
    // It has a JSON mode but no schemas, so the schema goes in the prompt.
    const body = chatBody(
      schema ? addToSystem(input, `Answer with JSON that matches this JSON Schema: ${JSON.stringify(schema)}`) : input,
    );
    // With tools, it refuses an assistant message that lacks this field, whoever wrote the message.
    for (const message of input.tools.length > 0 ? asObjects(body.messages) : []) {
      if (message.role === "assistant") message.reasoning_content ??= "";
    }
    return {
      ...body,
      response_format: schema && { type: "json_object" },
      // Thinking has a switch of its own, rather than an effort of "none".
      thinking: effort && { type: effort === "none" ? "disabled" : "enabled" },
      reasoning_effort: effort === "none" ? undefined : effort === "minimal" ? "low" : effort,
    };
  },
};

export const mistral: WireFormat = {
  ...openaiChat,
  extras: ["response_format", "frequency_penalty", "presence_penalty", "parallel_tool_calls"],
  history: {
    callId: /^[A-Za-z0-9]{9}$/,
    media: { ...openaiChat.history.media, pdf: /^(?:https?|data):/ },
    endsWithUser: true,
    assistantAfterResults: true,
  },
  // It sends usage unasked, and refuses fields that it does not know.
  body: (input) => ({ ...chatBody(input, mistralPart), stream_options: undefined }),
};

function mistralPart(media: Media): JsonObject {
  if (media.kind === "pdf") return { type: "document_url", document_url: media.url, document_name: media.name };
  return media.kind === "audio" ? { type: "input_audio", input_audio: media.data } : chatMediaPart(media);
}
