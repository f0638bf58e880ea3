import { expect, test } from "vitest";
import { said } from "../support/watcher.ts";
import { ownWeir, PRICES, useWeir } from "../support/weir.ts";
import { chat, says, stallsAfter } from "../support/wire.ts";

const options = { config: { providers: { openai: { prices: { paid: PRICES } } } } };
const weir = useWeir(options);
const echo = (call) => says(`re ${call.body.messages.at(-1).content}`)(call);
const stored = async (caller, id) => (await caller.conversation(id)).messages.map(said);

/** A conversation whose first answer is under way, and a function that queues a message in it. */
async function busy(caller, model, conversation, more = {}) {
  const first = await caller.start({ model: model.target, conversation, prompt: "0", ...more });
  await first.until("text_delta");
  const queue = (prompt, extra) =>
    caller.start({ model: model.target, conversation, prompt, if_busy: "queue", ...extra });
  return { first, queue };
}

test("queued messages run in order, each with the history before it, and one can be cancelled meanwhile", async () => {
  const model = weir.model(stallsAfter("re 0"), echo);
  const { queue } = await busy(weir, model, "order");
  const waiting = [await queue("1"), await queue("2"), await queue("3")];
  expect((await weir.conversation("order")).queued_run_ids).toEqual(waiting.map(({ id }) => id));
  expect(await weir.cancel(waiting[1].id)).toMatchObject({ status: "cancelled", attempts: [] });
  expect([model.calls.length, (await weir.get(waiting[0].id)).status]).toEqual([1, "running"]);
  await model.calls[0].end(chat.end());
  expect((await waiting[2].last()).message.content).toBe("re 3");
  expect(model.calls[2].body.messages.map(({ content }) => content)).toEqual(["0", "re 0", "1", "re 1", "3"]);
  expect(await weir.conversation("order")).toMatchObject({ active_run_id: null, queued_run_ids: [] });
});

test("sixteen can wait, and the next is refused by name", async () => {
  const model = weir.model(stallsAfter("x"), echo);
  const { first, queue } = await busy(weir, model, "full");
  const waiting = [];
  for (let n = 1; n <= 16; n++) waiting.push(await queue(String(n)));
  await expect(queue("17")).rejects.toThrow(/^409.*limit of 16/);
  await weir.cancel(first.id);
  await waiting.at(-1).last();
  expect(model.calls.map((call) => Number(call.body.messages.at(-1).content))).toEqual([...Array(17).keys()]);
});

test("a queued run holds no money and no place, and fails by name if nothing is left at its turn", async () => {
  const model = Object.assign(weir.provider.on("paid", stallsAfter("x")), { target: "openai/paid" });
  const ada = await weir.token({ user: "ada", budget: { limit: "0.01", period: "total" }, max_concurrent_runs: 1 });
  const { queue } = await busy(ada, model, "c");
  const { reserved } = await ada.usage();
  const waiting = await queue("1");
  expect((await ada.usage()).reserved).toBe(reserved);
  await model.calls[0].end(chat.end(10, 998));
  expect((await waiting.last()).error).toMatchObject({
    code: "budget_exceeded",
    message: expect.stringContaining("budget"),
  });
  expect([model.calls.length, await stored(ada, "c")]).toEqual([1, ["user: 0", "assistant: x"]]);
});

test.each([
  ["place", { max_concurrent_runs: 1 }],
  ["money", { budget: { limit: "0.01", period: "total" } }],
])("at its turn, a queued run waits for the %s that the user's other run holds", async (user, limits) => {
  const model = Object.assign(weir.provider.on("paid", stallsAfter("x"), echo), { target: "openai/paid" });
  const limited = await weir.token({ user, ...limits });
  await busy(limited, model, "other");
  const { first } = await busy(weir.as(user), weir.model(stallsAfter("x")), "c");
  const queue = (prompt, more) =>
    limited.start({ model: model.target, conversation: "c", prompt, if_busy: "queue", ...more });
  const [hasty, patient] = [await queue("1", { timeouts: { total_ms: 200 } }), await queue("2")];
  await limited.cancel(first.id);
  expect((await hasty.last()).error.code).toBe(user === "place" ? "rate_limited" : "budget_exceeded");
  await expect.poll(async () => (await limited.conversation("c")).active_run_id).toBe(patient.id);
  await model.calls[0].end(chat.end());
  expect((await patient.last()).type).toBe("done");
  expect(await stored(limited, "c")).toEqual(["user: 0", "assistant: x", "user: 2", "assistant: re 2"]);
});

test("the time in the queue does not count against total_ms", async () => {
  const model = weir.model(stallsAfter("x"), echo);
  const { queue } = await busy(weir, model, "time", { timeouts: { idle_ms: 3000 } });
  expect((await (await queue("1", { timeouts: { total_ms: 2500 } })).last()).type).toBe("done");
});

test("an interrupt goes before those that wait", async () => {
  const model = weir.model(stallsAfter("x"), echo);
  const { queue } = await busy(weir, model, "jump");
  const waiting = await queue("later");
  await weir.run({ model: model.target, conversation: "jump", prompt: "now", if_busy: "interrupt" });
  await waiting.last();
  expect(model.calls.map((call) => call.body.messages.at(-1).content)).toEqual(["0", "now", "later"]);
});

test("a queue survives a crash, and goes on behind the dead run with nobody asking", async () => {
  const own = await ownWeir();
  const model = own.model(stallsAfter("x"), echo);
  const { queue } = await busy(own, model, "c");
  await queue("1");
  const last = await queue("2");
  await own.runtime.crash();
  await model.call(2);
  expect((await (await own.watch(last.id)).last()).type).toBe("done");
  expect((await stored(own, "c")).slice(2)).toEqual(["user: 1", "assistant: re 1", "user: 2", "assistant: re 2"]);
});

test("deleting the conversation ends those that wait, uncalled", async () => {
  const model = weir.model(stallsAfter("x"), echo);
  const { queue } = await busy(weir, model, "gone");
  const waiting = [await queue("1"), await queue("2")];
  expect((await weir.fetch("DELETE", "/v1/conversations/gone")).status).toBe(204);
  for (const stream of waiting) expect((await stream.last()).type).toBe("cancelled");
  expect([model.calls.length, (await weir.conversation("gone")).error.code]).toEqual([1, "not_found"]);
});

test("an interrupt with a stale keep_messages is a 409, and the active run goes on", async () => {
  const model = weir.model(stallsAfter("x"));
  const { first } = await busy(weir, model, "stale");
  const refused = await weir.create({
    model: model.target,
    conversation: "stale",
    if_busy: "interrupt",
    keep_messages: 9,
  });
  expect([refused.status, (await weir.get(first.id)).status]).toEqual([409, "running"]);
});
