import { expect, test } from "vitest";
import { ownWeir, useWeir } from "../support/weir.ts";
import { chat, google, refuses, says, stallsAfter } from "../support/wire.ts";

// A token of input costs a millionth of a dollar, and a token of output a thousandth.
const PRICE = { input_price_per_million: "1", output_price_per_million: "1000" };
const prices = Object.fromEntries(
  ["swarm", "small", "spent", "slots", "drained", "refused", "deleted"].map((name) => [name, PRICE]),
);
const options = { config: { providers: { openai: { prices }, google: { prices } } } };
const weir = useWeir(options);

const budget = (limit, period = "total") => ({ budget: { limit, period } });
const limitOf = (call) => call.body.max_completion_tokens;
const holds = (target) =>
  target.runtime
    .inspect("AccountObject", (db) =>
      db.prepare("select 1 from sqlite_master where name = 'holds'").get()
        ? db.prepare("select * from holds").all()
        : [],
    )
    .flat();

test("100 runs at once, some cancelled and some killed, stay within a small budget and leave no reservation", async () => {
  const own = await ownWeir(options);
  let billedMillionths = 0;
  const model = own.provider.on("swarm", async (call) => {
    const kind = call.body.messages[0].content;
    const tokens = kind === "finish" ? limitOf(call) : Math.min(3, limitOf(call));
    billedMillionths += 10 + tokens * 1000;
    await call.write(Array(tokens).fill(chat.text(" go")));
    if (kind === "finish") await call.end(chat.end(10, tokens, "length"));
  });
  const ada = await own.token({ user: "ada", ...budget("0.5") });
  const wave = (kinds) =>
    Promise.all(
      Array.from({ length: 100 }, async (_, n) => {
        const prompt = kinds[n % kinds.length];
        const stream = await ada
          .start({ model: "openai/swarm", prompt, max_tokens: 20 })
          .catch((error) => void expect(error.message).toMatch(/^402.*budget_exceeded/));
        if (!stream) return undefined;
        await stream.until("text_delta");
        if (prompt === "cancel") await ada.cancel(stream.id);
        return prompt === "kill" ? stream.id : void (await stream.all());
      }),
    );

  const killed = (await wave(["finish", "cancel", "kill"])).filter(Boolean);
  expect([killed.length > 0, model.calls.length < 100]).toEqual([true, true]);
  await expect
    .poll(
      () =>
        own.runtime.storedRuns().filter((rows) => Buffer.concat(rows.map((row) => row.value)).includes("text_delta"))
          .length,
    )
    .toBe(model.calls.length);
  await own.runtime.crash();
  await expect.poll(() => holds(own)).toEqual([]);
  await wave(["finish"]);
  await wave(["finish"]);

  expect(billedMillionths).toBeLessThanOrEqual(500_000);
  // What is not billed is held for the stopped and killed runs.
  expect(billedMillionths + Number((await ada.usage()).held) * 1e6).toBeGreaterThan(495_000);
  expect([holds(own), (await ada.usage()).runs]).toEqual([[], model.calls.length]);
});

test("with little left a run gets a lower limit; with nothing, 402, also for a new token", async () => {
  const model = weir.provider.on("small", (call) => says("x", chat, 8, limitOf(call))(call));
  const bob = await weir.token({ user: "bob", ...budget("0.0305", "day") });
  for (let n = 0; n < 2; n++) await bob.run({ model: "openai/small", max_tokens: 20 });
  expect(model.calls.map(limitOf)).toEqual([20, 10]);
  const again = await weir.token({ user: "bob", ...budget("0.0305", "month") });
  const { status, body } = await again.create({ model: "openai/small", conversation: "none" });
  expect([status, body.error.message]).toEqual([402, expect.stringContaining("$0.000484 left")]);
  expect([model.calls.length, (await bob.conversation("none")).error.code]).toEqual([2, "not_found"]);
});

