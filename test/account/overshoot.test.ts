import { expect, test } from "vitest";
import { ownWeir, useWeir } from "../support/weir.ts";
import { anthropic, chat, google, says, stallsAfter } from "../support/wire.ts";

// A token of input costs a millionth of a dollar, and a token of output a thousandth.
const PRICE = { input_price_per_million: "1", output_price_per_million: "1000" };
const prices = Object.fromEntries(Array.from({ length: 30 }, (_, n) => [`m${n + 1}`, PRICE]));
const weir = useWeir({
  config: { providers: { openai: { prices }, google: { prices }, deepseek: { prices, on_cancel: "drain" } } },
  env: { DEEPSEEK_API_KEY: "deepseek-secret" },
});

let users = 0;
const withBudget = (limit) => weir.token({ user: `u${++users}`, budget: { limit, period: "total" } });
const googleLimit = (call) => call.body.generationConfig.maxOutputTokens;

/** 160,000 bytes that are blank wherever the estimate takes its samples. */
const UNEVEN = (" ".repeat(1100) + "q7#".repeat(3000)).slice(0, 10_000).repeat(16);

test("a call that the operator has drained keeps its worst case until the true figure comes", async () => {
  const model = weir.modelOn("deepseek", stallsAfter("x"), says("y"));
  const user = await withBudget("0.1");
  const stream = await user.start({ model: model.target });
  await stream.until("text_delta");
  await user.cancel(stream.id);
  expect((await user.create({ model: model.target })).status).toBe(402);
  await model.calls[0].end(chat.end(10, 60));
  await expect.poll(async () => (await user.usage()).total_cost).toBe("0.06001");
  expect((await user.create({ model: model.target })).status).toBe(200);
});

test("calls that time out on a provider that bills on share one reservation", async () => {
  const model = weir.modelOn("google", (call) => call.write());
  const user = await withBudget("0.1");
  const fallbacks = Array(4).fill(model.target);
  await user.run({ model: model.target, fallbacks, max_tokens: 40, timeouts: { first_chunk_ms: 200 } });
  expect(model.calls.map(googleLimit)).toEqual([40, 40, 19]);
});

test("with enough budget, a fallback after such a timeout gets its whole limit", async () => {
  const model = weir.modelOn("google", (call) => call.write(), says("x", google));
  const user = await withBudget("10");
  const request = { model: model.target, fallbacks: [model.target], max_tokens: 40 };
  const run = await user.run({ ...request, timeouts: { first_chunk_ms: 500 } });
  expect([run.status, model.calls.map(googleLimit)]).toEqual(["completed", [40, 40]]);
});

test("a summarizer that times out and bills on leaves the answer its money", async () => {
  const summarizer = weir.modelOn("google", (call) => call.write());
  const model = weir.model(says("x"));
  const user = await withBudget("100");
  const request = { model: model.target, conversation: "c", max_tokens: 5000, timeouts: { first_chunk_ms: 500 } };
  await user.run(request);
  await user.run({ ...request, memory: { max_messages: 0, summarize_with: summarizer.target } });
  expect([summarizer.calls.length, model.calls[1].body.max_completion_tokens]).toEqual([1, 5000]);
});

test("one call cannot take what was reserved for the others", async () => {
  const model = weir.model(says("x"));
  await (await withBudget("1000")).run({ model: model.target, recovery: "restart", retries: 5 });
  expect(model.calls[0].body.max_completion_tokens).toBe(32_768);
});

test.each([
  ["text that the estimate misses", [{ role: "user", content: UNEVEN }]],
  [
    "reasoning that is sent back",
    [
      { role: "assistant", content: "a", reasoning_details: [{ origin: "openai", data: { block: { text: UNEVEN } } }] },
      { role: "user", content: "b" },
    ],
  ],
])("%s does not start on a budget that cannot pay for it", async (_, messages) => {
  const model = weir.model(says("x"));
  const { status } = await (await withBudget("0.01")).create({ model: model.target, messages, max_tokens: 1 });
  expect([status, model.calls.length]).toEqual([402, 0]);
});

test("stopping before the provider's count does not make such text free", async () => {
  const model = weir.model(stallsAfter("x"));
  const user = await withBudget("0.4");
  const request = { model: model.target, prompt: UNEVEN, max_tokens: 5 };
  for (let n = 0; n < 2; n++) {
    const stream = await user.start(request);
    await stream.until("text_delta");
    await user.cancel(stream.id);
  }
  expect((await user.create({ ...request, background: true })).status).toBe(402);
});

test("a low max_cost does not shrink the reservation below what the input can cost", async () => {
  const model = weir.model(stallsAfter("x"));
  const user = await withBudget("0.4");
  const start = () => user.create({ model: model.target, prompt: UNEVEN, max_cost: "0.045", background: true });
  const answers = await Promise.all(Array.from({ length: 8 }, start));
  expect(answers.filter(({ status }) => status === 202)).toHaveLength(2);
  expect((await model.call()).body.max_completion_tokens).toBeLessThan(45);
});

test("a run whose price is gone when it ends is not free", async () => {
  const own = await ownWeir({ config: { providers: { openai: { prices } } } });
  const model = own.model(stallsAfter("x"), says("y"));
  const user = await own.token({ user: "ada", budget: { limit: "0.1", period: "total" } });
  const stream = await user.start({ model: model.target });
  await stream.until("text_delta");
  await own.runtime.crash(() => {
    own.runtime.bindings.WEIR_CONFIG.providers.openai.prices = { other: PRICE };
  });
  expect((await user.get(stream.id)).cost_info.total_cost).toBeNull();
  expect((await user.create({ model: "openai/other" })).status).toBe(402);
});

test("include_raw does not show a token the wording of provider_auth", async () => {
  const error = { type: "authentication_error", message: "The key of Acme Ltd is revoked" };
  const model = weir.modelOn("anthropic", (call) => call.end(anthropic.start(), anthropic.event("error", { error })));
  const stream = await (await weir.token({ user: "raw" })).start({ model: model.target, include_raw: true });
  expect((await stream.last()).error.code).toBe("provider_auth");
  expect(JSON.stringify(stream.chunks)).not.toContain("Acme");
});
