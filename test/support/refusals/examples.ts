// For each rule, the least that breaks it: [rule, model, what is added to a request that is accepted].

const user = (content = "Hi") => ({ role: "user", content });
const said = (content = "Hello") => ({ role: "assistant", content });
const history = (...messages) => ({ messages });
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const closed = (properties, more = {}) => ({
  type: "object",
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
  ...more,
});
const fields = (count, schema) => Object.fromEntries(times(count, (n) => [`p${n}`, schema]));
const STRING = { type: "string" };
const EMPTY = closed({});
const UNION = { ...EMPTY, anyOf: [EMPTY] };
const PNG = "iVBORw0KGgo=";
const LONG = "a".repeat(129);

const tool = (name = "f", parameters: object = EMPTY) => ({
  tools: [{ type: "function", function: { name, parameters } }],
});
const format = (schema) => ({
  response_format: { type: "json_schema", json_schema: { name: "r", schema, strict: true } },
});
const calls = (id = "abcdefghi") => ({
  role: "assistant",
  tool_calls: [{ id, function: { name: "f", arguments: "{}" } }],
});
const result = (id = "abcdefghi") => ({ role: "tool", tool_call_id: id, content: "ok" });
const picture = (type = "png") => [{ type: "image_url", image_url: { url: `data:image/${type};base64,${PNG}` } }];
const seen = history(user(picture()));
const effort = (reasoning_effort) => ({ reasoning_effort });

const openai = [
  ["surrogate", "m1", history(user("\ud83d"))],
  ["unknown-field", "m1", { top_k: 1 }],
  ["range", "m1", { temperature: 3 }],
  ["stop-count", "m1", { stop: [..."abcde"] }],
  ["empty-tools", "m1", { tools: [] }],
  ["tool-count", "m1", { tools: times(129, (n) => tool(`f${n}`).tools[0]) }],
  ["choice-without-tools", "m1", { tool_choice: "auto" }],
  ["tool-name", "m1", tool("a.b")],
  ["tool-name-length", "m1", tool(LONG)],
  ["tool-root", "m1", tool("f", STRING)],
  ["tool-root-union", "m1", tool("f", UNION)],
  ["tool-no-properties", "m1", tool("f", { type: "object" })],
  ["array-no-items", "m1", tool("f", closed({ a: { type: "array" } }))],
  ["strict-root", "m1", format(STRING)],
  ["strict-ref-siblings", "m1", format(closed({ a: { $ref: "#", description: "A" } }))],
  ["strict-keyword", "m1", format(closed({ a: { oneOf: [STRING] } }))],
  ["strict-format", "m1", format(closed({ a: { ...STRING, format: "uri" } }))],
  ["strict-untyped", "m1", format(closed({ a: {} }))],
  ["strict-open-object", "m1", format({ type: "object", properties: {} })],
  ["strict-optional", "m1", format(closed({ a: STRING }, { required: [] }))],
  ["json-word", "m1", { response_format: { type: "json_object" } }],
  ["no-messages", "m1", history()],
  ["empty-message", "m1", history(user(null))],
  ["empty-calls", "m1", history(user(), { ...said(), tool_calls: [] })],
  ["call-id", "m1", history(user(), calls(LONG), result(LONG))],
  ["unanswered-call", "m1", history(user(), calls(), user())],
  ["orphan-result", "m1", history(user(), result())],
  ["part-type", "m1", history(user([{ type: "image" }]))],
  ["image-role", "m1", history(user(), said(picture()))],
  ["media-type", "m1", history(user(picture("tiff")))],
  ["responses-only", "gpt-5.5-pro", {}],
  ["responses-only", "gpt-5.3-codex", {}],
  ["tools-need-responses", "gpt-5.4", { ...tool(), ...effort("low") }],
  ["tools-need-responses", "gpt-6-astra", tool()],
  ["no-reasoning", "gpt-4o", effort("low")],
  ["effort", "gpt-5", effort("none")],
  ["effort", "gpt-6-astra", effort("none")],
  ["max-tokens-name", "o3", { max_tokens: 9 }],
  ["stop", "gpt-5", { stop: ["a"] }],
  ["temperature", "gpt-5", { temperature: 0 }],
  ["top-p", "gpt-5.4", { top_p: 0.5, ...effort("low") }],
  ["penalty", "o3", { presence_penalty: 1 }],
  ["output-limit", "gpt-4o", { max_tokens: 20_000 }],
  ["no-tools", "gpt-5-chat-latest", tool()],
  ["no-schema", "gpt-4", format(EMPTY)],
  ["no-search", "gpt-4o", { web_search_options: {} }],
  ["no-system", "o1-mini", history({ role: "system", content: "Be brief." }, user())],
  ["input-kind", "o3-mini", seen],
];

