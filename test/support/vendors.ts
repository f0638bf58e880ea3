// Whole answers and refusals as each vendor's API gives them, complete enough for its own clients.

import { anthropic, bedrock, chat, google, responses } from "./wire.ts";

const newId = (prefix) => `${prefix}_${crypto.randomUUID().replaceAll("-", "")}`;

/** `open` begins a text and leaves it unfinished. `answer` is `{text}` or `{call: [name, input]}`, with `input` and `cached` tokens. */
export const VENDORS = {
  anthropic: {
    model: "claude-sonnet-5",
    open: (text, { input = 10, cached = 0 } = {}) => [
      anthropic.event("message_start", {
        message: {
          id: newId("msg"),
          type: "message",
          role: "assistant",
          content: [],
          usage: { input_tokens: input - cached, cache_read_input_tokens: cached, output_tokens: 1 },
        },
      }),
      ...(text ? [anthropic.open(0, { type: "text", text: "" }), anthropic.text(text)] : []),
    ],
    answer({ text, call: [name, input] = [], ...usage }) {
      const use = () => [
        anthropic.open(0, { type: "tool_use", id: newId("toolu"), name, input: {} }),
        anthropic.delta(0, { type: "input_json_delta", partial_json: JSON.stringify(input) }),
      ];
      return [
        ...this.open(text, usage),
        ...(name ? use() : []),
        anthropic.close(0),
        anthropic.finish(name ? "tool_use" : "end_turn", { output_tokens: 5 }),
        anthropic.event("message_stop"),
      ];
    },
    overloaded: [529, { type: "error", error: { type: "overloaded_error", message: "Overloaded" } }],
    tooLong: [
      400,
      {
        type: "error",
        error: { type: "invalid_request_error", message: "prompt is too long: 213462 tokens > 200000 maximum" },
      },
    ],
  },
  "openai-responses": {
    model: "gpt-5.4",
    open: (delta, id = newId("msg")) => [
      responses.event("response.created", { response: { id: newId("resp"), status: "in_progress", output: [] } }),
      ...(delta
        ? [
            responses.event("response.output_item.added", {
              output_index: 0,
              item: { type: "message", id, role: "assistant", content: [] },
            }),
            responses.event("response.output_text.delta", { output_index: 0, item_id: id, content_index: 0, delta }),
          ]
        : []),
    ],
    answer({ text, call: [name, args, namespace] = [], input = 10, cached = 0 }) {
      const item = name
        ? {
            type: "function_call",
            id: newId("fc"),
            call_id: newId("call"),
            name,
            namespace,
            arguments: JSON.stringify(args),
          }
        : {
            type: "message",
            id: newId("msg"),
            role: "assistant",
            content: [{ type: "output_text", text, annotations: [] }],
          };
      const usage = {
        input_tokens: input,
        input_tokens_details: { cached_tokens: cached },
        output_tokens: 5,
        total_tokens: input + 5,
      };
      return [
        ...this.open(text, item.id),
        ...(name
          ? [responses.event("response.output_item.added", { output_index: 0, item: { ...item, arguments: "" } })]
          : []),
        responses.event("response.output_item.done", { output_index: 0, item }),
        responses.event("response.completed", {
          response: { id: newId("resp"), status: "completed", output: [item], usage },
        }),
      ];
    },
    overloaded: [
      503,
      { error: { type: "server_error", code: "server_is_overloaded", message: "The server is overloaded." } },
    ],
    tooLong: [
      400,
      {
        error: {
          type: "invalid_request_error",
          code: "context_length_exceeded",
          message: "Your input exceeds the context window of this model.",
        },
      },
    ],
  },
  openai: {
    model: "gpt-4.1",
    open: (text) => [chat.delta({ role: "assistant", content: text })],
    answer({ text, call: [name, args] = [], input = 10, cached = 0 }) {
      const said = name ? chat.call(0, newId("call"), name, JSON.stringify(args)) : this.open(text);
      return [
        said,
        chat.finish(name ? "tool_calls" : "stop"),
        chat.usage(input, 5, { prompt_tokens_details: { cached_tokens: cached } }),
        chat.done,
      ].flat();
    },
    overloaded: [503, { error: { type: "server_error", message: "The engine is currently overloaded." } }],
    tooLong: [
      400,
      {
        error: {
          code: "context_length_exceeded",
          message:
            "This model's maximum context length is 128000 tokens. However, your messages resulted in 130000 tokens.",
        },
      },
    ],
  },
  google: {
    model: "gemini-3.5-flash",
    open: (text) => [google.text(text)],
    answer({ text, call: [name, args] = [], input = 10, cached = 0 }) {
      const part = name ? { functionCall: { name, args }, thoughtSignature: btoa(newId("sig")) } : { text };
      const usageMetadata = { promptTokenCount: input, cachedContentTokenCount: cached, candidatesTokenCount: 5 };
      return [google.parts([part], { finishReason: "STOP" }, { usageMetadata })];
    },
    overloaded: [503, { error: { code: 503, status: "UNAVAILABLE", message: "The model is overloaded." } }],
    tooLong: [
      400,
      {
        error: {
          code: 400,
          status: "INVALID_ARGUMENT",
          message: "The input token count (1200000) exceeds the maximum number of tokens allowed (1048576).",
        },
      },
    ],
  },
  bedrock: {
    model: "us.anthropic.claude-sonnet-5",
    answer({ text, call: [name, args] = [], input = 10, cached = 0 }) {
      const use = () => [
        bedrock.event("contentBlockStart", {
          contentBlockIndex: 0,
          start: { toolUse: { toolUseId: newId("tooluse"), name } },
        }),
        bedrock.delta(0, { toolUse: { input: JSON.stringify(args) } }),
      ];
      const usage = { inputTokens: input - cached, cacheReadInputTokens: cached, outputTokens: 5 };
      return [
        ...(name ? use() : [bedrock.text(text)]),
        bedrock.event("messageStop", { stopReason: name ? "tool_use" : "end_turn" }),
        bedrock.event("metadata", { usage }),
      ];
    },
  },
};
