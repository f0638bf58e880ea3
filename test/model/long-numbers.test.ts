import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";
import { anthropic, callsTools, chat, google, ollama, says, WIRES } from "../support/wire.ts";

const weir = useWeir((url) => ({ worker: "tools", config: { mcp_servers: { orders: { url: `${url}/orders` } } } }));

const ID = "1234567890123456789";
const INT64 = "9223372036854775807";
const ARGUMENTS = `{"id":${ID}}`;

/** JavaScript cannot write these numbers, so they travel as marked strings until the last moment. */
const long = (digits) => `#${digits}#`;
const spelled = (text) => text.replace(/"#(-?\d+)#"/g, "$1");
const post = (path, body) => weir.json("POST", path, spelled(JSON.stringify(body)));
const messages = [{ role: "user", content: "Hi" }];
const parameters = { type: "object", properties: { id: { type: "integer", maximum: long(INT64) } } };

test("a forwarded body keeps every digit, also beside a large string", async () => {
  const model = weir.model(says("Hi"));
  const { body } = await post("/v1/chat/completions", {
    model: model.priced,
    messages: [{ role: "user", content: `${ID} `.repeat(4000) }],
    seed: long(`-${ID}`),
    tools: [{ type: "function", function: { name: "find", parameters } }],
  });
  expect([body.weir.status, body.weir.warnings]).toEqual(["completed", undefined]);
  expect(model.calls[0].text).toContain(`"seed":-${ID}`);
  expect(model.calls[0].text).toContain(`"maximum":${INT64}`);
});

test.each(["anthropic", "google", "bedrock", "ollama"])(
  "%s gets a schema and an earlier call exactly",
  async (name) => {
    const model = weir.modelOn(name, says("Hi", WIRES[name]));
    await post("/v1/runs", {
      model: model.priced,
      stream: false,
      tools: [{ name: "find", parameters }],
      messages: [
        ...messages,
        { role: "assistant", content: "", tool_calls: [{ id: "c", name: "find", arguments: ARGUMENTS }] },
        { role: "tool", tool_call_id: "c", content: "Found" },
      ],
    });
    expect(model.calls[0].text).toContain(ARGUMENTS);
    expect(model.calls[0].text).toContain(`"maximum":${INT64}`);
  },
);

test.each([
  ["google", google.parts([{ functionCall: { name: "find", args: { id: long(ID) } } }])],
  ["ollama", ollama.message({ tool_calls: [{ function: { name: "find", arguments: { id: long(ID) } } }] })],
  ["openai", chat.call(0, "c", "find", { id: long(ID) })],
  [
    "anthropic",
    anthropic.open(0, { type: "tool_use", id: "c", name: "find", input: { id: long(ID) } }) + anthropic.close(0),
  ],
])("a call that %s sends as an object keeps every digit", async (name, event) => {
  const model = weir.modelOn(name, (call) => call.end(spelled(event), WIRES[name].end()));
  const { id } = await weir.run({ model: model.priced, tools: [{ name: "find" }] });
  expect((await weir.get(id)).message.tool_calls).toMatchObject([{ arguments: ARGUMENTS }]);
});

test("a Messages client sends and gets a call exactly, on a provider of another format", async () => {
  const model = weir.model(callsTools(["find", ARGUMENTS]));
  const request = {
    model: model.priced,
    max_tokens: 9,
    tools: [{ name: "find", input_schema: { type: "object" } }],
    messages: [
      ...messages,
      { role: "assistant", content: [{ type: "tool_use", id: "c", name: "find", input: { id: long(ID) } }] },
      { role: "user", content: [{ type: "tool_result", tool_use_id: "c", content: "Again" }] },
    ],
  };
  const response = await weir.fetch("POST", "/v1/messages", spelled(JSON.stringify(request)));
  expect(await response.text()).toContain(`"input":${ARGUMENTS}`);
  expect(model.calls[0].body.messages[1].tool_calls[0].function.arguments).toBe(ARGUMENTS);
});

test("an MCP server gets every digit, and a function that cannot is warned of", async () => {
  const handler = createMcpHandler(() => {
    const server = new McpServer({ name: "orders", version: "1" });
    server.registerTool("find", {}, () => ({ content: [{ type: "text", text: "Found" }] }));
    return server;
  });
  const server = weir.provider.on("/orders", async ({ headers, text: body, response }) => {
    const answer = await handler.fetch(new Request("http://127.0.0.1/orders", { method: "POST", headers, body }));
    response.writeHead(answer.status, Object.fromEntries(answer.headers)).end(await answer.text());
  });
  weir.provider.on("/tool/many", (call) => call.reply(200, {}));
  const model = weir.model(callsTools(["find", ARGUMENTS], ["probe", `{"name":"many","times":${ID}}`]), says("Ok"));
  const run = await weir.run({ model: model.priced, server_tools: ["orders", "probe"] });
  expect(server.calls.find(({ body }) => body?.method === "tools/call").text).toContain(ARGUMENTS);
  expect(run.warnings).toEqual([expect.stringContaining('arguments of "probe" was rounded')]);
});

test("numbers that differ only in their last digits stay apart, also in a later turn", async () => {
  const model = weir.model(callsTools(["f", {}]), says("Hi"));
  const tools = [{ name: "f", parameters: { type: "object", examples: [long(ID), long("1234567890123456790")] } }];
  const request = { model: model.priced, stream: false, conversation: "long", tools };
  const { body } = await post("/v1/runs", { ...request, messages: [{ ...messages[0], metadata: { id: long(ID) } }] });
  expect([body.warnings, model.calls[0].text]).toEqual([[], expect.stringContaining(`[${ID},1234567890123456790]`)]);
  expect(await (await weir.fetch("GET", "/v1/conversations/long")).text()).toContain(ARGUMENTS);
});

test("a provider's event keeps every digit on its way to the caller, and the run can still be read", async () => {
  const search = { type: "server_tool_use", id: "s", name: "web_search", input: { id: long(ID) } };
  const events = anthropic.start() + anthropic.open(0, search) + anthropic.close(0) + anthropic.end();
  const model = weir.modelOn("anthropic", (call) => call.end(spelled(events)));
  const response = await weir.fetch("POST", "/v1/messages", {
    model: model.target,
    max_tokens: 9,
    stream: true,
    messages,
  });
  expect(await response.text()).toContain(`"input":${ARGUMENTS}`);
  expect((await weir.get(response.headers.get("weir-run-id"))).message.provider_tools).toHaveLength(1);
});

test.each([
  ["in metadata", { metadata: { id: long(ID) } }, "Hi"],

  ["in output", { response_schema: { type: "object" } }, ARGUMENTS],
])("a number that stays rounded is warned of: %s", async (words, request, answer) => {
  const { body } = await post("/v1/runs", {
    model: weir.model(says(answer)).priced,
    stream: false,
    messages,
    ...request,
  });
  expect(body.warnings).toContainEqual(expect.stringContaining(words));
});
