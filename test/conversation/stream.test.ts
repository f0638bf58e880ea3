import { EventSource } from "eventsource";
import { expect, test } from "vitest";
import { stalledViewer, typesOf } from "../support/stream.ts";
import { said, Watcher } from "../support/watcher.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { chat, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir();
const watch = (caller, id) => new Watcher(caller, id).open();

test("a watcher that comes first sees every question and answer, each with its run", async () => {
  const watcher = await watch(weir, "first");
  const model = weir.model(says("A"), says("B")).priced;
  const runs = [];
  for (const prompt of ["One", "Two"]) runs.push(await weir.run({ model, conversation: "first", prompt }));
  for (const _ of runs) await watcher.until("end");
  expect(watcher.history).toEqual(["user: One", "assistant: A", "user: Two", "assistant: B"]);
  const own = await (await weir.watch(runs[1].id)).all();
  expect(watcher.chunks.filter(({ run_id }) => run_id === runs[1].id)).toMatchObject(own);
});

test("a watcher that comes later gets the active run from its start, and none that has ended", async () => {
  const model = weir.model(says("A"), stallsAfter("B"));
  await weir.run({ model: model.priced, conversation: "late", prompt: "One" });
  const stream = await weir.start({ model: model.priced, conversation: "late", prompt: "Two" });
  await stream.until("text_delta");
  const watcher = await watch(weir, "late");
  await watcher.until("text_delta");
  await weir.cancel(stream.id);
  await watcher.until("end");
  expect(typesOf(watcher.chunks)).toEqual(["start", "text_delta", "cancelled"]);
  expect(watcher.chunks[0]).toMatchObject({ run_id: stream.id, input: [{ content: "Two" }], messages_before: 2 });
});

test("it resumes after any event with no gap or repeat, also over runs that it missed and a crash", async () => {
  const own = await ownWeir();
  const model = own.model((call) => call.end(["a", "b", "c"].map(chat.text), chat.end())).priced;
  const [steady, jumpy] = await Promise.all([watch(own, "c"), watch(own, "c")]);
  await own.run({ model, conversation: "c", prompt: "One" });
  await steady.until("end");
  await own.runtime.crash();
  for (const prompt of ["Two", "Three"]) await own.run({ model, conversation: "c", prompt });
  for (let n = 0; n < 2; n++) await steady.until("end");
  while (jumpy.chunks.length < steady.chunks.length) {
    jumpy.hangUp();
    await jumpy.next();
  }
  expect(jumpy.chunks).toEqual(steady.chunks);
  expect(steady.history).toEqual((await own.conversation("c")).messages.map(said));
});

test("an edit tells watchers where the history was cut", async () => {
  const watcher = await watch(weir, "edit");
  const model = weir.model(says("A")).priced;
  for (const more of [{ prompt: "One" }, { prompt: "Two" }, { prompt: "Dos", keep_messages: 2 }]) {
    await weir.run({ model, conversation: "edit", ...more });
    await watcher.until("end");
  }
  expect(watcher.history).toEqual(["user: One", "assistant: A", "user: Dos", "assistant: A"]);
});

test.each([0, 1])("a missed run does not get the messages of an edit that kept %i of its own", async (keep) => {
  const conversation = `missed-${keep}`;
  const model = weir.model(says("A"), stallsAfter("B"));
  const watchers = [await watch(weir, conversation), await watch(weir, conversation)];
  for (const watcher of watchers) watcher.hangUp();
  const messages = ["One", "Two"].map((content) => ({ role: "user", content }));
  await weir.run({ model: model.target, conversation, messages });
  const edit = await weir.start({ model: model.target, conversation, prompt: "Edit", keep_messages: keep });
  const during = await watchers[0].until("start");
  await weir.cancel(edit.id);
  const after = await watchers[1].until("start");
  expect([during.input, after.input]).toEqual([messages.slice(0, keep), messages.slice(0, keep)]);
  for (const watcher of watchers) watcher.hangUp();
});

test("EventSource follows it with ?token=, and sees only its own user's", async () => {
  const { key } = await weir.token({ user: "ada", read_only: true });
  const source = new EventSource(`${weir.runtime.url}/v1/conversations/same/stream?token=${key}`);
  const texts = [];
  source.onmessage = ({ data }) => texts.push(JSON.parse(data).text ?? []);
  await new Promise((resolve) => source.addEventListener("open", resolve));
  await weir.as("bob").run({ model: weir.model(says("Bob's")).priced, conversation: "same" });
  await weir.as("ada").run({ model: weir.model(says("Ada's")).priced, conversation: "same" });
  await expect.poll(() => texts.flat()).toEqual(["Ada's"]);
  source.close();
});

test("a watcher that reads nothing holds up no run, and one that reads keeps none from being cancelled", async () => {
  const socket = await stalledViewer(`${weir.runtime.url}/v1/conversations/slow/stream`, weir.headers);
  const long = weir.model((call) => call.end(Array(300).fill(chat.text("x".repeat(10_000))), chat.end()));
  expect((await weir.run({ model: long.priced, conversation: "slow" })).status).toBe("completed");
  socket.destroy();

  const watcher = await watch(weir, "left");
  const model = weir.model(stallsAfter("x")).priced;
  const stream = await weir.start({ model, conversation: "left", cancel_after_disconnect_ms: 0 });
  await watcher.until("text_delta");
  await stream.hangUp();
  expect((await watcher.until("end")).cancel_reason).toBe("disconnected");
});

test("watching stores nothing, and a wrong event id is named", async () => {
  const own = await ownWeir();
  (await watch(own, "none")).hangUp();
  expect((await own.conversation("none")).error.code).toBe("not_found");
  const { status, body } = await own.json("GET", "/v1/conversations/none/stream?after=7");
  expect([status, body.error.message]).toEqual([400, expect.stringContaining("Last-Event-ID")]);
});
