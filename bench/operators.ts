// Times every page and report of the operator's routes, on local D1 with a million runs of 10,000 users.
// Filling it takes minutes. STATE=folder keeps the database there, and uses it again.
import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { toDayShare } from "../src/account/days.ts";
import { applyBatch } from "../src/reports/write.ts";
import { bundle } from "../test/support/bundle.ts";
import { Runtime } from "../test/support/runtime.ts";
import { fill, runOf } from "./fill-reports.ts";
import { figure, median, verdict } from "./report.ts";

const [RUNS, USERS] = [1_000_000, 10_000];
const KEY = "bench-key-0123456789";
const GROUPS = ["day", "user", "key", "provider", "model"];
const ROUNDS = 5;

const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString().slice(0, 10);
const folder = mkdtempSync(join(tmpdir(), "weir-bench-"));
const runtime = new Runtime(await bundle("src/index.ts", join(folder, "worker")), { WEIR_API_KEYS: KEY }, folder);
runtime.state = process.env.STATE ?? runtime.state;
const isFilled = existsSync(join(runtime.state, "d1"));

async function get(path) {
  const began = performance.now();
  const response = await fetch(runtime.url + path, { headers: { authorization: `Bearer ${KEY}` } });
  const text = await response.text();
  if (!response.ok) throw new Error(`${path}: ${response.status} ${text}`);
  return { ms: performance.now() - began, body: text && JSON.parse(text) };
}

/** Sends the batches that users' objects would, each with one ended run, and prints how long D1 says that they took. */
async function timeFeed(database) {
  const times = [];
  const batch = async (statements) => {
    const results = await database.batch(statements);
    times.push(results.reduce((sum, { meta }) => sum + meta.duration, 0));
    return results;
  };
  const env = { WEIR_DB: { prepare: (sql) => database.prepare(sql), batch } };
  for (let user = 100; user < 600; user += 5) {
    const run = runOf(user, null, Date.now());
    const version = Date.now();
    const owner = { userId: `life-${user}`, user: `user-${user}`, profile: { spent: {} }, version: 0, from: 1, to: 2 };
    const days = [{ ...toDayShare({ run }), userId: "", version }];
    await applyBatch(env, { ...owner, days, keys: [], runs: [{ key: crypto.randomUUID(), revision: 0, run }] });
  }
  console.log(`a batch of one run: ${figure(times.reduce((sum, ms) => sum + ms) / times.length)} ms in D1, on average`);
}

/** Times the first two pages of each path, and prints the middle and the slowest of their medians. */
async function time(label, paths) {
  const pages = [];
  for (const first of paths) {
    const { next_cursor } = (await get(first)).body;
    for (const path of next_cursor ? [first, `${first}&cursor=${next_cursor}`] : [first]) {
      const answers = [];
      for (let round = 0; round < ROUNDS; round++) answers.push(await get(path));
      pages.push({ path, ms: median(answers.map(({ ms }) => ms)), rows: answers[0].body.data.length });
    }
  }
  const [slowest] = pages.sort((a, b) => b.ms - a.ms);
  console.log(`${label}: ${pages.length} pages, median ${figure(median(pages.map(({ ms }) => ms)))} ms`);
  verdict(`slowest, ${slowest.path.slice(0, 100)} (${slowest.rows} rows), ms`, slowest.ms, 200);
}

const subsets = (items) => items.reduce((all, item) => all.flatMap((some) => [some, [...some, item]]), [[]]);
const combinations = (...choices) =>
  choices.reduce(
    (all, choice) => all.flatMap((query) => ["", ...choice].map((each) => (each ? `${query}&${each}` : query))),
    [""],
  );

try {
  await runtime.start();
  // The first report makes the tables.
  await get("/v1/admin/usage?limit=1");
  if (!isFilled) {
    await runtime.miniflare.dispose();
    const file = readdirSync(runtime.state, { recursive: true }).find((each) => /^d1.*[\da-f]{64}\.sqlite$/.test(each));
    fill(join(runtime.state, file), RUNS, USERS);
    await runtime.start();
  }
  const database = await runtime.miniflare.getD1Database("WEIR_DB");
  const { meta, results } = await database.prepare("SELECT count(*) AS totals FROM weir_totals").all();
  const { runs } = (await get("/v1/admin/usage?group_by=provider")).body;
  console.log(`${cpus().length} × ${cpus()[0].model}, load ${figure(loadavg()[0])}`);
  console.log(`${runs} runs, ${results[0].totals} rows of totals, ${figure(meta.size_after / 1e6)} MB`);

  const ranges = ["", `&from=${daysAgo(40)}&to=${daysAgo(10)}`, `&from=${daysAgo(0)}`];
  const reports = (matches) =>
    subsets(GROUPS)
      .filter((groups) => groups.length > 0 && matches(groups))
      .flatMap((groups) => ranges.map((range) => `/v1/admin/usage?group_by=${groups}${range}`));
  const isPersonal = (groups) => groups.includes("user") || groups.includes("key");
  await time(
    "usage by day, provider and model",
    reports((groups) => !isPersonal(groups)),
  );
  await time("usage by user or key too", reports(isPersonal));
  const filters = combinations(
    ["user=user-1", "user=user-77", "user=nobody"],
    ["status=completed", "status=failed", "status=cancelled", "status=running"],
    ["model=model-1", "model=provider-2/model-8", "model=rare", "model=provider-0/model-1"],
    [`from=${daysAgo(60)}&to=${daysAgo(50)}`],
  );
  await time(
    "runs, 50 a page",
    filters.map((filter) => `/v1/admin/runs?limit=50${filter}`),
  );
  await time(
    "runs, 1,000 a page",
    ["", "&user=user-1", "&status=failed"].map((filter) => `/v1/admin/runs?limit=1000${filter}`),
  );
  await time(
    "users and keys",
    ["users?limit=50", "users?limit=1000", "users?search=r-99"]
      .map((path) => `/v1/admin/${path}`)
      .concat("/v1/keys?limit=1000"),
  );
  await timeFeed(database);
} finally {
  await runtime.miniflare?.dispose();
  rmSync(folder, { recursive: true, force: true });
}
