import { deserialize } from "node:v8";
import { expect, test } from "vitest";
import { asInRun } from "../support/stored.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { anthropic, callsTools, chat, cutsAfter, refuses, says, stallsAfter, WIRES } from "../support/wire.ts";

const weir = useWeir();
const brief = (messages) => messages.map(({ role, content }) => `${role}: ${content}`);

test.each(Object.entries(WIRES))(
  "stop and rephrase on %s: the model knows what it had said",
  async (provider, wire) => {
    const model = weir.modelOn(provider, stallsAfter("Rayleigh scat", wire), says("Short.", wire));
    const conversation = `stop-${provider}`;
    const stream = await weir.start({ model: model.priced, conversation, system: "Be formal.", prompt: "Why blue?" });
    await stream.until("text_delta");
    expect(await weir.conversation(conversation)).toMatchObject({
      active_run_id: stream.id,
      messages: [{ content: "Why blue?" }],
    });
    await weir.cancel(stream.id);
    expect((await weir.run({ model: model.priced, conversation, prompt: "Shorter" })).conversation).toBe(conversation);
    expect(model.calls[1].text).toMatch(/Why blue\?.*Rayleigh scat.*Shorter/);
    expect(model.calls[1].text).not.toContain("Be formal.");
    const stored = await weir.conversation(conversation);
    expect(brief(stored.messages)).toEqual([
      "user: Why blue?",
      "assistant: Rayleigh scat",
      "user: Shorter",
      "assistant: Short.",
    ]);
    expect(stored).toMatchObject({
      active_run_id: null,
      summary: null,
      next_cursor: null,
      messages: [{}, { status: "cancelled" }, {}, { status: "completed" }],
    });
  },
);

test("failed turns are stored; refused and repeated ones store nothing; costs add up", async () => {
  const conversation = "kinds";
  const tooDear = { model: weir.model().priced, conversation, prompt: "Refused", max_cost: "0.000001" };
  expect((await weir.create(tooDear)).status).toBe(400);
  expect((await weir.conversation(conversation)).error.code).toBe("not_found");
  const cut = { id: "cut", model: weir.model(cutsAfter("Half")).priced, conversation };
  await weir.run(cut);
  await weir.run(cut);
  expect((await weir.create(tooDear)).status).toBe(400);
  await weir.run({ model: weir.model(refuses(400)).priced, conversation, prompt: "Two" });
  const last = weir.model(says("Fine"));
  await weir.run({ model: last.priced, conversation, prompt: "Three" });
  expect(brief(last.calls[0].body.messages)).toEqual(["user: Hi", "assistant: Half", "user: Two", "user: Three"]);
  // 8 in and 1 out, nothing, then 10 and 5, at $2 and $10 a million.
  expect(await weir.conversation(conversation)).toMatchObject({ total_cost: "0.000096", messages: { length: 6 } });
  await weir.run({ model: weir.model(says("Unpriced")).target, conversation });
  expect((await weir.conversation(conversation)).total_cost).toBeNull();
});

test("the caller's tools: results come with the next run, on any provider; a missing one is sent as cancelled", async () => {
  const conversation = "own-tools";
  const tools = [{ name: "f" }];
  const first = await weir.run({
    model: weir.model(callsTools(["f", {}], ["f", { a: 1 }])).target,
    conversation,
    tools,
  });
  expect(first.finish_reason).toBe("tool_calls");
  const next = weir.modelOn("anthropic", says("Thanks", anthropic));
  const messages = [{ role: "tool", tool_call_id: "c1", content: "42" }];
  await weir.run({ model: next.target, conversation, tools, messages, memory: { max_messages: 0 } });
  expect(next.calls[0].body.messages).toMatchObject([
    { role: "user" },
    { content: [{ id: "c0" }, { id: "c1" }] },
    {
      content: [
        { tool_use_id: "c0", content: expect.stringContaining("cancelled") },
        { tool_use_id: "c1", content: "42" },
      ],
    },
  ]);
});

test("a turn that was stopped inside a tool call, or on white space, is left out of the next", async () => {
  const model = weir.model((call) => call.write(chat.text("\n"), chat.call(0, "a", "f", '{"q":"unfini')), says("x"));
  const stream = await weir.start({ model: model.target, conversation: "unfinished" });
  await stream.until("tool_call_delta");
  await weir.run({ model: model.target, conversation: "unfinished", prompt: "Again", if_busy: "interrupt" });
  expect(brief(model.calls[1].body.messages)).toEqual(["user: Hi", "user: Again"]);
});

