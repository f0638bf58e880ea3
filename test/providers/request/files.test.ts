import { describe, expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import { callsTools, says } from "../../support/wire.ts";
import { PNG, PROVIDERS, user } from "../fixtures.ts";
import { bodyFor, exchange, VENDOR_KEYS } from "../sent.ts";

const weir = useWeir({ worker: "tools", env: VENDOR_KEYS });
const dataUrl = (type, bytes) => `data:${type};base64,${Buffer.from(bytes).toString("base64")}`;
const PDF = dataUrl("application/pdf", "%PDF-1.7");
const data = PDF.split(",")[1];
const pdf = { type: "file", url: PDF, name: "a_b.pdf" };
const image = { type: "image", url: PNG };
const has = (body, part) => expect(JSON.stringify(body)).toContain(JSON.stringify(part));

test.each([
  ["openai", { type: "file", file: { filename: "a_b.pdf", file_data: PDF } }],
  ["openrouter", { type: "file", file: { filename: "a_b.pdf", file_data: PDF } }],
  ["mistral", { type: "document_url", document_url: PDF, document_name: "a_b.pdf" }],
  ["openai-responses", { type: "input_file", filename: "a_b.pdf", file_data: PDF }],
  [
    "anthropic",
    { type: "document", source: { type: "base64", media_type: "application/pdf", data }, title: "a_b.pdf" },
  ],
  ["bedrock", { document: { format: "pdf", name: "a b", source: { bytes: data } } }],
  ["google", { inlineData: { mimeType: "application/pdf", data } }],
])("a PDF reaches %s in its own spelling", async (provider, part) => {
  const { run, body } = await exchange(weir, provider, { messages: [user([pdf])] });
  has(body, part);
  expect(run.error).toBeNull();
});

test.each([
  ["openai", "audio/mp3", { type: "input_audio", input_audio: { data: "AAAA", format: "mp3" } }],
  ["google", "video/mp4", { inlineData: { mimeType: "video/mp4", data: "AAAA" } }],
  ["bedrock", "video/quicktime", { video: { format: "mov", source: { bytes: "AAAA" } } }],
])("%s gets %s", (provider, type, part) => {
  has(bodyFor(provider, { messages: [user([{ type: "file", url: `data:${type};base64,AAAA` }])] }), part);
});

describe("a text file", () => {
  test.each(PROVIDERS)("works on %s", (provider) => {
    const file = { type: "file", url: dataUrl("text/csv", "é,1"), name: "a.csv" };
    expect(JSON.stringify(bodyFor(provider, { messages: [user([file])] }))).toContain("é,1");
  });

  test.each([
    "data:text/plain,caf%C3%A9",
    "data:,café",
    dataUrl("text/plain", Buffer.from("café", "latin1")),
    dataUrl("text/plain", Buffer.from("\ufeffcafé", "utf16le")),
    dataUrl("application/octet-stream", "café"),
    dataUrl("application/json", "café"),
  ])("is read from %s", (url) => {
    expect(bodyFor("openai", { messages: [user([{ type: "file", url }])] }).messages[0].content).toBe(
      "<file>\ncafé\n</file>",
    );
  });
});

test("an image's type comes from its bytes", () => {
  const body = bodyFor("anthropic", { messages: [user([{ type: "image", url: PNG.replace("png", "jpeg") }])] });
  expect(body.messages[0].content[0].source.media_type).toBe("image/png");
});

test("a kind that the model cannot take is refused when new, and a placeholder once it is earlier", async () => {
  expect((await weir.create({ model: "ollama/qwen3", messages: [user([pdf])] })).body.error.message).toContain(
    "no PDFs",
  );
  await exchange(weir, "anthropic", { conversation: "moved", messages: [user([pdf])] });
  expect((await weir.conversation("moved")).messages[0].content).toEqual([pdf]);
  const { run, body } = await exchange(weir, "ollama", { conversation: "moved" });
  expect([body.messages[0].content, run.warnings]).toEqual([
    '[PDF "a_b.pdf" left out]',
    [expect.stringContaining("PDF")],
  ]);
});

describe("an image in a tool's result", () => {
  const calls = ["a", "b"].map((id) => ({ id, name: "f", arguments: "{}" }));
  const messages = [
    user("Hi"),
    { role: "assistant", tool_calls: calls },
    ...calls.map(({ id }) => ({ role: "tool", tool_call_id: id, content: [image] })),
  ];

  test("stands in the result where the format allows", () => {
    expect(bodyFor("anthropic", { messages }).messages[2].content[0].content[0].type).toBe("image");
    expect(bodyFor("bedrock", { messages }).messages[2].content[0].toolResult.content[0].image.format).toBe("png");
    expect(bodyFor("openai-responses", { messages }).input.at(-1).output[0].image_url).toBe(PNG);
    expect(bodyFor("google", { messages }).contents[2].parts[0].functionResponse.parts).toHaveLength(1);
  });

  test("follows all of the results elsewhere", () => {
    const sent = bodyFor("openai", { messages }).messages;
    expect(sent.map(({ role }) => role)).toEqual(["user", "assistant", "tool", "tool", "user"]);
    expect(sent.at(-1).content.filter((part) => part.image_url)).toHaveLength(2);
  });

  test("can come from a server tool", async () => {
    weir.provider.on("/tool/shot", (call) => call.reply(200, [{ type: "text", text: "Here" }, image]));
    const model = weir.model(callsTools(["probe", { name: "shot" }]), says("Seen"));
    const run = await weir.run({ model: model.target, server_tools: ["probe"] });
    expect(run.messages[1].content).toEqual([{ type: "text", text: "Here" }, image]);
    has(model.calls[1].body, { url: PNG });
  });
});

test("Chat Completions' files and cache marks reach another format", async () => {
  const { calls } = await exchange(weir, "anthropic", { model: "claude-files" });
  const cache_control = { type: "ephemeral" };
  const content = [{ type: "file", file: { filename: "a.pdf", file_data: PDF }, cache_control }];
  await weir.json("POST", "/v1/chat/completions", { model: "anthropic/claude-files", messages: [user(content)] });
  expect(calls[1].body.messages[0].content).toMatchObject([{ type: "document", cache_control }]);
});
