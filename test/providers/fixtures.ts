import { anthropic, bedrock, chat, completions, google, ollama, responses } from "../support/wire.ts";

// One answer in every format, as a list of events: it thinks, speaks, and calls two tools.

export const THOUGHT = ["Ponder ไ", "deeply."];
export const TEXT = ["\n", "Sunny ไ🙂", " today."];
export const CALLS = [
  { name: "weather", pieces: ['{"city":', '"Zürich"', "}"] },
  { name: "clock", pieces: ['{"zone"', ':"CET"}'] },
];

export const TOOLS = [
  {
    name: "weather",
    description: "The weather in a city.",
    parameters: { type: "object", properties: { city: { type: "string" } }, required: ["city"] },
  },
  { name: "clock" },
];

/** Every signature begins with this, followed by its provider's name. */
export const SIGNED = "SIGNED";

const argumentsOf = (call) => call.pieces.join("");
const thought = THOUGHT.join("");

function chatEvents(reasoning, idOf) {
  return [
    chat.delta({ role: "assistant", content: "" }),
    ...reasoning,
    ...TEXT.map(chat.text),
    ...CALLS.flatMap(({ name, pieces }, n) => [
      chat.call(n, idOf(n), name, ""),
      ...pieces.map((piece) => chat.call(n, undefined, undefined, piece)),
    ]),
    chat.finish("tool_calls"),
    chat.usage(10, 5),
    chat.done,
  ];
}

export const routerDetail = (fields) => ({
  type: "reasoning.text",
  format: "anthropic-claude-v1",
  index: 0,
  ...fields,
});

const item = (stage, output_index, fields) =>
  responses.event(`response.output_item.${stage}`, { output_index, item: fields });

export const ANSWERS = {
  openai: chatEvents(
    THOUGHT.map((reasoning_content) => chat.delta({ reasoning_content })),
    (n) => `functions.${CALLS[n].name}:${n}`,
  ),
  openrouter: chatEvents(
    [
      ...THOUGHT.map((text) => chat.delta({ reasoning: text, reasoning_details: [routerDetail({ text })] })),
      chat.delta({ reasoning_details: [routerDetail({ signature: `${SIGNED}openrouter` })] }),
    ],
    (n) => `toolu_router_${n}`,
  ),
  "openai-completions": [...TEXT.map(completions.text), chat.finish(), chat.usage(10, 5), chat.done],
  "openai-responses": [
    responses.event("response.created", { response: { status: "in_progress" } }),
    item("added", 0, { type: "reasoning", id: "rs_item", encrypted_content: "UNFINISHED", summary: [] }),
    ...THOUGHT.map((delta) => responses.event("response.reasoning_summary_text.delta", { output_index: 0, delta })),
    item("done", 0, {
      type: "reasoning",
      id: "rs_item",
      encrypted_content: `${SIGNED}openai-responses`,
      summary: [{ type: "summary_text", text: thought }],
    }),
    ...TEXT.map(responses.text),
    item("done", 9, { type: "message", id: "msg_item", phase: "commentary", content: [{ text: TEXT.join("") }] }),
    ...CALLS.flatMap((call, n) => {
      const fields = {
        type: "function_call",
        id: `fc_item${n}`,
        call_id: `call_${"r".repeat(50)}${n}`,
        name: call.name,
      };
      return [
        item("added", 10 + n, { ...fields, arguments: "" }),
        ...call.pieces.map((delta) =>
          responses.event("response.function_call_arguments.delta", { output_index: 10 + n, delta }),
        ),
        item("done", 10 + n, { ...fields, arguments: argumentsOf(call), status: "completed" }),
      ];
    }),
    responses.end(),
  ],
  anthropic: [
    anthropic.start(),
    anthropic.open(0, { type: "thinking", thinking: "", signature: "" }),
    ...THOUGHT.map((thinking) => anthropic.delta(0, { type: "thinking_delta", thinking })),
    ...[SIGNED, "anthropic"].map((signature) => anthropic.delta(0, { type: "signature_delta", signature })),
    anthropic.close(0),
    anthropic.open(1, { type: "text", text: "" }),
    ...TEXT.map((text) => anthropic.delta(1, { type: "text_delta", text })),
    anthropic.close(1),
    ...CALLS.flatMap(({ name, pieces }, n) => [
      anthropic.open(2 + n, { type: "tool_use", id: `toolu_${n}`, name, input: {} }),
      ...pieces.map((partial_json) => anthropic.delta(2 + n, { type: "input_json_delta", partial_json })),
      anthropic.close(2 + n),
    ]),
    anthropic.end(10, 5, "tool_use"),
  ],
  bedrock: [
    bedrock.event("messageStart", { role: "assistant" }),
    ...THOUGHT.map((text) => bedrock.delta(0, { reasoningContent: { text } })),
    bedrock.delta(0, { reasoningContent: { signature: `${SIGNED}bedrock` } }),
    bedrock.event("contentBlockStop", { contentBlockIndex: 0 }),
    ...TEXT.map((text) => bedrock.delta(1, { text })),
    ...CALLS.flatMap(({ name, pieces }, n) => [
      bedrock.event("contentBlockStart", {
        contentBlockIndex: 2 + n,
        start: { toolUse: { toolUseId: `tooluse_${n}`, name } },
      }),
      ...pieces.map((input) => bedrock.delta(2 + n, { toolUse: { input } })),
      bedrock.event("contentBlockStop", { contentBlockIndex: 2 + n }),
    ]),
    bedrock.end(10, 5, "tool_use"),
  ],
  google: [
    ...THOUGHT.map((text) => google.parts([{ text, thought: true }])),
    ...TEXT.map(google.text),
    ...CALLS.map((call, n) =>
      google.parts([
        {
          functionCall: { name: call.name, args: JSON.parse(argumentsOf(call)) },
          thoughtSignature: n === 0 ? `${SIGNED}google` : undefined,
        },
      ]),
    ),
    google.end(),
  ],
  ollama: [
    ...THOUGHT.map((thinking) => ollama.message({ thinking })),
    ...TEXT.map(ollama.text),
    ...CALLS.map((call) =>
      ollama.message({ tool_calls: [{ function: { name: call.name, arguments: JSON.parse(argumentsOf(call)) } }] }),
    ),
    ollama.end(),
  ],
};

export const PROVIDERS = Object.keys(ANSWERS);

/** A model of each provider that can think. */
export const MODELS = {
  openai: "gpt-5",
  "openai-responses": "gpt-5-mini",
  "openai-completions": "davinci-002",
  openrouter: "anthropic/claude-sonnet-4.5",
  google: "gemini-3-flash",
  anthropic: "claude-sonnet-4-5",
  bedrock: "us.anthropic.claude-sonnet-4-5-20250929-v1:0",
  ollama: "qwen3:4b",
  groq: "llama-3.3-70b-versatile",
  deepseek: "deepseek-v4-flash",
  mistral: "mistral-large-latest",
  xai: "grok-4",
};

export const PNG = "data:image/png;base64,iVBORw0KGgo=";
export const user = (content) => ({ role: "user", content });
export const result = (call, content = "Fine.") => ({ role: "tool", tool_call_id: call.id, content });