test("a busy conversation rejects by naming its run, or is interrupted", async () => {
  const model = weir.model(stallsAfter("Long"), says("New"));
  const stream = await weir.start({ id: "holder", model: model.target, conversation: "busy" });
  await stream.until("text_delta");
  const rejected = await weir.create({ id: "waiter", model: model.target, conversation: "busy" });
  expect([rejected.status, rejected.body.error.message]).toEqual([409, expect.stringContaining('"holder"')]);
  await weir.run({ id: "waiter", model: model.target, conversation: "busy", prompt: "Instead", if_busy: "interrupt" });
  expect(await stream.last()).toMatchObject({ type: "cancelled", cancel_reason: "superseded" });
  expect(brief(model.calls[1].body.messages)).toEqual(["user: Hi", "assistant: Long", "user: Instead"]);
});

test.each(["interrupt", "reject"])(
  "twenty runs racing with if_busy %s leave a well-ordered history",
  async (if_busy) => {
    const model = weir.model((call) => says(`re ${call.body.messages.at(-1).content}`)(call));
    const conversation = `race-${if_busy}`;
    const answers = await Promise.all(
      Array.from({ length: 20 }, (_, n) =>
        weir.create({ model: model.priced, conversation, prompt: `q${n}`, if_busy }),
      ),
    );
    expect(answers.filter(({ status }) => status !== 200 && (if_busy === "interrupt" || status !== 409))).toEqual([]);
    const turns = answers.flatMap(({ status, body }, n) =>
      status === 200 ? [[{ role: "user", content: `q${n}` }, body.message]] : [],
    );
    const { messages, active_run_id } = await weir.conversation(conversation);
    const stored = messages.flatMap((message, place) =>
      place % 2 === 0 ? [[message, asInRun(messages[place + 1])]] : [],
    );
    expect(stored).toHaveLength(turns.length);
    expect(stored).toEqual(expect.arrayContaining(turns));
    expect(active_run_id).toBeNull();
  },
);

test("pages go back through every message, large ones whole", async () => {
  const large = `x${"🙂".repeat(700_000)}`;
  const messages = Array.from({ length: 230 }, (_, n) => ({ role: "user", content: n === 50 ? large : `m${n}` }));
  await weir.run({ model: weir.model(says("End")).target, conversation: "pages", messages });
  const pages = [await weir.conversation("pages")];
  while (pages[0].next_cursor) pages.unshift(await weir.conversation("pages", `?cursor=${pages[0].next_cursor}`));
  expect(pages.map((page) => page.messages.length)).toEqual([31, 100, 100]);
  expect(
    pages.flatMap((page) => page.messages).every((message, n) => message.content === (messages[n]?.content ?? "End")),
  ).toBe(true);
  expect((await weir.conversation("pages", "?cursor=x")).error.message).toContain("next_cursor");
});

test("deleting a run leaves its turn; deleting the conversation cancels and erases its runs, and no others", async () => {
  const own = await ownWeir();
  const model = own.model(says("x"));
  for (let n = 0; n < 55; n++) await own.run({ id: `r${n}`, model: model.priced, conversation: "c" });
  await own.fetch("DELETE", "/v1/runs/r0");
  await own.run({ id: "r0", model: model.priced });
  expect((await own.conversation("c", "?limit=1000")).messages).toHaveLength(110);
  const active = await own.start({ model: own.model(stallsAfter("x")).priced, conversation: "c" });

  expect((await own.fetch("DELETE", "/v1/conversations/c")).status).toBe(204);
  expect((await active.last()).type).toBe("cancelled");
  expect((await own.get("r0")).status).toBe("completed");
  await expect.poll(() => own.runtime.storedRuns().length).toBe(1);
  for (const method of ["GET", "DELETE"]) expect((await own.fetch(method, "/v1/conversations/c")).status).toBe(404);
});

test("an idle conversation is erased by alarm, and reading an unknown one stores nothing", async () => {
  const own = await ownWeir({ config: { retention: { conversation_seconds: 2 } } });
  const tables = () =>
    own.runtime
      .inspect("ConversationObject", (db) => db.prepare("select name from sqlite_master where name = 'messages'").all())
      .flat();
  await own.conversation("unknown");
  await own.run({ model: own.model(says("x")).priced, conversation: "c" });
  expect(tables()).toHaveLength(1);
  await expect.poll(tables).toEqual([]);
});