test("what a server key spends for the user counts too", async () => {
  weir.provider.on("spent", says("x", chat, 0, 100));
  await weir.as("cy").run({ model: "openai/spent" });
  await expect.poll(async () => (await weir.as("cy").usage()).total_cost).toBe("0.1");
  expect((await (await weir.token({ user: "cy", ...budget("0.1") })).create({ model: "openai/spent" })).status).toBe(
    402,
  );
});

test("a model with no price is refused under a budget, as a fallback too", async () => {
  const dee = await weir.token({ user: "dee", ...budget("1") });
  const { status, body } = await dee.create({ model: "openai/small", fallbacks: ["ollama/free"] });
  expect([status, body.error.message]).toEqual([400, expect.stringContaining("ollama/free")]);
});

test("a failure and a delete settle at once, and a cancel before any token still pays for the input", async () => {
  weir.provider.on("refused", refuses(400));
  const silent = weir.provider.on("deleted");
  const eve = await weir.token({ user: "eve", ...budget("1") });
  await eve.run({ model: "openai/refused" });
  const stream = await eve.start({ model: "openai/deleted" });
  expect(limitOf(await silent.call())).toBe(999);
  expect((await eve.create({ model: "openai/deleted" })).status).toBe(402);
  await eve.fetch("DELETE", `/v1/runs/${stream.id}`);
  expect([holds(weir), await eve.usage()]).toMatchObject([[], { runs: 2, total_cost: "0.000008" }]);
});

test("a provider that bills on is drained, even past a delete, and its worst case is held until the true figure comes", async () => {
  const model = weir.provider.on("drained", stallsAfter("x", google), says("y", google, 1, 1));
  const fay = await weir.token({ user: "fay", ...budget("0.1") });
  const stream = await fay.start({ model: "google/drained", conversation: "c" });
  await stream.until("text_delta");
  await fay.fetch("DELETE", `/v1/runs/${stream.id}`);
  expect((await fay.create({ model: "google/drained" })).status).toBe(402);
  await model.calls[0].end(google.end(10, 60));
  await expect.poll(() => fay.usage()).toMatchObject({ runs: 1, total_cost: "0.06001", data: [{ output_tokens: 60 }] });
  await expect.poll(async () => (await fay.conversation("c")).total_cost).toBe("0.06001");
  await fay.run({ model: "google/drained" });
  expect(model.calls[1].body.generationConfig.maxOutputTokens).toBe(39);
});

test("max_concurrent_runs gives 429 with Retry-After, and a place is free by the last chunk", async () => {
  weir.provider.on("slots", stallsAfter("x"));
  const gus = await weir.token({ user: "gus", max_concurrent_runs: 2 });
  const start = (n) => gus.create({ id: `s${n}`, model: "openai/slots", background: true, conversation: `c${n}` });
  const answers = await Promise.all([0, 1, 2, 3, 4].map(start));
  expect(answers.map(({ status }) => status).sort()).toEqual([202, 202, 429, 429, 429]);
  expect(answers.find(({ status }) => status === 429).headers.get("retry-after")).toBe("2");
  const n = answers.findIndex(({ status }) => status === 202);
  expect((await start(n)).status).toBe(202);
  const replacing = await gus.create({
    model: "openai/slots",
    background: true,
    conversation: `c${n}`,
    if_busy: "interrupt",
  });
  await gus.cancel(replacing.body.id);
  expect([replacing.status, (await start(9)).status]).toEqual([202, 202]);
});

test("a crash between the reservation and the start leaves no reservation behind", async () => {
  const own = await ownWeir({ ...options, worker: "tools", env: { GATE_RESERVE: "1" } });
  const gate = own.provider.on("/reserved");
  const ada = await own.token({ user: "ada", ...budget("1") });
  const creating = ada.create({ id: "r", model: "openai/small" }).catch(() => "cut");
  await gate.call();
  expect(holds(own)).toHaveLength(1);
  await own.runtime.crash();
  expect([await creating, (await ada.get("r")).error.code]).toEqual(["cut", "not_found"]);
  await expect.poll(() => holds(own), { timeout: 5000 }).toEqual([]);
});
