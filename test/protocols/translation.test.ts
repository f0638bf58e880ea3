import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { expect, test } from "vitest";
import { KEY, useWeir } from "../support/weir.ts";
import { chat, says } from "../support/wire.ts";

const weir = useWeir();
const messages = [{ role: "user", content: "Hi" }];
const piece = (text) => chat.call(0, undefined, undefined, text);

test.each([
  ["text in the middle of a call", [chat.call(0, "a", "f", '{"x":'), chat.text("\n"), piece("1}")], [{ x: 1 }]],
  [
    "text between calls",
    [chat.call(0, "a", "f", '{"x":1}'), chat.text("\n"), chat.call(1, "b", "f", '{"x":2}'), chat.text("Done.")],
    [{ x: 1 }, { x: 2 }],
  ],
  [
    "reasoning after a placeholder",
    [chat.call(0, "a", "f", "{}"), chat.delta({ reasoning: "Hm" }), piece('{"x":1}')],
    [{ x: 1 }],
  ],
  ["text after a call with no arguments", [chat.call(0, "a", "f", ""), chat.text("Done.")], [{}]],
])("%s leaves each call whole", async (_, events, inputs) => {
  const model = weir.model((call) => call.end(events, chat.end(10, 5, "tool_calls"))).target;
  const openai = new OpenAI({ baseURL: `${weir.runtime.url}/v1`, apiKey: KEY });
  const response = await openai.responses.stream({ model, input: "Hi" }).finalResponse();
  expect(response.output.filter(({ type }) => type === "function_call")).toMatchObject(
    inputs.map((input) => ({ status: "completed", arguments: JSON.stringify(input) })),
  );
  const claude = new Anthropic({ baseURL: weir.runtime.url, apiKey: KEY });
  const { id, content } = await claude.messages.stream({ model, messages, max_tokens: 9 }).finalMessage();
  expect(content.flatMap((block) => block.input ?? [])).toEqual(inputs);
  const { message } = await weir.get(id);
  expect([content.map((block) => block.text ?? "").join(""), response.output_text]).toEqual([
    message.content,
    message.content,
  ]);
});

const ask = (route, fields, model = weir.model(says("Ok"))) =>
  weir.json("POST", `/v1/${route}`, {
    model: model.target,
    ...(route === "messages" ? { messages, max_tokens: 9 } : { input: "Hi" }),
    ...fields,
  });
const tool = { name: "f", input_schema: { type: "object" } };
const after = (...content) => [...messages, { role: "assistant", content }, ...messages];

test.each([
  ["messages", { tools: [{ ...tool, input_examples: [{}] }] }, "tools[].input_examples"],
  ["messages", { messages: after({ type: "fallback" }, { type: "text", text: "A" }) }, "fallback block"],
  ["responses", { tools: [{ type: "function", name: "f", output_schema: {} }] }, "tools[].output_schema"],
  ["responses", { input: after({ type: "input_image", image_url: "https://example.com/a.png" }) }, "input_image"],
])("on %s, %j is dropped with a warning", async (route, fields, name) => {
  expect((await ask(route, fields)).body.weir.warnings).toContainEqual(expect.stringContaining(name));
});

test.each([
  [{ thread: { type: "continue", previous_message_id: "msg_1" } }, "thread"],
  [{ compaction: { type: "summarize" } }, "compaction"],
  [{ tools: [tool], tool_choice: { type: "novel" } }, "novel"],
])("%j would change what the answer means, and is refused by name", async (fields, name) => {
  const { status, body } = await ask("messages", fields);
  expect([status, body.error.message]).toEqual([400, expect.stringContaining(name)]);
});

test("an item's null type means a message, and a namespace's description reaches the model", async () => {
  const model = weir.model(says("Ok"));
  const inner = { type: "function", name: "find", description: "Finds one." };
  const tools = [{ type: "namespace", name: "crm", description: "Customers.", tools: [inner] }];
  await ask("responses", { input: [{ ...messages[0], type: null }], tools }, model);
  expect(model.calls[0].body).toMatchObject({
    messages,
    tools: [{ function: { description: "Customers.\n\nFinds one." } }],
  });
});
