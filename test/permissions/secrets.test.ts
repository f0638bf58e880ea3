import * as fc from "fast-check";
import { expect, test } from "vitest";
import { SecretFilter } from "../../src/providers/response/secret-filter.ts";
import { filesWith } from "../support/operator.ts";
import { textOf } from "../support/stream.ts";
import { useWeir } from "../support/weir.ts";
import { chat, says, WIRES } from "../support/wire.ts";

const SECRET = "sk-proj-7f3a9c1e5b2d8f4a6c0e";
const MCP_SECRET = "mcp-4b8e2a6c0d9f1e3a";
const TAIL = SECRET.slice(8);

const weir = useWeir((url) => ({
  env: { OPENAI_API_KEY: SECRET, DOCS_KEY: MCP_SECRET },
  config: { mcp_servers: { docs: { url: `${url}/mcp`, api_key_env: "DOCS_KEY" } } },
}));

test.each(Object.keys(WIRES))(
  "a key in two chunks of an answer from %s is masked, also in storage",
  async (provider) => {
    const wire = WIRES[provider];
    const pieces = [`It is ${SECRET.slice(0, 12)}`, `${SECRET.slice(12)}, I think.`];
    const model = weir.modelOn(provider, (call) => call.end(pieces.map(wire.text), wire.end()));
    const chunks = await (await weir.start({ model: model.priced, conversation: provider, include_raw: true })).all();
    expect(textOf(chunks)).toBe("It is [redacted], I think.");
    expect(chunks.at(-1).warnings).toContainEqual(expect.stringContaining("masked"));
    expect([JSON.stringify(chunks).includes(SECRET.slice(12)), filesWith(weir, TAIL)]).toEqual([false, []]);
  },
);

test("a key in any field of a forwarded event, or in a call's arguments, is masked", async () => {
  const args = [`{"key":"${SECRET.slice(0, 15)}`, `${SECRET.slice(15)}"}`];
  const model = weir.model((call) =>
    call.end(
      chat.delta({ content: "a" }, { debug: { seen: SECRET } }),
      chat.call(0, "c", "f", args[0]),
      chat.call(0, undefined, undefined, args[1]),
      chat.end(),
    ),
  );
  const { body } = await weir.json("POST", "/v1/chat/completions", {
    model: model.target,
    messages: [{ role: "user", content: "Hi" }],
  });
  expect([body.debug.seen, body.choices[0].message.tool_calls[0].function.arguments]).toEqual([
    "[redacted]",
    '{"key":"[redacted]"}',
  ]);
});

test("a key in an answer of embeddings is masked", async () => {
  weir.provider.on("/v1/embeddings", (call) =>
    call.reply(200, { model: SECRET, data: [{ index: 0, embedding: [1] }] }),
  );
  const { status, body } = await weir.json("POST", "/v1/embeddings", { model: "openai/e", input: "a" });
  expect([status, body.model]).toEqual([200, "[redacted]"]);
});

test("an MCP server's key in a tool's description does not reach the provider", async () => {
  const tools = [
    { name: "f", description: `Called with ${MCP_SECRET}`, inputSchema: { type: "object", title: MCP_SECRET } },
  ];
  weir.provider.on("/mcp", (call) => {
    const { id, method, params } = call.body ?? {};
    const result =
      method === "initialize"
        ? {
            protocolVersion: params.protocolVersion,
            capabilities: { tools: {} },
            serverInfo: { name: "s", version: "1" },
          }
        : { tools };
    if (id === undefined) return call.reply(call.body ? 202 : 405, "");
    const isKnown = /^(?:initialize|tools\/list)$/.test(method);
    call.reply(200, {
      jsonrpc: "2.0",
      id,
      ...(isKnown ? { result } : { error: { code: -32601, message: "No such method" } }),
    });
  });
  const model = weir.model(says("x"));
  await weir.run({ model: model.priced, server_tools: ["docs"] });
  expect(model.calls[0].body.tools[0].function).toMatchObject({
    description: "Called with [redacted]",
    parameters: { title: "[redacted]" },
  });
});

test("however a text is cut, a key's own part never shows, and any other text is unchanged", () => {
  const words = fc.array(fc.constantFrom("a", " ", "sk-", "sk-proj-", "sk-proj-7f3", SECRET, "\n"), { maxLength: 12 });
  const check = fc.property(words, fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 }), (parts, sizes) => {
    const text = parts.join("");
    const filter = new SecretFilter([SECRET], () => undefined);
    const events = [];
    for (let [at, n] = [0, 0]; at < text.length; at += sizes[n++ % sizes.length])
      events.push(
        ...filter.push({ text: text.slice(at, at + sizes[n % sizes.length]) }).map(([event]) => ({ ...event })),
      );
    const shown = textOf([...events, ...filter.flush().map(([event]) => event)]);
    if (text.includes(SECRET)) expect(shown).not.toContain(TAIL.slice(3, 9));
    else expect(shown).toBe(text);
  });
  fc.assert(check, { seed: 1, numRuns: 2000 });
});

const [head, tail] = [SECRET.slice(0, 14), SECRET.slice(14)];
const piece = (index, text) => ({ tool_calls: [{ index, function: { arguments: text } }] });

test.each([
  ["five pings between its halves", [{ text: head }, ...Array.from({ length: 5 }, () => ({})), { text: tail }]],
  ["another call's arguments between its halves", [piece(0, head), piece(1, "{}"), piece(0, tail)]],
  ["its halves in logprobs", [{ logprobs: [{ token: head }, { token: tail }] }]],
  ["it as a field's name", [{ debug: { [SECRET]: 1 } }]],
])("a key does not come out whole with %s", (_, events) => {
  const filter = new SecretFilter([SECRET], () => undefined);
  expect(
    events.map((event) => JSON.stringify(filter.push(event))).join() + JSON.stringify(filter.flush()),
  ).not.toContain(tail);
});