test("each turn renews a conversation's retention, when it starts and when it ends", async () => {
  const own = await ownWeir({ config: { retention: { conversation_seconds: 1000 } } });
  const stateOf = (db) => deserialize(db.prepare("select value from _cf_KV where key = 'state'").get().value);
  const renewedAt = () => own.runtime.inspect("ConversationObject", stateOf)[0].expiresAt - 1_000_000;
  await own.run({ model: own.model(says("x")).priced, conversation: "c" });
  const first = renewedAt();

  const model = own.model();
  const stream = await own.start({ model: model.priced, conversation: "c" });
  const call = await model.call();
  const started = renewedAt();
  await says("y")(call);
  await stream.last();
  expect([started > first, renewedAt() > started]).toEqual([true, true]);
});

test("a crash between a run's end and its conversation's write stores the turn once, before the last chunk", async () => {
  const own = await ownWeir({ worker: "tools", env: { GATE_CLOSE: "1" } });
  const gate = own.provider.on(
    "/closing",
    () => undefined,
    (call) => call.reply(200, {}),
  );
  const stream = await own.start({ model: own.model(says("Kept")).priced, conversation: "c" });
  await gate.call();
  await own.runtime.crash();
  expect((await stream.all().catch(() => stream.chunks)).map((chunk) => chunk.type)).not.toContain("done");
  expect((await (await own.watch(stream.id)).last()).type).toBe("done");
  expect(gate.calls).toHaveLength(2);
  expect(brief((await own.conversation("c")).messages)).toEqual(["user: Hi", "assistant: Kept"]);
});

test.each(["a read", "the next run"])("a dead run does not lock its conversation against %s", async (what) => {
  const own = await ownWeir();
  const model = own.model(stallsAfter("x"), says("Next"));
  await (await own.start({ model: model.priced, conversation: "c" })).until("text_delta");
  await own.runtime.crash();
  if (what === "the next run")
    expect((await own.run({ model: model.priced, conversation: "c" })).status).toBe("completed");
  const { active_run_id, messages } = await own.conversation("c");
  expect([active_run_id, messages[1].status]).toEqual([null, "failed"]);
});

test("a request whose own messages are over its max_cost interrupts nothing", async () => {
  const request = { model: weir.model(stallsAfter("x")).priced, conversation: "undisturbed" };
  const stream = await weir.start(request);
  const { status } = await weir.create({ ...request, if_busy: "interrupt", max_cost: "0.0000001" });
  expect([status, (await weir.get(stream.id)).status]).toEqual([400, "running"]);
});

test.each([
  ["its own conversation", { a: "a", b: "b" }],
  ["the other's conversation", { a: "b", b: "a" }],
])("two deleted runs whose turns are not stored yet: each id is used again on %s", async (_, conversations) => {
  const own = await ownWeir({ worker: "tools", env: { GATE_OPEN: "1", GATE_CLOSE: "1" } });
  const pass = (call) => call.reply(200, {});
  own.provider.on("/opening", pass);
  own.provider.on("/closing", (call) => call.reply(500, {}));
  const model = own.model(says("Answer")).priced;
  for (const id of ["a", "b"]) {
    await own.run({ id, model, conversation: id, prompt: "Old" });
    await own.fetch("DELETE", `/v1/runs/${id}`);
  }

  const hold = () => undefined;
  const openings = own.provider.on("/opening", hold, hold, pass);
  const closings = own.provider.on("/closing", hold);
  const again = ["a", "b"].map((id) => own.create({ id, model, conversation: conversations[id], prompt: "New" }));
  // Both are being admitted before either conversation is free.
  for (const call of await Promise.all([openings.call(0), openings.call(1)])) pass(call);
  await Promise.all([closings.call(0), closings.call(1)]);
  own.provider.on("/closing", pass);
  closings.calls.forEach(pass);

  expect((await Promise.all(again)).map(({ status }) => status)).toEqual([200, 200]);
  for (const id of ["a", "b"]) {
    const { messages } = await own.conversation(id);
    expect(brief(messages)).toEqual(["user: Old", "assistant: Answer", "user: New", "assistant: Answer"]);
  }
});
