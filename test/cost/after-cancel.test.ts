import { expect, test } from "vitest";
import { serves, words } from "../support/catalog.ts";
import { useWeir } from "../support/weir.ts";
import { chat, refuses, stallsAfter, WIRES } from "../support/wire.ts";

const weir = useWeir((url) => ({
  config: {
    providers: {
      draining: { format: "openai-chat", base_url: `${url}/v1`, on_cancel: "drain" },
      perplexity: { format: "openai-chat", base_url: `${url}/v1` },
      mistral: { bills_after_cancel: false },
    },
  },
  env: { MISTRAL_API_KEY: "mistral-secret" },
}));

async function cancelled(model) {
  const stream = await weir.start({ model });
  await stream.until("text_delta");
  return { run: await weir.cancel(stream.id), stream };
}

async function corrected(id) {
  await expect.poll(async () => (await weir.get(id)).usage.estimated).toBe(false);
  return weir.get(id);
}

const BILLING = [expect.stringContaining("may go on generating and billing")];

test.each([
  ["google", BILLING],
  ["bedrock", BILLING],
  ["perplexity", BILLING],
  ["mistral", []],
  ["openai", []],
  ["anthropic", []],
])("whether %s is said to bill on", async (name, warnings) => {
  const { run } = await cancelled(weir.modelOn(name, stallsAfter("Hi", WIRES[name])).priced);
  expect(run.warnings).toEqual(warnings);
});

test.each([
  ["Google AI Studio", BILLING],
  ["Amazon Bedrock", BILLING],
  ["OpenAI", []],
])("whether OpenRouter's upstream %s is said to bill on", async (provider, warnings) => {
  const model = weir.modelOn("openrouter", (call) => call.write(chat.delta({ content: "Hi" }, { provider })));
  expect((await cancelled(model.priced)).run.warnings).toEqual(warnings);
});

test("a drain answers at once, reads on unseen, and then changes only the figures, for good", async () => {
  const model = weir.modelOn("draining", stallsAfter("Hi"));
  const { run, stream } = await cancelled(model.priced);
  expect(await stream.last()).toMatchObject({ type: "cancelled", usage: { estimated: true } });
  expect(model.calls[0].isClosed).toBe(false);

  await model.calls[0].end(words(20), chat.end(100, 21));
  const after = await corrected(run.id);
  expect(after.cost_info).toMatchObject({ total_cost: "0.00041", output_tokens: 21, estimated: false });
  expect(after.attempts).toMatchObject([{ usage: after.usage }]);
  expect({ ...after, usage: run.usage, cost_info: run.cost_info, attempts: run.attempts }).toEqual(run);
  await weir.runtime.crash();
  expect(await weir.get(run.id)).toEqual(after);
});

test("a drain gives up on an endless answer, and the estimate stands", async () => {
  const model = weir.modelOn("draining", stallsAfter("Hi"));
  const { run } = await cancelled(model.priced);
  const [call] = model.calls;
  while (!call.isClosed) await call.write(chat.text("word ".repeat(50_000))).then(() => new Promise(setImmediate));
  expect(await call.closed).toEqual({ byWeir: true });
  expect(await weir.get(run.id)).toEqual(run);
});

test("a drained call that the provider then refuses was free", async () => {
  const model = weir.modelOn("draining");
  const stream = await weir.start({ model: model.priced });
  const call = await model.call();
  expect((await weir.cancel(stream.id)).cost_info.total_cost).toBe("0.000016");
  refuses(429)(call);
  expect((await corrected(stream.id)).cost_info.total_cost).toBe("0");
  expect(model.calls).toHaveLength(1);
});

const RECEIPT = {
  total_cost: 0.00123,
  tokens_prompt: 1,
  tokens_completion: 1,
  native_tokens_prompt: 100,
  native_tokens_completion: 30,
};
const generates = (id) => (call) => call.write(chat.delta({ content: "Hi" }, { id }));

test("OpenRouter is asked until it has the receipt, which replaces the estimate", async () => {
  const lookups = weir.provider.on(
    "/v1/generation",
    refuses(404),
    serves({ data: { total_cost: 0 } }),
    serves({ data: RECEIPT }),
  );
  const { run } = await cancelled(weir.modelOn("openrouter", generates("gen-1")).target);
  expect(run.cost_info).toMatchObject({ total_cost: null, estimated: true });
  expect((await corrected(run.id)).cost_info).toMatchObject({
    total_cost: "0.00123",
    price_source: "provider",
    input_tokens: 100,
    output_tokens: 30,
  });
  expect(lookups.calls.map(({ url, headers }) => [url, headers.authorization])).toEqual(
    Array(3).fill(["/v1/generation?id=gen-1", "Bearer sk-openrouter-secret"]),
  );
});

test("explicit prices apply to a receipt's counts", async () => {
  weir.provider.on("/v1/generation", serves({ data: RECEIPT }));
  const { run } = await cancelled(weir.modelOn("openrouter", generates("gen-2")).priced);
  expect((await corrected(run.id)).cost_info).toMatchObject({ total_cost: "0.0005", price_source: "explicit" });
});

test("a receipt adds the upstream's bill when the key is the user's own", async () => {
  weir.provider.on("/v1/generation", serves({ data: { ...RECEIPT, is_byok: true, upstream_inference_cost: 0.02 } }));
  const { run } = await cancelled(weir.modelOn("openrouter", generates("gen-3")).target);
  expect((await corrected(run.id)).cost_info.total_cost).toBe("0.02123");
});
