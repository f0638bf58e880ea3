import { expect, test } from "vitest";
import { modelsDev, serves } from "../support/catalog.ts";
import { ownWeir } from "../support/weir.ts";
import { neverAnswers, refuses, says } from "../support/wire.ts";

const DAY_SECONDS = 86_400;
const model = "openai/small";

/** At these prices a run of 10 + 5 tokens costs 15 × `dollars` millionths. */
const listing = (dollars) =>
  modelsDev({ openai: { small: { input: dollars, output: dollars } }, unused: { other: { input: 1, output: 1 } } });

async function setUp(scripts, pricing) {
  const weir = await ownWeir({ config: { pricing } });
  weir.provider.on("small", says("Hi"));
  const cost = async (more) => (await weir.run({ model, ...more })).cost_info;
  return { weir, cost, downloads: weir.provider.on("/api.json", ...scripts) };
}

async function storedTable(weir) {
  const kv = await weir.runtime.miniflare.getKVNamespace("WEIR_PRICES");
  const { keys } = await kv.list();
  const key = keys.find(({ name }) => name.includes(":openai:"));
  return { kv, keys, key, table: await kv.get(key.name, "json") };
}

/** Makes the table in KV older, and empties the memory in front of it. */
async function age(weir, seconds) {
  const { kv, key, table } = await storedTable(weir);
  await kv.put(key.name, JSON.stringify({ ...table, fetchedAt: table.fetchedAt - seconds * 1000 }));
  await weir.runtime.crash();
}

async function cron(weir) {
  const response = await weir.runtime.miniflare.dispatchFetch("http://localhost/cdn-cgi/local/scheduled");
  expect(await response.text()).toBe("ok");
}

test("thirty runs that miss at once stream without waiting, and share one download", async () => {
  const { weir, downloads } = await setUp([]);
  const held = weir.provider.on("small", (call) => call.write('data: {"choices":[{"delta":{"content":"Hi"}}]}\n\n'));
  const streams = await Promise.all(Array.from({ length: 30 }, () => weir.start({ model })));
  await Promise.all(streams.map((stream) => stream.until("text_delta")));
  (await downloads.call()).reply(200, listing(1));
  await Promise.all(held.calls.map(says("!")));
  const lasts = await Promise.all(streams.map((stream) => stream.last()));
  expect(lasts.map((last) => last.cost_info.total_cost)).toEqual(Array(30).fill("0.000015"));
  expect(downloads.calls).toHaveLength(1);
});

test("KV holds a slim table for each provider in use, with memory in front, until it expires", async () => {
  const { weir, cost, downloads } = await setUp([serves(listing(1)), serves(listing(2))]);
  await cost();
  const { kv, keys, key, table } = await storedTable(weir);
  expect(table.prices).toEqual({ small: { input: "1", output: "1", maxOutput: 16_000 } });
  expect(keys.filter(({ name }) => name.includes("unused"))).toEqual([]);
  expect(key.expiration).toBeGreaterThan(table.fetchedAt / 1000 + 30 * DAY_SECONDS);

  await kv.put(key.name, JSON.stringify({ ...table, prices: { small: { input: "3", output: "3" } } }));
  expect((await cost()).total_cost).toBe("0.000015");
  await age(weir, DAY_SECONDS - 600);
  expect(await cost()).toMatchObject({ total_cost: "0.000045", metadata: { stale: false } });
  expect(downloads.calls).toHaveLength(1);

  await age(weir, 600);
  expect(await cost()).toMatchObject({ total_cost: "0.00003", metadata: { stale: false } });
  expect(downloads.calls).toHaveLength(2);
});

test("a time-to-live below KV's minimum works", async () => {
  const { weir, cost } = await setUp([serves(listing(1)), serves(listing(2))], { cache_ttl_seconds: 1 });
  await cost();
  expect((await storedTable(weir)).table.prices).toHaveProperty("small");
  await expect.poll(async () => (await cost()).total_cost, { interval: 200 }).toBe("0.00003");
});

test.each([
  ["is down", refuses(503)],
  ["never answers", neverAnswers],
  ["is a web page", serves("<html>Sorry</html>")],
  ["is JSON with no prices", serves({ openai: { models: { small: { cost: { input: "soon", output: -1 } } } } })],
  ["has lost the provider", serves(modelsDev({ unused: { other: { input: 1, output: 1 } } }))],
])("when the catalogue %s, the last good table serves, with its age", async (_, script) => {
  const { weir, cost, downloads } = await setUp([serves(listing(1)), script]);
  await cost();
  await age(weir, 3 * DAY_SECONDS);
  for (const more of [{ max_cost: "1" }, {}, {}]) {
    const { total_cost, metadata } = await cost(more);
    expect([total_cost, metadata.stale]).toEqual(["0.000015", true]);
    expect(metadata.price_age_seconds).toBeGreaterThanOrEqual(3 * DAY_SECONDS);
  }
  expect(downloads.calls).toHaveLength(2);
  expect((await storedTable(weir)).table.prices).toHaveProperty("small");
});

test("with no table, an outage gives null and a warning, and is not retried for each run or after a restart", async () => {
  const { weir, cost, downloads } = await setUp([refuses(500)]);
  expect(await weir.run({ model })).toMatchObject({
    status: "completed",
    cost_info: { total_cost: null, price_source: null, total_tokens: 15 },
    warnings: [expect.stringContaining("could not be loaded")],
  });
  await cost();
  await weir.runtime.crash();
  const refusal = await weir.create({ model, max_cost: "1" });
  expect([refusal.status, refusal.body.error.message]).toEqual([400, expect.stringContaining("could not be loaded")]);
  expect(downloads.calls).toHaveLength(1);
});

test("a run ends without a slow catalogue, whose late answer serves the next run", async () => {
  const { cost, downloads } = await setUp([]);
  expect((await cost()).total_cost).toBeNull();
  expect(downloads.calls[0].isClosed).toBe(false);
  downloads.calls[0].reply(200, listing(1));
  expect((await cost()).total_cost).toBe("0.000015");
  expect(downloads.calls).toHaveLength(1);
});

test("unknown models cause no further download, and a corrupt table in KV is replaced", async () => {
  const { weir, cost, downloads } = await setUp([serves(listing(1))]);
  for (let n = 0; n < 3; n++) expect((await cost({ model: weir.model(says("Hi")).target })).total_cost).toBeNull();
  expect(downloads.calls).toHaveLength(1);

  const { kv, key, table } = await storedTable(weir);
  await kv.put(key.name, JSON.stringify({ ...table, fetchedAt: "yesterday" }));
  await weir.runtime.crash();
  expect((await cost()).total_cost).toBe("0.000015");
  expect(downloads.calls).toHaveLength(2);
});

test("each scheduled refresh downloads once for all providers, and a failed one keeps the prices", async () => {
  const { weir, cost, downloads } = await setUp([serves(listing(1)), serves(listing(2)), refuses(500)]);
  for (const [n, total] of ["0.000015", "0.00003", "0.00003"].entries()) {
    await cron(weir);
    expect(downloads.calls).toHaveLength(n + 1);
    expect((await cost()).total_cost).toBe(total);
  }
  expect(downloads.calls).toHaveLength(3);
});
