import { expect, test } from "vitest";
import { stalledViewer, textOf } from "../../support/stream.ts";
import { useWeir } from "../../support/weir.ts";
import { chat, cutsAfter, ollama, says, stallsAfter } from "../../support/wire.ts";

const weir = useWeir();
const MIB = 1024 * 1024;
const endless = (opening, piece) => async (call) => {
  await call.write(opening);
  while (!call.isClosed) await call.write(piece);
};

test.concurrent("a silent run sends heartbeats, outlives the watchdog, and then finishes", async () => {
  const model = weir.model(stallsAfter("Wait"));
  const stream = await weir.start({ model: model.priced });
  const lines = await weir.watch(stream.id, "", { accept: "application/x-ndjson" });
  for (const viewer of [stream, lines]) while (viewer.heartbeats === 0) await viewer.frame();
  await says("ed")(model.calls[0]);
  expect(await lines.last()).toMatchObject({ type: "done", seq: 5, message: { content: "Waited" } });
});

test.concurrent.each([
  ["an endless line", "openai", endless(`${chat.text("Kept")}data: `, "x".repeat(65_536))],
  ["an endless event", "openai", endless(chat.text("Kept"), `data: ${"x".repeat(65_536)}\n`)],
  ["endless text outside any event", "openai", endless(chat.text("Kept"), `${"x".repeat(65_536)}\n`)],
  ["an endless NDJSON line", "ollama", endless(`${ollama.text("Kept")}{"a":"`, "x".repeat(65_536))],
  [
    "endless tool arguments",
    "openai",
    endless(chat.text("Kept") + chat.call(0, "a", "f", '{"a":"'), chat.call(0, "", "", "x".repeat(65_536))),
  ],
])("%s stops at its limit, with the partial", async (_, provider, script) => {
  const model = weir.modelOn(provider, script);
  const run = await weir.run({ model: model.priced, recovery: "restart" });
  expect([run.error.code, run.message.content, model.calls.length]).toEqual(["output_limit", "Kept", 1]);
  expect(await model.calls[0].closed).toEqual({ byWeir: true });
});

test.concurrent("an endless answer stops at 4 MiB, in whole characters", async () => {
  const stream = await weir.start({ model: weir.model(endless("", chat.text("ไ".repeat(10_000)))).priced });
  const last = await stream.last();
  expect(last.error).toMatchObject({ code: "output_limit", message: expect.stringContaining("4 MiB") });
  expect(Buffer.byteLength(last.message.content)).toBe(4 * MIB - 1);
  expect(textOf(stream.chunks) === last.message.content).toBe(true);
});

test.concurrent.each([
  ["endless", endless("", "Boom ".repeat(10_000))],
  ["stalled", (call) => call.write("Boom")],
])("an %s error body is cut short", async (_, script) => {
  const model = weir.model((call) => {
    call.response.writeHead(500);
    return script(call);
  });
  const { error } = await weir.run({ model: model.target, retries: 0 });
  expect(error).toMatchObject({ provider_status: 500, message: expect.stringContaining("Boom") });
  expect(error.message.length).toBeLessThan(2100);
  expect(await model.calls[0].closed).toEqual({ byWeir: true });
});

test.concurrent("a viewer that stops reading holds nobody up, and later gets everything", async () => {
  const model = weir.model();
  const stream = await weir.start({ model: model.priced, include_raw: true });
  const stalled = await stalledViewer(`${weir.runtime.url}/v1/runs/${stream.id}/stream`, weir.headers);
  // Far more than the sockets between can hold.
  const event = chat.delta({ content: "x" }, { padding: "p".repeat(20_000) });
  await (await model.call()).end(Array(1500).fill(event), chat.end());
  expect((await stream.last()).message.content).toHaveLength(1500);
  const late = Buffer.concat(await stalled.toArray()).toString();
  expect(late.length).toBeGreaterThan(1500 * 20_000);
  expect(late.match(/"type":"(?:text_delta|done)"/g)).toHaveLength(1501);
});

test.concurrent("a request of nearly 16 MiB reaches the provider whole, also through a recovery", async () => {
  const prompt = "word ".repeat(3 * MIB);
  const model = weir.model((call) => call.end(chat.text("a")), says("b"));
  expect((await weir.run({ model: model.priced, prompt, recovery: "restart" })).status).toBe("completed");
  expect(model.calls[1].body.messages[0].content === prompt).toBe(true);
});

test.concurrent("a continuation of endless white space stops at 4 MiB too", async () => {
  const model = weir.model(cutsAfter("Kept"), endless("", chat.text(" \n".repeat(30_000))));
  const run = await weir.run({ model: model.priced, recovery: "continue", timeouts: { total_ms: 20_000 } });
  expect([run.error.code, run.message.content.trim()]).toEqual(["output_limit", "Kept"]);
});

test.concurrent.each([
  [64, "completed"],
  [65, "failed"],
  [100_000, "failed"],
])("an output nested %i deep is %s, and can be read back", async (depth, status) => {
  const model = weir.model(says("[".repeat(depth) + "]".repeat(depth)));
  const { id } = await weir.run({ model: model.priced, response_schema: { type: "array" }, background: true });
  await expect.poll(async () => (await weir.get(id)).status, { timeout: 15_000 }).toBe(status);
  expect((await weir.get(id)).error?.code).toBe(status === "failed" ? "invalid_output" : undefined);
});

test.concurrent("reasoning details nested too deep are skipped, with a warning", async () => {
  const details = `[{"type":"reasoning.encrypted","data":"x","more":${"[".repeat(2000)}${"]".repeat(2000)}}]`;
  const event = `data: {"choices":[{"delta":{"reasoning_details":${details}}}]}\n\n`;
  const model = weir.modelOn("openrouter", (call) => call.end(event, chat.text("Fine"), chat.end()));
  const { id } = await weir.run({ model: model.priced });
  expect(await weir.get(id)).toMatchObject({
    message: { content: "Fine", reasoning_details: [] },
    warnings: [expect.stringContaining("nested")],
  });
});
