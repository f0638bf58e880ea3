import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { afterAll, expect, test } from "vitest";
import { startMcpServer } from "../support/mcp-server.ts";
import { useWeir } from "../support/weir.ts";
import { callsTools, refuses, says } from "../support/wire.ts";

const mcp = await startMcpServer();
afterAll(() => mcp.close());
const weir = useWeir((url) => ({
  worker: "tools",
  env: { DOCS_KEY: "docs-secret" },
  config: {
    mcp_servers: {
      docs: { url: mcp.url, api_key_env: "DOCS_KEY" },
      media: { url: `${mcp.url}?media`, api_key_env: "DOCS_KEY" },
      few: { url: mcp.url, api_key_env: "DOCS_KEY", tools: ["probe"] },
      gated: { url: mcp.url, api_key_env: "DOCS_KEY", needs_approval: ["docs.search"] },
      allGated: { url: mcp.url, api_key_env: "DOCS_KEY", needs_approval: true },
      modern: { url: `${url}/modern` },
      down: { url: `${url}/mcp`, api_key_env: "DOCS_KEY" },
      keyless: { url: mcp.url, api_key_env: "NOT_SET" },
    },
  },
}));

test("an MCP server's tools are offered, called and answered, and its session is closed", async () => {
  const model = weir.model(
    callsTools(["docs_search", { query: "weirs" }], ["docs_probe", {}], ["docs_search", { query: 1 }]),
    says("Done"),
  );
  const run = await weir.run({ model: model.target, server_tools: ["docs", "probe"] });
  expect(run.error).toBeNull();
  expect(model.calls[0].body.tools.map((tool) => tool.function.name)).toEqual([
    "probe",
    "docs_search",
    "docs_probe",
    "wait",
  ]);
  expect(run.messages.slice(1).sort((a, b) => a.tool_call_id.localeCompare(b.tool_call_id))).toMatchObject([
    { content: "Found weirs", is_error: false },
    { content: "No luck", is_error: true },
    { content: expect.stringContaining("query"), is_error: true },
  ]);
  expect([...mcp.authorizations]).toEqual(["Bearer docs-secret"]);
  await expect.poll(() => mcp.sessions.size).toBe(0);
});

test("a cancel reaches the MCP server", async () => {
  const stream = await weir.start({ model: weir.model(callsTools(["wait", {}])).target, server_tools: ["docs"] });
  await mcp.waiting.promise;
  expect((await weir.cancel(stream.id)).status).toBe("cancelled");
  expect((await mcp.aborted.promise).type).toBe("abort");
});

test("a server that cannot be used is named, and no model is called", async () => {
  weir.provider.on("/mcp", refuses(500, "Bad key docs-secret"));
  const model = weir.model(says("x"));
  const { error } = await weir.run({ model: model.target, server_tools: ["down"] });
  expect(error.message).toMatch(/MCP server "down".*\[redacted\]/);
  const keyless = await weir.create({ model: model.target, server_tools: ["keyless"] });
  expect([keyless.status, keyless.body.error.message, model.calls]).toEqual([
    503,
    expect.stringContaining("NOT_SET"),
    [],
  ]);
});

test("an MCP tool's image and file reach the model", async () => {
  const model = weir.model(callsTools(["shot", {}]), says("Seen"));
  await weir.run({ model: model.target, server_tools: ["media"] });
  expect(model.calls[1].body.messages.at(-1).content.map(({ type }) => type)).toEqual(["text", "image_url", "file"]);
});

test("an MCP tool's structured result reaches the model beside its words", async () => {
  const model = weir.model(callsTools(["count", {}]), says("Seen"));
  await weir.run({ model: model.target, server_tools: ["media"] });
  expect(model.calls[1].body.messages.at(-1).content).toBe('Counted.\n{"count":7}');
});

test("only the tools that the setting names are offered", async () => {
  const model = weir.model(says("Ok"));
  await weir.run({ model: model.target, server_tools: ["few"] });
  expect(model.calls[0].body.tools.map((tool) => tool.function.name)).toEqual(["probe"]);
});

test("a server that speaks only the 2026-07-28 protocol is negotiated with", async () => {
  const handler = createMcpHandler(
    () => {
      const server = new McpServer({ name: "modern", version: "1" });
      server.registerTool("now", {}, () => ({ content: [{ type: "text", text: "Noon" }] }));
      return server;
    },
    { legacy: "reject" },
  );
  weir.provider.on("/modern", async (call) => {
    const response = await handler.fetch(
      new Request("http://127.0.0.1/modern", { method: "POST", headers: call.headers, body: call.text }),
    );
    call.reply(response.status, await response.text(), Object.fromEntries(response.headers));
  });
  const run = await weir.run({
    model: weir.model(callsTools(["now", {}]), says("Ok")).target,
    server_tools: ["modern"],
  });
  expect([run.error, run.messages[1]?.content]).toEqual([null, "Noon"]);
});

test("the tools that a server's needs_approval names wait, and its others do not", async () => {
  const model = weir.model(callsTools(["docs_search", { query: "weirs" }], ["probe", {}]), says("Done"));
  const request = { model: model.target, conversation: "gated", stream: false };
  const asked = await weir.run({ ...request, server_tools: ["gated"] });
  expect([asked.approvals, asked.messages.at(-1)]).toMatchObject([[{ name: "docs_search" }], { content: "No luck" }]);
  const { body } = await weir.json("POST", "/v1/runs", { ...request, approvals: { c0: true } });
  expect(body.messages).toMatchObject([{ content: "Found weirs" }]);
});

test.each([
  ["gives its name to another tool", "probe", ["allGated"], { server_tools: ["probe"] }],
  ["gives its name to a tool of the caller's", "probe", ["allGated"], { tools: [{ name: "probe" }] }],
  ["frees the name that it had lost", "allGated_probe", ["allGated"], {}, { tools: [{ name: "probe" }] }],
])("an approved call runs its own tool, though the approving run %s", async (_, name, server_tools, later, first) => {
  const model = weir.model(callsTools([name, { name: "other" }]), says("Done"));
  const request = { model: model.target, conversation: model.name, stream: false };
  await weir.run({ ...request, server_tools, ...first });
  const { body } = await weir.json("POST", "/v1/runs", { ...request, approvals: { c0: true }, ...later });
  expect(body.messages).toMatchObject([{ content: "No luck" }]);
});

test("if a server is down when calls are answered, the model is later told that none of them ran", async () => {
  weir.provider.on("/mcp", refuses(503));
  const model = weir.model(callsTools(["probe", {}], ["docs_search", { query: "weirs" }]), says("Done"));
  const request = { model: model.target, conversation: "unreached", stream: false };
  await weir.run({ ...request, server_tools: ["allGated"] });
  const answer = { ...request, approvals: { c0: true, c1: false }, server_tools: ["down"] };
  expect((await weir.json("POST", "/v1/runs", answer)).body.error.code).toBe("provider_error");
  await weir.run(request);
  const results = model.calls[1].body.messages.filter(({ role }) => role === "tool");
  expect(Object.fromEntries(results.map((each) => [each.tool_call_id, each.content]))).toEqual({
    c0: expect.stringContaining("approved, but it was not run"),
    c1: expect.stringContaining("declined"),
  });
});
