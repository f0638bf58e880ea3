import { expect, test } from "vitest";
import { pricesOf, serves } from "../support/catalog.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { anthropic, chat, google, refuses, says, stallsAfter } from "../support/wire.ts";
import { catalogue, IMAGE, limitOf, startBilling } from "./billing-provider.ts";

let billing: ReturnType<typeof startBilling>;
const weir = useWeir((_, provider) => {
  const flex = { cost: { input: 1, output: 5 }, provider: { body: { service_tier: "flex" } } };
  const models = catalogue();
  models.openai.models.tiered = { cost: { input: 2, output: 10 }, experimental: { modes: { flex } } };
  provider.on("/api.json", serves(models));
  billing = startBilling(provider, 30);
  return { worker: "tools" };
});
const userWith = (user, limit) => weir.token({ user, tools: ["probe"], budget: { limit, period: "total" } });
const refusal = (error) => void expect(error.message).toMatch(/^402/);

test.each([
  ["ada", "unseen reasoning", "0.01", ""],
  ["bob", "text that is dense in tokens", "0.1", "𒀱".repeat(4000)],
])("%s stops %s again and again, and is billed within the budget", async (user, _, limit, text) => {
  const caller = await userWith(user, limit);
  const start = () => caller.start({ model: "openai/gpt-5", prompt: `${text} [${user} stalls]` }).catch(refusal);
  for (let stream = await start(); stream; stream = await start()) {
    await stream.until((chunk) => chunk.type !== "start");
    await caller.cancel(stream.id);
  }
  await expect.poll(() => billing.calls().every((call) => call.isClosed)).toBe(true);
  expect(billing.dollarsOf(user)).toBeGreaterThan(0);
  expect(billing.dollarsOf(user)).toBeLessThanOrEqual(Number(limit));
  expect(Number((await caller.usage()).held)).toBeGreaterThan(0);
});

test("thirty runs at once with four images each stay within the budget", async () => {
  const caller = await userWith("cy", "0.1");
  const messages = [{ role: "user", content: [...Array(4).fill(IMAGE), { type: "text", text: "[cy ends]" }] }];
  await Promise.all(
    Array.from({ length: 30 }, () => caller.create({ model: "openai/gpt-4o-mini", messages, max_tokens: 50 })),
  );
  expect(billing.dollarsOf("cy")).toBeGreaterThan(0.03);
  expect(billing.dollarsOf("cy")).toBeLessThanOrEqual(0.1);
});

test("on Gemini with $0.50, a rephrase after Stop runs", async () => {
  const caller = await userWith("dee", "0.5");
  const request = { model: "google/gemini-2.5-pro", conversation: "c" };
  const stream = await caller.start({ ...request, prompt: "[dee stalls]" });
  await stream.until("text_delta");
  await caller.cancel(stream.id);
  expect((await caller.run({ ...request, prompt: "[dee ends]" })).status).toBe("completed");
});

test("on Gemini with $0.50, a restart under three runs leaves room for three more", async () => {
  const own = await ownWeir((_, provider) => provider.on("/api.json", serves(catalogue())) && {});
  const model = own.provider.on("gemini-2.5-pro", stallsAfter("x", google));
  const caller = await own.token({ user: "ada", budget: { limit: "0.5", period: "total" } });
  const three = () => Promise.all([0, 1, 2].map(() => caller.start({ model: "google/gemini-2.5-pro" })));
  const lost = await three();
  await model.call(2);
  await own.runtime.crash();
  for (const { id } of lost) expect((await caller.get(id)).error.code).toBe("interrupted");
  await three();
  await model.call(5);
  expect(Math.min(...model.calls.map(limitOf))).toBeGreaterThan(6000);
});

test.each([
  ["eve", "1", {}, 49_990],
  ["fay", "4", { server_tools: ["probe"], max_tokens: 100 }, 100],
])("%s has $%s and %j, and a second tab runs too", async (user, limit, more, firstLimit) => {
  const caller = await userWith(user, limit);
  const start = () => caller.start({ model: "openai/gpt-5", prompt: `[${user} stalls]`, ...more });
  for (const stream of [await start(), await start()]) await stream.until("text_delta");
  const [first] = billing.calls().filter((call) => call.text.includes(`[${user} `));
  expect(limitOf(first)).toBeCloseTo(firstLimit, -1.5);
  const { reserved, budget } = await caller.usage();
  expect(Number(reserved) + Number(budget.left)).toBeCloseTo(Number(limit), 9);
});

test("a 402 has Retry-After only if it will pass, and cancels nothing", async () => {
  const caller = await userWith("gus", "0.01");
  const request = { model: "openai/gpt-5", prompt: "[gus stalls]" };
  const stream = await caller.start({ ...request, conversation: "c" });
  await stream.until("text_delta");
  const second = await caller.create(request);
  const large = await caller.create({
    ...request,
    prompt: "x".repeat(100_000),
    conversation: "c",
    if_busy: "interrupt",
  });
  expect([second, large].map(({ status, headers }) => [status, headers.get("retry-after")])).toEqual([
    [402, "2"],
    [402, null],
  ]);
  expect([(await caller.get(stream.id)).status, (await caller.conversation("c")).messages.length]).toEqual([
    "running",
    1,
  ]);
  const rephrase = await caller.run({ ...request, prompt: "[gus ends]", conversation: "c", if_busy: "interrupt" });
  expect([rephrase.status, (await caller.get(stream.id)).cancel_reason]).toEqual(["completed", "superseded"]);
});

test("a free model runs on a spent budget", async () => {
  const caller = await userWith("hal", "0");
  expect((await caller.create({ model: "demo/echo", max_tokens: 1 })).status).toBe(200);
});

test("a 524 is billed for its input, as an estimate", async () => {
  const run = await weir.run({ model: weir.model(refuses(524)).priced, retries: 0 });
  expect(run.cost_info).toMatchObject({ total_cost: "0.000016", estimated: true });
});

test("explicit prices have tiers and one-hour cache writes, and the catalogue's flex tier is used", async () => {
  const costOn = async (model, prices) =>
    (await weir.run({ model: { name: model.target, prices } })).cost_info.total_cost;
  const tiers = [{ above_input_tokens: 1000, ...pricesOf("4", "20") }];
  const sized = weir.model(says("x", chat, 1000, 10), says("x", chat, 1001, 10));
  const prices = { ...pricesOf("2", "10"), tiers, cache_write_1h_price_per_million: "7" };
  expect([await costOn(sized, prices), await costOn(sized, prices)]).toEqual(["0.0021", "0.004204"]);

  const usage = {
    input_tokens: 0,
    cache_creation_input_tokens: 100,
    cache_creation: { ephemeral_1h_input_tokens: 100 },
  };
  const hour = weir.modelOn("anthropic", (call) =>
    call.end(
      anthropic.start(usage),
      anthropic.text("x"),
      anthropic.finish("end_turn", { output_tokens: 1 }),
      anthropic.event("message_stop"),
    ),
  );
  expect(await costOn(hour, prices)).toBe("0.00071");

  weir.provider.on("tiered", (call) =>
    call.end(chat.delta({ content: "x" }, { service_tier: "flex" }), chat.end(100, 10)),
  );
  expect(await weir.run({ model: "openai/tiered" })).toMatchObject({
    cost_info: { total_cost: "0.00015" },
    warnings: [],
  });
});
