import { expect, test } from "vitest";
import { priceTokens } from "../../src/cost/bill.ts";
import { PRICES, useWeir } from "../support/weir.ts";
import { anthropic, google, responses } from "../support/wire.ts";

const dear = { input_price_per_million: "20", output_price_per_million: "100" };
const weir = useWeir({ config: { providers: { anthropic: { prices: { advisor: dear } } } } });
const runOn = (provider, ...events) => {
  const { target } = weir.modelOn(provider, (call) => call.end(events));
  return weir.run({ model: { name: target, prices: { ...PRICES, web_search_price: "1" } } });
};

test.each([
  ["advisor", "0.0132", []],
  ["unlisted", "0.0024", [expect.stringContaining("the price of unlisted")]],
])("the tokens of the advisor %s are at its own price, or warned of", async (model, cost, warnings) => {
  const counts = { input_tokens: 100, output_tokens: 100 };
  const usage = {
    ...counts,
    iterations: [
      { type: "message", ...counts },
      { type: "advisor_message", model, ...counts },
    ],
  };
  const run = await runOn(
    "anthropic",
    anthropic.text("a"),
    anthropic.finish("end_turn", usage),
    anthropic.event("message_stop"),
  );
  expect([run.cost_info.total_cost, run.warnings]).toEqual([cost, warnings]);
});

test("priority service above the long-context edge has both surcharges", () => {
  const price = {
    input: "2",
    output: "10",
    tiers: [{ above: 200_000, input: "4", output: "15" }],
    serviceTiers: { priority: { input: "4", output: "20" } },
  };
  const { input, output } = priceTokens(price, { input: 1e6, output: 1e6, serviceTier: "priority" });
  expect([input.toFixed(), output.toFixed()]).toEqual(["8", "30"]);
});

test("an empty query, and a search that the provider does not count, have no fee", async () => {
  const gemini = await runOn(
    "google",
    google.parts([{ text: "a" }], { groundingMetadata: { webSearchQueries: ["", "weirs"] } }),
    google.end(),
  );
  const item = { type: "web_search_call", id: "ws", status: "completed", action: { type: "search" } };
  const response = {
    status: "completed",
    usage: { input_tokens: 10, output_tokens: 5 },
    tool_usage: { web_search: { num_requests: 0 } },
  };
  const openai = await runOn(
    "openai-responses",
    responses.event("response.output_item.done", { item }),
    responses.text("a"),
    responses.event("response.completed", { response }),
  );
  expect([gemini, openai].map((run) => run.cost_info.total_cost)).toEqual(["1.00007", "0.00007"]);
});

test("a hosted image tool's tokens are warned of", async () => {
  const response = {
    status: "completed",
    usage: { input_tokens: 10, output_tokens: 5 },
    tool_usage: { image_gen: { input_tokens: 40, output_tokens: 4160 } },
  };
  const run = await runOn("openai-responses", responses.text("a"), responses.event("response.completed", { response }));
  expect(run.warnings).toEqual([expect.stringContaining("image tool's 40 tokens of input and 4160 of output")]);
});
