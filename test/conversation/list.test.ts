import { expect, test } from "vitest";
import { ownWeir, useWeir } from "../support/weir.ts";
import { says, stallsAfter } from "../support/wire.ts";

const weir = useWeir();
const list = async (caller, query = "") => (await caller.json("GET", `/v1/conversations${query}`)).body;
const idsOf = ({ data }) => data.map(({ id }) => id);

test("a user's conversations are listed latest first, in pages, and no other user's", async () => {
  const model = weir.model(says("x")).priced;
  const ada = weir.as("ada");
  expect(await list(ada)).toEqual({ data: [], next_cursor: null });
  for (const conversation of ["a", "b", "c", "a"]) await ada.run({ model, conversation, prompt: `On ${conversation}` });
  await expect
    .poll(async () => (await list(ada)).data[0])
    .toEqual({
      id: "a",
      title: "On a",
      updated_at: expect.stringMatching(/^\d{4}-.*Z$/),
      total_cost: "0.00014",
      active_run_id: null,
    });
  const first = await list(ada, "?limit=2");
  const second = await list(ada, `?limit=2&cursor=${first.next_cursor}`);
  expect([idsOf(first), idsOf(second), second.next_cursor]).toEqual([["a", "c"], ["b"], null]);
  expect(idsOf(await list(await weir.token({ user: "bob" })))).toEqual([]);
  await ada.fetch("DELETE", "/v1/conversations/c");
  expect(idsOf(await list(ada))).toEqual(["a", "b"]);
});

test("the list shows the active run, and a title that was set stays", async () => {
  const cy = weir.as("cy");
  const model = weir.model(stallsAfter("x"), says("y")).priced;
  const stream = await cy.start({ model, conversation: "c", prompt: `  <b>Why</b>\n${"🙂".repeat(100)}` });
  await expect.poll(async () => (await list(cy)).data[0]?.active_run_id).toBe(stream.id);
  expect((await list(cy)).data[0].title).toBe(`<b>Why</b> ${"🙂".repeat(34)}`);
  const renamed = await cy.json("PATCH", "/v1/conversations/c", { title: "'; DROP" });
  expect([renamed.status, renamed.body.title]).toEqual([200, "'; DROP"]);
  await cy.run({ model, conversation: "c", if_busy: "interrupt" });
  await expect.poll(async () => (await list(cy)).data).toMatchObject([{ title: "'; DROP", active_run_id: null }]);
});

test.each([
  ["none", { title: "x" }, 404, 'no conversation "none"'],
  ["none", { title: " " }, 400, "title"],
  ["none", { name: "x" }, 400, 'Unknown field "name"'],
])("renaming %s with %j is refused", async (id, body, status, words) => {
  const answer = await weir.json("PATCH", `/v1/conversations/${id}`, body);
  expect([answer.status, answer.body.error.message]).toEqual([status, expect.stringContaining(words)]);
});

test("a conversation that has expired leaves the list", async () => {
  const own = await ownWeir({ config: { retention: { conversation_seconds: 2 } } });
  await own.run({ model: own.model(says("x")).priced, conversation: "c" });
  await expect.poll(async () => idsOf(await list(own))).toEqual(["c"]);
  await expect.poll(async () => idsOf(await list(own))).toEqual([]);
});

test("a message's id and metadata are stored and never sent, and an answer has its run's figures", async () => {
  const model = weir.model(says("Yes"));
  const question = { role: "user", content: "Hi", id: "m1", metadata: { pinned: true } };
  const run = await weir.run({ model: model.priced, conversation: "own", messages: [question] });
  const { messages } = await weir.conversation("own");
  expect(messages).toMatchObject([question, { run_id: run.id, cost_info: run.cost_info, error: null }]);
  await weir.run({ model: model.priced, messages: [...messages, question] });
  expect(model.calls.map((call) => /m1|pinned|run_id|cost_info/.test(call.text))).toEqual([false, false]);
});

test("a rename that races a delete does not bring the entry back", async () => {
  const own = await ownWeir({ worker: "tools" });
  const gate = own.provider.on("/listing");
  await own.run({ model: own.model(says("Hi")).priced, conversation: "c" });
  const renaming = own.json("PATCH", "/v1/conversations/c", { title: "gated" });
  const held = await gate.call();
  expect((await own.fetch("DELETE", "/v1/conversations/c")).status).toBe(204);
  held.reply(200, {});
  await renaming;
  expect((await own.json("GET", "/v1/conversations")).body.data).toEqual([]);
});