const items = (...input) => ({ input });
const thought = { type: "reasoning", id: "rs_1", summary: [] };
const functionCall = { type: "function_call", call_id: "c", name: "f" };

const responses = [
  ["range", "m1", { max_output_tokens: 15 }],
  ["tool-name", "m1", { tools: [{ type: "function", name: "a:b" }] }],
  ["strict-open-object", "m1", { text: { format: { strict: true, schema: { type: "object" } } } }],
  ["unanswered-call", "m1", items(user(), functionCall)],
  ["orphan-result", "m1", items({ type: "function_call_output", call_id: "c" })],
  ["reasoning-summary", "m1", items({ type: "reasoning" })],
  ["reasoning-alone", "m1", items(thought, user())],
  ["item-not-stored", "m1", { ...items(thought, said()), store: false }],
  ["part-type", "m1", items(said([{ type: "input_text", text: "Hi" }]))],
  ["media-type", "m1", items(user([{ type: "input_file", file_data: "data:audio/mpeg;base64,AA" }]))],
  ["no-reasoning", "gpt-4.1", { reasoning: { effort: "low" } }],
  ["effort", "gpt-5-pro", { reasoning: { effort: "low" } }],
  ["temperature", "gpt-6-sol", { temperature: 0 }],
  ["top-p", "o3", { top_p: 0.5 }],
  ["no-schema", "gpt-5.4-pro", { text: { format: { type: "json_schema" } } }],
  ["input-kind", "o3-mini", items(user([{ type: "input_image" }]))],
];

const text = (value = "Hi", more = {}) => ({ type: "text", text: value, ...more });
const use = (id = "a", input: unknown = {}) => ({ type: "tool_use", id, name: "f", input });
const answer = (id = "a") => ({ type: "tool_result", tool_use_id: id });
const signed = { type: "thinking", thinking: "Hm", signature: "s" };
const image = (media_type) => history(user([{ type: "image", source: { type: "base64", media_type, data: PNG } }]));
const own = (name = "f", input_schema: object = EMPTY, strict = false) => ({ name, input_schema, strict });
const output = (schema) => ({ output_config: { format: { type: "json_schema", schema } } });
const think = (type, budget_tokens = undefined) => ({ thinking: { type, budget_tokens } });
const cached = (ttl) => text("Hi", { cache_control: { type: "ephemeral", ttl } });
const forced = { tools: [own()], tool_choice: { type: "any" } };
const between = (blocks, next = user()) => history(user(), said(blocks), next);

