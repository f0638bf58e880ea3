import { expect, test } from "vitest";

import { useWeir } from "../support/weir.ts";
import { anthropic, callsTools, chat, refuses, responses, says } from "../support/wire.ts";

const weir = useWeir({ worker: "tools" });

const LONG = "Words that are long enough to be stored only once, though they are in both views. ".repeat(3);
const document = {
  type: "document",
  source: { type: "text", media_type: "text/plain", data: LONG },
  citations: { enabled: true },
};

/** For each vendor: a system prompt, and a question with fields that no translation carries. */
const VENDORS = {
  messages: {
    provider: "anthropic",
    wire: anthropic,
    history: "messages",
    body: (...messages) => ({ max_tokens: 50, system: [{ type: "text", text: "Be brief." }], messages }),
    question: { role: "user", content: [document, { type: "text", text: "Cite it." }] },
  },
  "chat/completions": {
    provider: "openai",
    wire: chat,
    history: "messages",
    body: (...messages) => ({ messages: [{ role: "developer", content: "Be brief.", name: "rules" }, ...messages] }),
    question: { role: "user", name: "ada", content: [{ type: "text", text: LONG, made_up: { depth: 1 } }] },
  },
  responses: {
    provider: "openai-responses",
    wire: responses,
    history: "input",
    body: (...input) => ({ instructions: "Be brief.", input }),
    question: { type: "message", role: "user", content: [{ type: "input_text", text: LONG, made_up: true }] },
  },
};

const post = async (route, body) => {
  const response = await weir.fetch("POST", `/v1/${route}`, JSON.stringify(body));
  return { status: response.status, body: await response.json() };
};
const withoutMarks = (value) =>
  JSON.parse(JSON.stringify(value, (key, each) => (key === "cache_control" ? undefined : each)));
const count = (call, words) => call.text.split(words).length - 1;

test.each(Object.entries(VENDORS))(
  "on /v1/%s, a stored turn goes to its provider as it came",
  async (route, vendor) => {
    const model = weir.modelOn(vendor.provider, says("One.", vendor.wire));
    const fields = { model: model.priced, weir: { conversation: model.name } };
    for (const question of [vendor.question, { role: "user", content: "And?" }, { role: "user", content: "So?" }])
      expect((await post(route, { ...vendor.body(question), ...fields })).status).toBe(200);

    const [first, second, third] = model.calls.map(({ body }) => withoutMarks(body[vendor.history]));
    expect(first).toEqual(vendor.body(vendor.question)[vendor.history]);
    expect(second.slice(0, first.length)).toEqual(first);
    expect(third.slice(0, first.length)).toEqual(first);
    expect(model.calls.map((call) => count(call, "Be brief."))).toEqual([1, 1, 1]);
    expect(JSON.stringify(await weir.conversation(model.name))).not.toMatch(/original|made_up/);
  },
);

test("a stored turn is translated for another vendor, and is still whole for its own afterwards", async () => {
  const { body, question } = VENDORS.messages;
  const [own, other] = [weir.modelOn("anthropic", says("One.", anthropic)), weir.model(says("Two."))];
  for (const [model, message] of [own, other, own].map((each, at) => [
    each,
    at ? { role: "user", content: "On." } : question,
  ]))
    await post("messages", { ...body(message), model: model.priced, weir: { conversation: own.name } });
  expect([count(other.calls[0], LONG), count(other.calls[0], "citations")]).toEqual([1, 0]);
  expect(withoutMarks(own.calls[1].body.messages[0])).toEqual(question);
});

test("Weir's own cache marks cover the system prompt", async () => {
  const model = weir.modelOn("anthropic", says("One.", anthropic));
  for (const content of ["Hi", "And?"])
    await post("messages", {
      ...VENDORS.messages.body({ role: "user", content }),
      model: model.priced,
      weir: { conversation: model.name },
    });
  const { system, messages } = model.calls[1].body;
  expect([system, messages.at(-1).content].map((blocks) => blocks.at(-1).cache_control)).toEqual(
    Array(2).fill({ type: "ephemeral" }),
  );
});

test("a hosted tool that one turn was allowed does not reach a token's later turn", async () => {
  const model = weir.modelOn("openai-responses", says("One.", responses));
  const added = { type: "additional_tools", role: "developer", tools: [{ type: "web_search" }] };
  const fields = { model: model.target, conversation: model.name };
  await weir.as("ada").json("POST", "/v1/responses", { ...fields, input: [added, { role: "user", content: "Hi" }] });
  const token = await weir.token({ user: "ada", forward: true });
  const hidden = {
    ...added,
    encrypted_content: "weir1:W10=",
    tools: [
      { type: "file_search", name: "f" },
      { type: "function", name: "f" },
    ],
  };
  await token.json("POST", "/v1/responses", { ...fields, input: [{ role: "user", content: "And?" }, hidden] });
  expect(model.calls.map((call) => /(?:web|file)_search/.test(call.text))).toEqual([true, false]);
});

test("each step of a tool loop has the caller's messages as they came", async () => {
  const { body, question } = VENDORS["chat/completions"];
  weir.provider.on("/tool/x", (call) => call.reply(200, "1"));
  const model = weir.model(callsTools(["probe", { name: "x" }]), says("Done."));
  await post("chat/completions", { ...body(question), model: model.priced, weir: { server_tools: ["probe"] } });
  expect(model.calls.map((call) => call.body.messages.slice(0, 2))).toEqual(Array(2).fill(body(question).messages));
});

test("two requests with one id that differ only in a forwarded field are a conflict", async () => {
  const model = weir.modelOn("anthropic", says("One.", anthropic));
  const send = (more) =>
    post("messages", {
      ...VENDORS.messages.body({ role: "user", content: "Hi" }),
      model: model.priced,
      weir: { id: model.name },
      ...more,
    });
  const statuses = [];
  for (const more of [{ top_k: 5 }, { top_k: 5, stream: false }, { top_k: 6 }])
    statuses.push((await send(more)).status);
  expect([statuses, model.calls.length]).toEqual([[200, 200, 409], 1]);
});

test.each([
  ["Retry your request with the ID or ARN of an inference profile that contains this model.", true],
  ["The file is not a PDF.", false],
])("after the refusal %j, the question stays in the history: %s", async (message, stays) => {
  const model = weir.model(refuses(400, message), says("Two."));
  await weir.run({ model: model.priced, conversation: model.name, prompt: "First question" });
  await weir.run({ model: model.priced, conversation: model.name, prompt: "Second" });
  expect(model.calls.at(-1).text.includes("First question")).toBe(stays);
});

test("a large prompt uses what an earlier one has learned from a refusal", async () => {
  const model = weir.model((call) =>
    (call.body.temperature === undefined ? says("Fine.") : refuses(400, "temperature must be between 0 and 0.1"))(call),
  );
  const tools = [{ name: "f", description: "Does it." }];
  for (const letter of "ab")
    await weir.run({ model: model.priced, prompt: letter.repeat(600_000), temperature: 0.5, tools });
  expect(model.calls.map(({ body }) => body.temperature)).toEqual([0.5, undefined, undefined]);
});
