import { expect, test } from "vitest";
import { serves } from "../support/catalog.ts";
import { withNewKey } from "../support/operator.ts";
import { makeCache } from "../support/prefix-cache.ts";
import { CLIENTS } from "../support/sessions.ts";
import { VENDORS } from "../support/vendors.ts";
import { ownWeir, PRICES, useWeir } from "../support/weir.ts";
import { chat, says, stallsAfter } from "../support/wire.ts";

const RATES = { input: 5, output: 30, cached: 0.5 };
const price = { input_price_per_million: "5", output_price_per_million: "30", cache_read_price_per_million: "0.5" };
const priced = Object.entries(VENDORS).map(([name, { model }]) => [
  name,
  { prices: { [model]: price }, web_search_price: "0.01" },
]);
const weir = useWeir({ config: { providers: Object.fromEntries(priced) } });

const CONTEXT = "Some words of a long file. ".repeat(22_000);
const budget = (limit) => ({ budget: { limit, period: "month" }, forward: "known", tools: ["web_search"] });

/** A session with 150,000 tokens of context, at a provider that keeps its own bill. */
function startSession(caller, api, provider, caches) {
  const vendor = VENDORS[provider];
  const count = makeCache(provider === "anthropic");
  const turns = [{ user: CONTEXT }];
  const session = { bill: 0, turns };
  weir.provider.on(vendor.model, (call) => {
    const { input, cached } = { ...count(call.body), ...(!caches && { cached: 0 }) };
    session.bill += ((input - cached) * RATES.input + cached * RATES.cached + 5 * RATES.output) / 1e6;
    return session.stalls
      ? call.write(vendor.open("Let me", { input, cached }))
      : call.end(vendor.answer({ text: "Done.", input, cached }));
  });
  const { path, headers, body } = CLIENTS[api];
  session.turn = async (stalls) => {
    session.stalls = stalls;
    const request = { model: `${provider}/${vendor.model}`, ...body("Be brief.", turns, "s"), stream: true };
    // Codex always offers this.
    if (api === "responses") request.tools.push({ type: "web_search" });
    const response = await caller.fetch("POST", path, request, headers("s"));
    if (stalls && response.ok) await caller.cancel(response.headers.get("weir-run-id"));
    await response.text();
    if (response.ok) turns.push(...(stalls ? [] : [{ answer: "Done." }]), { user: `No, try way ${turns.length}.` });
    return response.status;
  };
  return session;
}

test.each([
  ["responses", "openai-responses", false],
  ["responses", "openai-responses", true],
  ["messages", "anthropic", true],
  ["messages", "openai", true],
])(
  "after 20 interrupts on %s to %s (caching: %s), spent and held are within 1.3 times the bill",
  async (api, provider, caches) => {
    const key = await withNewKey(weir, { user: crypto.randomUUID(), ...budget("50") });
    const session = startSession(key, api, provider, caches);
    for (let n = 0; n < 22; n++) expect(await session.turn(n >= 2)).toBe(200);
    const { total_cost, held } = await key.usage();
    const ratio = (Number(total_cost) + Number(held)) / session.bill;
    console.log(`${api} to ${provider}, caching ${caches}: ${ratio.toFixed(3)} times the bill`);
    expect(ratio).toBeGreaterThanOrEqual(0.999);
    expect(ratio).toBeLessThanOrEqual(1.3);
  },
);

test("a token's stopped calls are held as if the cache had missed", async () => {
  const token = await weir.token({ user: "stranger", ...budget("50") });
  const session = startSession(token, "responses", "openai-responses", true);
  for (const stalls of [false, false, true]) await session.turn(stalls);
  const { total_cost, held } = await token.usage();
  expect(Number(total_cost) + Number(held)).toBeGreaterThan(session.bill + 0.6);
});

test("a counted prefix lets a session use the last of its budget, and says nothing of another prompt", async () => {
  const key = await withNewKey(weir, { user: "last", ...budget("4.2") });
  const session = startSession(key, "responses", "openai-responses", false);
  const statuses = [];
  for (let n = 0; n < 3; n++) statuses.push(await session.turn(false));
  session.turns[0] = { user: CONTEXT.replace("Some", "Other") };
  expect([...statuses, await session.turn(false)]).toEqual([200, 200, 200, 429]);
});

test("a crash holds little more than an interrupt, however long the restart takes", async () => {
  const own = await ownWeir({ config: { providers: { openai: { prices: { m: PRICES } } } } });
  own.provider.on("m", stallsAfter("Well"));
  const [crashed, stopped] = await Promise.all(
    ["crashed", "stopped"].map((user) => own.token({ user, budget: { limit: "50", period: "day" } })),
  );
  const start = async (token) => {
    const stream = await token.start({ model: "openai/m" });
    await stream.until("text_delta");
    return stream.id;
  };
  await stopped.cancel(await start(stopped));
  const ids = [];
  for (let n = 0; n < 5; n++) ids.push(await start(crashed));
  await own.runtime.crash();
  for (const id of ids) expect((await crashed.get(id)).error.code).toBe("interrupted");
  const [each, once] = [Number((await crashed.usage()).held) / 5, Number((await stopped.usage()).held)];
  console.log(`Held for each run: $${each} after a crash, $${once} after an interrupt`);
  // One checkpoint's worth is 128 bytes and a second of unseen thought, where the release held over 2,048 tokens.
  expect(each).toBeLessThan(once + 1000 * 1e-5);
});

test("a model that the catalogue has since gained is found at once, and misses bring no further download", async () => {
  const listing = (...names) =>
    serves(
      JSON.stringify({
        openai: { models: Object.fromEntries(names.map((name) => [name, { cost: { input: 1, output: 2 } }])) },
      }),
    );
  const own = await ownWeir();
  const downloads = own.provider.on("/api.json", listing("old"), listing("old", "new"));
  for (const name of ["old", "new"]) own.provider.on(name, says("Hi", chat));
  const token = await own.token({ user: "ada", budget: { limit: "1", period: "day" } });
  const statuses = [];
  for (const name of ["old", "new", "none", "neither"])
    statuses.push((await token.create({ model: `openai/${name}` })).status);
  expect([statuses, downloads.calls.length]).toEqual([[200, 200, 400, 400], 2]);
});
