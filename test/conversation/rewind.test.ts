import { expect, test } from "vitest";
import { ownWeir, PRICES, useWeir } from "../support/weir.ts";
import { says, stallsAfter } from "../support/wire.ts";

const weir = useWeir({ config: { providers: { openai: { prices: { paid: PRICES } } } } });
const contents = (messages) => messages.map((message) => message.content);
const stored = async (client, id) => contents((await client.conversation(id)).messages);

async function withTurns(client, conversation, prompts, more) {
  const model = client.model((call) => says(`re ${call.body.messages.at(-1).content.slice(0, 3)}`)(call));
  for (const prompt of prompts) await client.run({ model: model.priced, conversation, prompt, ...more });
}

test.each([
  [0, []],
  [2, ["One", "re One"]],
  [4, ["One", "re One", "Two", "re Two"]],
])("keep_messages %i cuts the history back, once, and the cost stays", async (keep_messages, kept) => {
  const conversation = `keep-${keep_messages}`;
  await withTurns(weir, conversation, ["One", "Two"]);
  const model = weir.model(says("New"));
  const request = { id: conversation, model: model.priced, conversation, prompt: "Edit", keep_messages };
  await weir.run(request);
  await withTurns(weir, conversation, ["End"]);
  await weir.run(request);
  expect(model.calls.map((call) => contents(call.body.messages))).toEqual([[...kept, "Edit"]]);
  expect(await stored(weir, conversation)).toEqual([...kept, "Edit", "New", "End", "re End"]);
  expect(await weir.conversation(conversation)).toMatchObject({ total_cost: "0.00028", next_cursor: null });
});

test.each([0, 1])("a refused request with keep_messages %i cuts nothing, however large", async (keep_messages) => {
  const user = weir.as(`spent-${keep_messages}`);
  const large = "x".repeat(700_000);
  await withTurns(Object.assign(user, { model: weir.model }), "c", ["One", large]);
  const token = await weir.token({ user: `spent-${keep_messages}`, budget: { limit: "0", period: "total" } });
  const refused = await token.create({
    model: "openai/paid",
    conversation: "c",
    prompt: large.toUpperCase(),
    keep_messages,
  });
  expect(refused.status).toBe(402);
  const now = await stored(user, "c");
  expect(now.map((text) => (text === large ? "large" : text.slice(0, 9)))).toEqual([
    "One",
    "re One",
    "large",
    "re xxx",
  ]);
});

test("keeping more than there is, or with no conversation, is refused by name", async () => {
  await withTurns(weir, "short", ["One"]);
  for (const [conversation, status, words] of [
    ["short", 409, 'keep_messages is 3, but the conversation "short" has 2'],
    ["unknown", 409, "has 0"],
    [undefined, 400, "keep_messages only applies"],
  ]) {
    const answer = await weir.create({ model: "demo/echo", conversation, keep_messages: 3 });
    expect([answer.status, answer.body.error.message]).toEqual([status, expect.stringContaining(words)]);
  }
  expect(await stored(weir, "short")).toEqual(["One", "re One"]);
  expect((await weir.conversation("unknown")).error.code).toBe("not_found");
});

test("an interrupted answer is cut too, the cut shows at once, and it holds across a crash", async () => {
  const own = await ownWeir();
  await withTurns(own, "c", ["One"]);
  const request = { model: own.model(stallsAfter("Part")).priced, conversation: "c", if_busy: "interrupt" };
  await (await own.start({ ...request, prompt: "Two" })).until("text_delta");
  await own.start({ ...request, prompt: "Edit", keep_messages: 2 });
  expect(await stored(own, "c")).toEqual(["One", "re One", "Edit"]);
  await own.runtime.crash();
  const { messages } = await own.conversation("c");
  expect(messages).toMatchObject([{ content: "One" }, {}, { content: "Edit" }, { status: "failed" }]);
  const rows = (database) => database.prepare("select place from messages").all();
  expect(own.runtime.inspect("ConversationObject", rows).flat()).toHaveLength(4);
});

test.each([
  [4, "Of One"],
  [2, "Of One"],
  [1, null],
])("with keep_messages %i, a summary of the first two messages is %j", async (keep_messages, summary) => {
  const conversation = `summary-${keep_messages}`;
  const memory = { max_messages: 2, summarize_with: weir.model(says("Of One")).priced };
  await withTurns(weir, conversation, ["One", "Two", "Three"], { memory });
  expect((await weir.conversation(conversation)).summary).toBe("Of One");
  const model = weir.model(says("New"));
  await weir.run({ model: model.priced, conversation, keep_messages, memory: { ...memory, max_messages: 4 } });
  expect((await weir.conversation(conversation)).summary).toBe(summary);
});
