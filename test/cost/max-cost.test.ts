import { expect, test } from "vitest";
import { modelsDev, pricesOf, serves, words } from "../support/catalog.ts";
import { useWeir } from "../support/weir.ts";
import { anthropic, chat, refuses, says, WIRES } from "../support/wire.ts";

const MODELS = [
  { id: "lab/cheap", pricing: { prompt: "0.000002", completion: "0.00001" } },
  { id: "lab/dear", pricing: { prompt: "0.000002", completion: "0.0001" } },
];

const weir = useWeir((_, provider) => {
  provider.on("/api.json", serves(modelsDev({ openai: { listed: { input: 2, output: 10 } } })));
  provider.on("/v1/models", serves({ data: MODELS }));
  return {};
});

/** The prompt is 8 tokens at $2 a million, which leaves 100 tokens at $10. */
const max_cost = "0.001016";

test.each([
  ["openai", (body) => body.max_completion_tokens],
  ["openai-responses", (body) => body.max_output_tokens],
  ["openai-completions", (body) => body.max_tokens],
  ["openrouter", (body) => body.max_completion_tokens],
  ["google", (body) => body.generationConfig.maxOutputTokens],
  ["anthropic", (body) => body.max_tokens],
  ["bedrock", (body) => body.inferenceConfig.maxTokens],
  ["ollama", (body) => body.options.num_predict],
])("%s is sent the limit that the money buys, or the caller's if that is lower", async (name, limitIn) => {
  const model = weir.modelOn(name, says("Hi", WIRES[name]));
  for (const max_tokens of [undefined, 500, 50]) {
    expect((await weir.run({ model: model.priced, max_cost, max_tokens })).status).toBe("completed");
  }
  expect(model.calls.map(({ body }) => limitIn(body))).toEqual([100, 100, 50]);
});

test("options cannot lift the limit", async () => {
  const model = weir.model(says("Hi"));
  await weir.run({ model: { ...model.priced, options: { max_completion_tokens: 9000 } }, max_cost });
  expect(model.calls[0].body.max_completion_tokens).toBe(100);
});

test("a catalogue's price sets the limit, and none is sent above the model's own", async () => {
  const model = weir.provider.on("listed", says("Hi"));
  await weir.run({ model: "openai/listed", max_cost });
  await weir.run({ model: "openai/listed", max_cost: "1" });
  expect(model.calls.map(({ body }) => body.max_completion_tokens)).toEqual([100, undefined]);
});

test("a limit that the provider finds too high is lowered", async () => {
  const model = weir.model(refuses(400, "max_tokens is too large: 99998."), says("Hi"));
  expect((await weir.run({ model: model.priced, max_cost: "1" })).status).toBe("completed");
  expect(model.calls.map(({ body }) => body.max_completion_tokens)).toEqual([99_998, 16_384]);
});

test("a free model runs under a ceiling of zero", async () => {
  const model = { name: weir.model(says("Hi")).target, prices: pricesOf(0, 0) };
  expect(await weir.run({ model, max_cost: "0" })).toMatchObject({
    status: "completed",
    cost_info: { total_cost: "0" },
  });
});

test.each([
  ["the input is too dear", (model) => ({ model: model.priced, max_cost: "0.000025" }), "$0.000026"],
  ["the price is unknown", (model) => ({ model: model.target, max_cost }), "needs a price"],
  [
    "a fallback's price is unknown",
    (model) => ({ model: model.priced, fallbacks: ["ollama/x"], max_cost }),
    "ollama/x",
  ],
  ["costs are not tracked", (model) => ({ model: model.priced, max_cost, track_costs: false }), "track_costs"],
])("refuses before calling when %s", async (_, request, words) => {
  const model = weir.model(says("Hi"));
  const { status, body } = await weir.create(request(model));
  expect([status, body.error.message, model.calls]).toEqual([400, expect.stringContaining(words), []]);
});

test("a provider that ignores the limit is cut off at the first token too many", async () => {
  const model = weir.model((call) => call.write(words(1000)));
  const run = await weir.run({ model: model.priced, max_cost });
  expect(run).toMatchObject({ status: "cancelled", cancel_reason: "max_cost", cost_info: { total_cost: "0.001026" } });
  expect(run.message.content).toBe(" word".repeat(101));
  expect(await model.calls[0].closed).toEqual({ byWeir: true });
});

test("a reported input that is past the ceiling cancels", async () => {
  const model = weir.modelOn("anthropic", (call) =>
    call.write(anthropic.start({ input_tokens: 600, output_tokens: 1 })),
  );
  expect(await weir.run({ model: model.priced, max_cost })).toMatchObject({
    cancel_reason: "max_cost",
    cost_info: { total_cost: "0.00121" },
  });
});

test("a dearer model that answers is held to the ceiling at its own price", async () => {
  weir.provider.on("lab/cheap", (call) =>
    call.write(chat.delta({ role: "assistant" }, { model: "lab/dear" }), words(1000)),
  );
  expect(await weir.run({ model: "openrouter/lab/cheap", max_cost })).toMatchObject({
    cancel_reason: "max_cost",
    usage: { output_tokens: 11 },
  });
});

test("so is a dearer endpoint", async () => {
  const endpoints = [{ provider_name: "Dear", pricing: MODELS[1].pricing }];
  const lookup = weir.provider.on("/v1/models/lab/cheap/endpoints", serves({ data: { endpoints } }));
  const model = weir.provider.on("lab/cheap", (call) =>
    call.write(chat.delta({ content: "Hi" }, { provider: "Dear" })),
  );
  const stream = await weir.start({ model: "openrouter/lab/cheap", max_cost });
  await lookup.call();
  await expect.poll(async () => (await weir.get(stream.id)).cost_info.metadata.endpoint).toBe("Dear");
  await model.calls[0].end(words(90), chat.end());
  expect(await stream.last()).toMatchObject({ type: "cancelled", cancel_reason: "max_cost" });
});

test("later calls get only what is left, and none is made with nothing left", async () => {
  const model = weir.model((call) => call.end(words(call.body.max_completion_tokens > 50 ? 60 : 38)));
  const run = await weir.run({ model: model.priced, max_cost, recovery: "restart", retries: 5 });
  // 1,016 − 616 leaves 400, which buys the input and 38 tokens.
  expect(model.calls.map(({ body }) => body.max_completion_tokens)).toEqual([100, 38]);
  expect(run).toMatchObject({ cancel_reason: "max_cost", cost_info: { total_cost: "0.001012" } });
});