const anthropic = [
  ["surrogate", "m1", history(user("\ud83d"))],
  ["unknown-field", "m1", { seed: 1 }],
  ["max-tokens-required", "m1", { max_tokens: undefined }],
  ["range", "m1", { temperature: 1.5 }],
  ["stop-blank", "m1", { stop_sequences: ["\n"] }],
  ["role", "m1", history({ role: "system", content: "Be brief." })],
  ["choice-without-tools", "m1", { tool_choice: { type: "any" } }],
  ["tool-name", "m1", { tools: [own("a.b")] }],
  ["tool-root", "m1", { tools: [own("f", STRING)] }],
  ["tool-root-union", "m1", { tools: [own("f", UNION)] }],
  ["tool-twice", "m1", { tools: [own(), own()] }],
  ["tool-count", "m1", { tools: times(21, (n) => own(`f${n}`, EMPTY, true)) }],
  ["schema-recursive", "m1", output(closed({ next: { $ref: "#" } }))],
  ["schema-keyword", "m1", output(closed({ n: { type: "integer", minimum: 0 } }))],
  ["strict-open-object", "m1", output({ type: "object", additionalProperties: STRING })],
  ["schema-too-many-optional", "m1", output(closed(fields(25, STRING), { required: [] }))],
  ["schema-too-many-unions", "m1", output(closed(fields(17, { type: ["string", "null"] })))],
  ["no-messages", "m1", history()],
  ["empty-message", "m1", history(user(""))],
  ["empty-text", "m1", history(user([text(" ")]))],
  ["call-id", "m1", between([use("a:1")], user([answer("a:1")]))],
  ["call-id-twice", "m1", between([use(), use()], user([answer()]))],
  ["call-input", "m1", between([use("a", "{}")], user([answer()]))],
  ["unanswered-call", "m1", between([use()], user([text(), answer()]))],
  ["orphan-result", "m1", history(user([answer()]))],
  ["server-tool-unanswered", "m1", between([{ type: "server_tool_use", id: "s", name: "web_search" }])],
  ["thinking-unsigned", "m1", between([{ ...signed, signature: "" }, text()])],
  ["thinking-last", "m1", between([signed])],
  ["thinking-first", "m1", { ...between([text(), signed, text()]), ...think("enabled", 1024) }],
  ["thinking-order", "m1", between([signed, signed, use(), use("b")], user([answer(), answer("b")]))],
  ["prefill-space", "m1", history(user(), said("It is "))],
  ["media-type", "m1", image("image/heic")],
  ["image-bytes", "m1", image("image/jpeg")],
  ["cache-count", "m1", { system: times(5, () => cached("5m")) }],
  ["cache-ttl-order", "m1", { system: [cached("5m"), cached("1h")] }],
  ["sampling-thinking", "m1", { ...think("adaptive"), temperature: 0 }],
  ["thinking-budget", "m1", think("enabled", 4096)],
  ["forced-tool-thinking", "m1", { ...think("enabled", 1024), ...forced }],
  ["temperature", "claude-opus-4-7", { temperature: 0 }],
  ["top-p", "claude-sonnet-5", { top_p: 0.5 }],
  ["top-k", "claude-sonnet-5", { top_k: 5 }],
  ["temperature-with-top-p", "claude-haiku-4-5", { temperature: 0, top_p: 0.5 }],
  ["thinking-enabled", "claude-opus-4-7", think("enabled", 1024)],
  ["thinking-adaptive", "claude-sonnet-4-5", think("adaptive")],
  ["thinking-disabled", "claude-fable-5", think("disabled")],
  ["thinking-between-tools", "claude-opus-5-5", think("between_tools")],
  ["no-reasoning", "claude-3-haiku-20240307", think("enabled", 1024)],
  ["effort", "claude-opus-4-6", { output_config: { effort: "xhigh" } }],
  ["no-effort", "claude-haiku-4-5", { output_config: { effort: "low" } }],
  ["effort-without-thinking", "claude-opus-5", { ...think("disabled"), output_config: { effort: "max" } }],
  ["forced-tool", "claude-sonnet-5-5", forced],
  ["prefill", "claude-sonnet-4-6", history(user(), said())],
  ["no-schema", "claude-sonnet-4-20250514", output(EMPTY)],
  ["output-limit", "claude-opus-4-1", { max_tokens: 64_000 }],
];

const hi = { text: "Hi" };
const spec = (more = {}, toolChoice = undefined) => ({
  toolConfig: { tools: [{ toolSpec: { name: "f", inputSchema: { json: EMPTY }, ...more } }], toolChoice },
});
const toolUse = (toolUseId = "a", input: unknown = {}) => ({ toolUse: { toolUseId, name: "f", input } });
const paper = (name) => ({ document: { name, format: "pdf" } });
const photo = (kind, source: object = { bytes: PNG }) => history(user([{ image: { format: kind, source } }]));
const textFormat = { outputConfig: { textFormat: { structure: { jsonSchema: { schema: JSON.stringify(EMPTY) } } } } };
const OPUS = "us.anthropic.claude-opus-4-7";
const LLAMA = "meta.llama3-3-70b-instruct-v1:0";

