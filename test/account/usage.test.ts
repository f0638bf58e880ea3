import { DatabaseSync } from "node:sqlite";
import { expect, test } from "vitest";
import { Ledger } from "../../src/account/ledger.ts";
import { useWeir } from "../support/weir.ts";
import { chat, refuses, says } from "../support/wire.ts";

const weir = useWeir({ worker: "tools" });

test("usage is exact by day and model, with unpriced runs apart, and the list pages without content", async () => {
  const ada = weir.as("ada");
  const priced = weir.model(says("private", chat, 1, 0));
  const tenth = { name: priced.target, prices: { input_price_per_million: 0.1, output_price_per_million: 0 } };
  const unpriced = weir.model(says("private"), refuses(400, "private"));
  const ids = [];
  for (const model of [tenth, tenth, tenth, unpriced.target])
    ids.push((await ada.run({ model, prompt: "private", metadata: { a: "private" } })).id);
  await ada.fetch("DELETE", `/v1/runs/${ids[0]}`);
  await expect.poll(() => ada.usage()).toMatchObject({ total_cost: "0.0000003", runs: 4, unpriced_runs: 1 });
  const { data } = await ada.usage();
  expect(data).toMatchObject([
    { provider: "openai", model: priced.name, runs: 3, input_tokens: 3, output_tokens: 0, total_cost: "0.0000003" },
    { model: unpriced.name, runs: 1, input_tokens: 10, total_cost: null },
  ]);
  expect((await ada.usage(`?from=${data[0].day}&to=${data[1].day}`)).runs).toBe(4);
  expect(await ada.usage("?to=2001-01-01")).toEqual({
    total_cost: "0",
    runs: 0,
    unpriced_runs: 0,
    held: "0",
    reserved: "0",
    data: [],
  });
  expect((await ada.usage("?from=2026-02-30")).error.message).toContain("from must be a UTC day");

  ids.push((await ada.run({ model: unpriced.target })).id);
  await expect.poll(async () => (await ada.usage()).runs).toBe(5);
  const first = (await ada.json("GET", "/v1/runs?limit=3")).body;
  const second = (await ada.json("GET", `/v1/runs?limit=2&cursor=${first.next_cursor}`)).body;
  expect([[...first.data, ...second.data].map((run) => run.id), second.next_cursor]).toEqual([ids.reverse(), null]);
  expect(JSON.stringify([first, second])).not.toContain("private");
});

test("a run with no limits does not wait for the user's object, and is counted once however often it reports", async () => {
  const account = weir.provider.on(
    "/account/busy",
    () => undefined,
    (call) => call.reply(200, {}),
  );
  expect((await weir.as("bob").run({ id: "busy", model: weir.model(says("x")).priced })).status).toBe("completed");
  (await account.call(0)).reply(503, {});
  await account.call(1);
  expect(await weir.as("bob").usage()).toMatchObject({ runs: 1, total_cost: "0.00007" });
});

/** The ledger over Node's SQLite, which can be filled in an instant and says how it would run a query. */
function localLedger(maxListed) {
  const database = new DatabaseSync(":memory:");
  const queries = [];
  const values = new Map();
  const exec = (sql, ...bound) => {
    if (sql.includes("CREATE")) return database.exec(sql);
    queries.push([sql, bound]);
    return database.prepare(sql).all(...bound);
  };
  const kv = { get: (key) => structuredClone(values.get(key)), put: (key, value) => values.set(key, value) };
  const ledger = new Ledger({ sql: { exec }, kv, transactionSync: (write) => write() }, maxListed);
  const record = (key, ended_at, total_cost, revision = 0) =>
    ledger.record({
      key,
      revision,
      unconfirmed: "0",
      run: {
        ended_at,
        provider: "p",
        model: "m",
        usage: { input_tokens: 1, output_tokens: 1 },
        cost_info: { total_cost },
      },
    });
  return { ledger, record, queries, database };
}

test("neither report scans or sorts the runs", () => {
  const { ledger, record, queries, database } = localLedger();
  for (let n = 0; n < 1000; n++) record(`k${n}`, "2026-12-01T00:00:00.000Z", "0.1");
  queries.length = 0;
  expect([ledger.usage("2026-01-01", "2026-12-31").total_cost, ledger.runs(undefined, 50).data.length]).toEqual([
    "100",
    50,
  ]);
  const plans = queries.flatMap(([sql, bound]) =>
    database
      .prepare(`EXPLAIN QUERY PLAN ${sql}`)
      .all(...bound)
      .map((row) => row.detail),
  );
  // The other two tables have a row for each run that is running, or that the first format held money for.
  expect(plans.filter((plan) => !/^SCAN (?:holds|held)$/.test(plan))).toEqual([
    expect.stringMatching(/^SEARCH days USING PRIMARY KEY/),
    expect.stringMatching(/^SEARCH runs USING INDEX \S+ \(position<\?\)/),
  ]);
});

test("a budget's period is the UTC day or month, and a late correction lands in its own", () => {
  const { ledger, record } = localLedger();
  record("a", "2026-11-30T23:59:59.000Z", "1");
  record("b", "2026-12-01T00:00:00.000Z", "2");
  record("c", "2026-12-02T00:00:00.000Z", "4");
  record("b", "2026-12-01T00:00:00.000Z", "2.5", 1);
  record("b", "2026-12-01T00:00:00.000Z", "2", 0);
  const left = (period, now) =>
    ledger.budget.reserve(
      { key: period + now, wanted: "99", needed: "0", lapsesAt: 0, budget: { limit: "10", period } },
      new Date(now),
    ).granted;
  expect(["day", "month", "total"].map((period) => left(period, "2026-12-02T12:00Z"))).toEqual(["6", "3.5", "2.5"]);
  expect(["day", "month", "total"].map((period) => left(period, "2027-01-01T00:00Z"))).toEqual(["10", "10", "2.5"]);
});

test("a listed run takes little more storage than its JSON", () => {
  const { ledger, database } = localLedger();
  const run = {
    ended_at: "2026-12-01T00:00:00.000Z",
    provider: "p",
    model: "m",
    usage: { input_tokens: 1, output_tokens: 1 },
  };
  // A real report is 950 bytes and more.
  const report = { revision: 0, unconfirmed: "0", run: { ...run, id: "x".repeat(900) } };
  for (let n = 0; n < 1000; n++) ledger.record({ ...report, key: crypto.randomUUID() });
  const { bytes } = database
    .prepare("SELECT page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size")
    .get();
  expect(bytes / 1000).toBeLessThan(1600);
});

test("a full list lets its oldest runs go, and the totals keep them", () => {
  const { ledger, record } = localLedger(3);
  for (const day of [1, 2, 3, 4, 5]) record(`k${day}`, `2026-12-0${day}T00:00:00.000Z`, "1");
  expect(ledger.runs(undefined, 50).data.map((run) => run.ended_at[9])).toEqual(["5", "4", "3"]);
  expect(ledger.usage("2026-12-01", "2026-12-31")).toMatchObject({ runs: 5, total_cost: "5" });
});
