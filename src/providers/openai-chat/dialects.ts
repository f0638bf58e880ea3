import { asArray, asObjects, type JsonObject } from "../../model/json.ts";
import type { Media } from "../../model/media.ts";
import { joinText, only } from "../../model/message.ts";
import { addInstruction } from "../../model/prompt.ts";
import { bindsThinking } from "../anthropic/claude.ts";
import type { BodyInput, WireFormat } from "../format.ts";
import { warnDropped } from "../request/body.ts";
import { chatBody, chatMediaPart, openaiChat, TUNING_EXTRAS } from "./format.ts";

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
  history: { ...openaiChat.history, media: IMAGES, endsWithUser: true, systemAnywhere: false },
  body(input) {
    const { response_schema: schema, reasoning_effort: effort } = input;
    // It has a JSON mode but no schemas, so the schema goes in the prompt.
    const instruction = `Answer with JSON that matches this JSON Schema: ${JSON.stringify(schema)}`;
    const body = chatBody(schema ? addInstruction(input, instruction) : input);
    // With tools, it refuses an assistant message that lacks this field, whoever wrote the message.
    for (const message of input.tools.length > 0 ? asObjects(body.messages) : [])
      if (message.role === "assistant") message.reasoning_content ??= "";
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

const ANY = /^(?:https?|data):/;
const MEDIA = { image: ANY, pdf: ANY, video: ANY, audio: /^data:/ };

export const openrouter: WireFormat = {
  ...openaiChat,
  // The upstream's rules apply, so these are ones that Claude and Gemini accept too.
  history: { ...openaiChat.history, callId: /^[\w-]{1,40}$/, media: MEDIA, endsWithUser: true },
  modelHistory: (model) =>
    model.startsWith("mistralai/")
      ? { ...mistral.history, media: MEDIA }
      : { bindsThinking: bindsThinking(model), systemAnywhere: model.startsWith("openai/") },
  searches: () => true,
  hasThinkingSwitch: () => true,
  // The other upstreams cache by themselves.
  cacheMarks: (model) => (model.includes("claude") ? "all" : "caller"),
  body(input) {
    const effort = input.reasoning_effort;
    return {
      ...chatBody(input),
      reasoning_effort: undefined,
      reasoning: effort && { effort },
      web_search_options: undefined,
      plugins: input.web_search ? [{ id: "web" }] : undefined,
      prompt_cache_key: input.model.startsWith("openai/") ? input.cacheKey : undefined,
    };
  },
  family: (model) => model.split("/")[0] ?? model,
};

export const openaiCompletions: WireFormat = {
  ...openaiChat,
  path: () => "/completions",
  refuse(prompt) {
    if (prompt.tools.length > 0) return "legacy completions have no tools";
    return prompt.response_schema && "legacy completions have no response_schema";
  },
  history: { callId: /./, media: {}, systemAnywhere: true },
  body(input) {
    warnDropped(input, ["reasoning_effort"], "legacy completions have no such parameter");
    const [first, ...others] = input.messages;
    const bare = first?.role === "user" && others.length === 0 ? joinText(first) : undefined;
    return {
      model: input.model,
      prompt: bare === undefined ? transcript(input) : [input.system ?? [], bare].flat().join("\n\n"),
      stream_options: { include_usage: true },
      max_tokens: input.max_tokens,
      temperature: input.temperature,
      top_p: input.top_p,
      // Left alone, the model would write the user's next turn too.
      stop: input.stop ?? (bare === undefined ? ["\nUser:"] : undefined),
    };
  },
  extras: TUNING_EXTRAS,
  searches: undefined,
  classes: undefined,
  forwarding: undefined,
  tokenLimitPath: () => ["max_tokens"],
};

/** The format has no roles, so a chat is written out, ending where the assistant speaks. */
function transcript({ system, messages }: BodyInput): string {
  const lines = messages.map((message) => {
    const calls = only("call", message.parts).map((call) => `[calls ${call.name} with ${call.arguments}]`);
    const tool = `Result of ${only("result", message.parts)[0]?.name}`;
    const speakers = { system: "System", user: "User", assistant: "Assistant", tool };
    return `${speakers[message.role]}: ${[joinText(message) || [], calls].flat().join("\n")}`;
  });
  return [system ?? [], lines, messages.at(-1)?.role === "assistant" ? [] : "Assistant:"].flat().join("\n\n");
}