const bedrock = [
  ["range", "m1", { inferenceConfig: { temperature: 2 } }],
  ["tool-name", "m1", spec({ name: "a.b" })],
  ["tool-name-length", "m1", spec({ name: LONG })],
  ["tool-description", "m1", spec({ description: "" })],
  ["tool-root", "m1", spec({ inputSchema: { json: {} } })],
  ["tool-config", "m1", history(user([hi]), said([toolUse()]))],
  ["empty-message", "m1", history(user([]))],
  ["empty-text", "m1", history(user([{ text: "" }]))],
  ["call-id", "m1", { ...spec(), ...history(user([hi]), said([toolUse("a|b")])) }],
  ["call-id-length", "m1", { ...spec(), ...history(user([hi]), said([toolUse(LONG)])) }],
  ["call-input", "m1", { ...spec(), ...history(user([hi]), said([toolUse("a", "")])) }],
  ["unanswered-call", "m1", { ...spec(), ...history(user([hi]), said([toolUse()]), user([hi])) }],
  ["orphan-result", "m1", { ...spec(), ...history(user([{ toolResult: { toolUseId: "a" } }])) }],
  ["role-order", "m1", history(said([hi]), user([hi]))],
  ["media-type", "m1", photo("jpg")],
  ["image-bytes", "m1", photo("jpeg")],
  ["document-alone", "m1", history(user([paper("a")]))],
  ["document-name", "m1", history(user([hi, paper("a.pdf")]))],
  ["document-twice", "m1", history(user([hi, paper("a"), paper("a")]))],
  ["output-limit", LLAMA, { inferenceConfig: { maxTokens: 32_000 } }],
  ["input-kind", LLAMA, photo("png")],
  ["forced-tool", LLAMA, spec({}, { any: {} })],
  ["no-schema", LLAMA, textFormat],
  ["no-effort", LLAMA, { outputConfig: { effort: "low" } }],
  ["effort", "openai.gpt-oss-120b-1:0", { outputConfig: { effort: "max" } }],
  ["no-tools", "google.gemma-3-12b-it", spec()],
  ["no-s3", OPUS, photo("png", { s3Location: {} })],
  ["no-schema", OPUS, textFormat],
  ["no-strict", OPUS, spec({ strict: true })],
  ["temperature", OPUS, { inferenceConfig: { temperature: 0 } }],
];

const turn = (role, ...parts) => ({ role, parts });
const contents = (...all) => ({ contents: all });
const config = (generationConfig) => ({ generationConfig });
const thinking = (thinkingConfig) => config({ thinkingConfig });
const declared = (more = {}) => ({ tools: [{ functionDeclarations: [{ name: "f", ...more }] }] });
const asks = turn("model", { functionCall: { name: "f" } });
const replies = (response: unknown = {}) => turn("user", { functionResponse: { name: "f", response } });
const inline = (mimeType) => contents(turn("user", { inlineData: { mimeType, data: "AA" } }));

const google = [
  ["unknown-field", "m1", { stream: true }],
  ["range", "m1", config({ temperature: 3 })],
  ["stop-count", "m1", config({ stopSequences: [..."abcdef"] })],
  ["tool-name", "m1", declared({ name: "1st" })],
  ["schema-keyword", "m1", declared({ parameters: EMPTY })],
  ["no-messages", "m1", contents()],
  ["role", "m1", contents(turn("assistant", hi))],
  ["empty-message", "m1", contents(turn("user"))],
  ["empty-text", "m1", contents(turn("user", {}))],
  ["media-type", "m1", inline("application/zip")],
  ["role-order", "m1", contents(asks, replies())],
  ["orphan-result", "m1", contents(replies())],
  ["unanswered-call", "m1", contents(turn("user", hi), asks, turn("user", hi))],
  ["result-not-object", "m1", contents(turn("user", hi), asks, replies("ok"))],
  ["level-with-budget", "m1", thinking({ thinkingLevel: "LOW", thinkingBudget: 1 })],
  ["thinking-unsigned", "gemini-3.5-flash", contents(turn("user", hi), asks, replies())],
  ["prefill", "gemini-3.7-flash", contents(turn("user", hi), turn("model", hi))],
  ["schema-with-tools", "gemini-2.5-flash", { ...declared(), ...config({ responseMimeType: "application/json" }) }],
  ["no-tools", "gemini-2.5-flash-image", declared()],
  ["input-kind", "gemma-4-31b-it", inline("audio/wav")],
  ["no-reasoning", "gemini-2.0-flash", thinking({ thinkingBudget: 512 })],
  ["no-effort", "gemini-2.5-pro", thinking({ thinkingLevel: "LOW" })],
  ["effort", "gemini-3.8-flash", thinking({ thinkingLevel: "MINIMAL" })],
  ["thinking-mandatory", "gemini-2.5-pro", thinking({ thinkingBudget: 0 })],
  ["thinking-budget", "gemini-2.5-flash", thinking({ thinkingBudget: 32_768 })],
];

const openrouter = [
  ["thinking-mandatory", "google/gemini-3.7-flash", { reasoning: { effort: "none" } }],
  ["no-tools", "google/gemma-2-27b-it", tool()],
  ["input-kind", "openai/o3-mini", seen],
  ["tool-name", "anthropic/m1", tool("a.b")],
  ["prefill", "anthropic/claude-opus-4.6", history(user(), said())],
  ["strict-format", "openai/m1", format(closed({ a: { ...STRING, format: "uri" } }))],
  ["template-roles", "google/gemma-3-27b-it", history(user(), user())],
];

