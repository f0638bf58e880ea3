import { deserialize } from "node:v8";
import { expect, test } from "vitest";
import { WeirChatTransport } from "../../src/ai-sdk/index.ts";
import { WeirClient } from "../../src/client/index.ts";
import { Chat } from "../support/chat.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { chat, cutsAfter, neverAnswers, says } from "../support/wire.ts";

const weir = useWeir();

/** Follows Weir to the new port that a crash gives it, once `gate.open` has settled. */
const options = (gate = {}) => ({
  url: "",
  key: KEY,
  fetch: async (path, init) => {
    await gate.open;
    return fetch(weir.runtime.url + path, init);
  },
});

/** What a loop over `text()` has been given, and a promise of the code of the error that ends it, if any. */
function read(run) {
  const reader = { text: "" };
  reader.code = (async () => {
    for await (const text of run.text()) reader.text += text;
  })().catch((error) => error.code);
  return reader;
}

/** Kills the process when a client has been shown more than is stored. */
async function crashAhead(model, shown, gate, afterwards) {
  const call = await model.call();
  await call.write(chat.text(`${model.name} `));
  const stored = () =>
    weir.runtime
      .storedRuns()
      .flat()
      .map((row) => deserialize(row.value).text)
      .join();
  await expect.poll(stored).toContain(`${model.name} `);
  await call.write(chat.text("seen"));
  await expect.poll(shown).toBe(`${model.name} seen`);
  const { promise, resolve } = Promise.withResolvers();
  gate.open = promise;
  await weir.runtime.crash();
  resolve(await afterwards?.());
}

test("text() goes on without a repeat when a recovery says the same again", async () => {
  const gate = {};
  const model = weir.model(neverAnswers, (call) => says(`${model.name} seen once`)(call));
  const reader = read(new WeirClient(options(gate)).run({ model: model.priced, prompt: "Hi", recovery: "continue" }));
  await crashAhead(model, () => reader.text, gate);
  expect([await reader.code, reader.text]).toEqual([undefined, `${model.name} seen once`]);
});

test("text() throws if the last chunk's message is not what it gave out", async () => {
  const gate = {};
  const model = weir.model(neverAnswers);
  const run = new WeirClient(options(gate)).run({ model: model.priced, prompt: "Hi", recovery: "continue" });
  const reader = read(run);
  await crashAhead(
    model,
    () => reader.text,
    gate,
    () => weir.cancel(run.id),
  );
  // On a slow machine a checkpoint can come before the crash, and then nothing is lost.
  const lost = (await weir.get(run.id)).message.content !== reader.text;
  expect(await reader.code).toBe(lost ? "text_replaced" : undefined);
});

test.each([
  ["Old and more", " and more", undefined],
  ["New", "", "text_replaced"],
  ["Ol", "", "text_replaced"],
])("text() after a cursor knows what came before it: a restart from Old to %j", async (again, text, code) => {
  const { id } = await weir.run({ model: weir.model(cutsAfter("Old"), says(again)).priced, recovery: "restart" });
  const reader = read(new WeirClient(options()).attach(id, { after: 2 }));
  expect([await reader.code, reader.text]).toEqual([code, text]);
});

test("a chat ends up showing the message that was stored", async () => {
  const gate = {};
  const model = weir.model(neverAnswers);
  const transport = new WeirChatTransport({ ...options(gate), request: { model: model.priced } });
  const ui = new Chat({ id: "c", transport });
  const sending = ui.sendMessage({ text: "Hi" });
  await crashAhead(model, () => ui.texts[1], gate);
  await sending;
  expect([ui.status, ui.texts]).toEqual([
    "error",
    (await weir.conversation("c")).messages.map((message) => (message.role === "user" ? "Hi" : message.content)),
  ]);
});
