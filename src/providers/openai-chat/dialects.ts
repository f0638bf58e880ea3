import { asObjects } from "../../model/helpers/json.ts";
import type { WireFormat } from "../format.ts";
import { openaiChat } from "./format.ts";
import { chatBody } from "./request.ts";

export const deepseek: WireFormat = {
  ...openaiChat,
  history: { ...openaiChat.history, endsWithUser: true },
  body(input) {
    const { response_schema: schema, reasoning_effort: effort } = input;
    // It has a JSON mode but no schemas, so the schema goes in the prompt.
    const instruction = schema && `Answer with JSON that matches this JSON Schema: ${JSON.stringify(schema)}`;
    const body = chatBody({ ...input, system: [input.system, instruction].filter(Boolean).join("\n\n") });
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
    imageUrl: openaiChat.history.imageUrl,
    endsWithUser: true,
    assistantAfterResults: true,
  },
  // It sends usage unasked, and refuses fields that it does not know.
  body: (input) => ({ ...chatBody(input), stream_options: undefined }),
};