const GROQ_LLAMA = "llama-3.3-70b-versatile";
const groq = [
  ["unknown-message-field", "m1", history(user(), { ...said(), reasoning_content: "Hm" }, user())],
  ["stop-count", "m1", { stop: [..."abcde"] }],
  ["schema-with-tools", "m1", { ...tool(), ...format(EMPTY) }],
  ["no-schema", GROQ_LLAMA, format(EMPTY)],
  ["no-reasoning", GROQ_LLAMA, effort("low")],
  ["output-limit", GROQ_LLAMA, { max_tokens: 40_000 }],
  ["input-kind", GROQ_LLAMA, seen],
  ["effort", "openai/gpt-oss-20b", effort("none")],
  ["no-tools", "groq/compound", tool()],
];

const V4 = "deepseek-v4-pro";
const deepseek = [
  ["role", "m1", history({ role: "developer", content: "Be brief." })],
  ["no-schema", "m1", format(EMPTY)],
  ["json-word", "m1", { response_format: { type: "json_object" } }],
  ["input-kind", V4, seen],
  ["output-limit", V4, { max_tokens: 500_000 }],
  ["forced-tool-thinking", V4, { ...tool(), tool_choice: "required" }],
  ["reasoning-content", V4, { ...tool(), ...history(user(), calls(), result()) }],
];

const mistral = [
  ["unknown-field", "m1", { max_completion_tokens: 9 }],
  ["unknown-message-field", "m1", history({ ...user(), id: "1" })],
  ["range", "m1", { temperature: 2 }],
  ["top-p", "m1", { temperature: 0, top_p: 0.5 }],
  ["no-logprobs", "m1", { logprobs: true }],
  ["tool-name", "m1", tool("a:b")],
  ["call-id", "m1", history(user(), calls("call_1"), result("call_1"))],
  ["unanswered-call", "m1", history(user(), calls(), user())],
  ["role-order", "m1", history(user(), calls(), result(), user())],
  ["empty-message", "m1", history(user(), said(""), user())],
  ["prefill", "m1", history(user(), said())],
  ["no-reasoning", "mistral-large-latest", effort("high")],
  ["effort", "mistral-small-latest", effort("low")],
  ["input-kind", "codestral-latest", seen],
];

const xai = [
  ["choice-without-tools", "m1", { tool_choice: "auto" }],
  ["no-reasoning", "grok-build-0.1", effort("low")],
  ["effort", "grok-4.3", effort("max")],
  ["stop", "grok-4.3", { stop: ["a"] }],
  ["penalty", "grok-4.3", { presence_penalty: 1 }],
];

const compatible = [
  ["template-roles", "Mistral-7B-Instruct-v0.3", history(user(), user())],
  ["reasoning-content", "kimi-k2.6", history(user(), calls(), result())],
];

const ollama = [
  ["part-type", "m1", seen],
  ["call-input", "m1", history(user(), calls())],
  ["image-bytes", "m1", history({ ...user(), images: [`data:image/png;base64,${PNG}`] })],
  ["effort", "m1", { think: "minimal" }],
  ["no-reasoning", "llama3.2", { think: true }],
  ["no-tools", "gemma3:4b", tool()],
];

const onChat = Object.entries({ openai, openrouter, groq, deepseek, mistral, xai, compatible });

/** `base` is the request that is accepted. */
export const EXAMPLES = [
  ...onChat.map(([vendor, cases]) => ({ api: "chat", vendor, base: history(user()), cases })),
  { api: "responses", vendor: "openai", base: items(user()), cases: responses },
  {
    api: "responses",
    vendor: "openai-unverified",
    base: items(user()),
    cases: [["summary-unverified", "m1", { reasoning: { summary: "auto" } }]],
  },
  { api: "completions", vendor: "openai", base: { prompt: "Hi" }, cases: [["chat-only", "gpt-5", {}]] },
  { api: "anthropic", vendor: "anthropic", base: { ...history(user()), max_tokens: 2048 }, cases: anthropic },
  { api: "bedrock-converse", vendor: "bedrock", base: history(user([hi])), cases: bedrock },
  { api: "gemini", vendor: "google", base: contents(turn("user", hi)), cases: google },
  { api: "ollama-chat", vendor: "ollama", base: history(user()), cases: ollama },
];
