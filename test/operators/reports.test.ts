import { describe, expect, test } from "vitest";
import { Money } from "../../src/model/money.ts";
import { accountOf, everyPage, read, reportOf, userPath, withNewKey } from "../support/operator.ts";
import { ownWeir, PRICES, useWeir } from "../support/weir.ts";
import { chat, data, refuses, says, stallsAfter } from "../support/wire.ts";

describe("with real runs", () => {
  const weir = useWeir();
  const listed = async (query) => (await read(weir, `/v1/admin/runs?${query}`)).data;

  test("usage and runs cover server keys, tokens and keys, with no content", async () => {
    const model = weir.model(says("private"));
    const key = await withNewKey(weir, { user: "bob", name: "Editor" });
    const token = await weir.token({ user: "cy" });
    const first = await weir.as("ada").run({ model: model.priced, prompt: "private", metadata: { a: "private" } });
    await weir.as("ada").run({ model: weir.model(refuses(400, "private")).priced });
    await key.run({ model: model.target });
    await token.run({ model: model.target });

    await expect.poll(async () => (await read(weir, "/v1/admin/usage")).runs).toBe(4);
    expect(await read(weir, "/v1/admin/usage?group_by=user,key")).toMatchObject({
      total_cost: "0.00007",
      unpriced_runs: 2,
      failed_runs: 1,
      first_chunk_runs: 3,
      next_cursor: null,
      data: [
        { user: "ada", key: null, runs: 2, failed_runs: 1, input_tokens: 10, output_tokens: 5, total_cost: "0.00007" },
        { user: "bob", key: key.made.id, key_name: "Editor", runs: 1, total_cost: null },
        { user: "cy", key: null, runs: 1, total_cost: null },
      ],
    });
    const runs = await everyPage(weir, "/v1/admin/runs?limit=3");
    expect(runs.map((run) => [run.user, run.status, run.key])).toEqual([
      ["cy", "completed", null],
      ["bob", "completed", key.made.id],
      ["ada", "failed", null],
      ["ada", "completed", null],
    ]);
    expect(runs.slice(2).map((run) => run.first_chunk_ms)).toEqual([null, first.attempts[0].first_chunk_ms]);
    expect(JSON.stringify(runs)).not.toContain("private");

    const usersOf = async (query) => (await listed(query)).map((run) => run.user);
    const day = first.created_at.slice(0, 10);
    expect(await usersOf("user=ada&status=failed")).toEqual(["ada"]);
    expect(await usersOf(`model=${model.target}&from=${day}&to=${day}`)).toEqual(["cy", "bob", "ada"]);
    expect(await usersOf(`model=${model.name}&user=bob`)).toEqual(["bob"]);
    expect(await usersOf("user=&status=&model=&from=&to=&limit=&cursor=")).toHaveLength(4);
    for (const none of [
      "user=nobody",
      "status=cancelled",
      `model=groq/${model.name}`,
      "to=2001-01-01",
      "from=9999-01-01",
    ])
      expect(await usersOf(none), none).toEqual([]);
    expect((await read(weir, "/v1/runs?user=ada&status=failed")).data).toMatchObject([{ status: "failed" }]);

    const spent = { day: "0.00007", month: "0.00007", total: "0.00007" };
    expect(await read(weir, userPath("ada"))).toEqual({
      user: "ada",
      blocked: false,
      spent,
      unpriced_runs: 0,
      held: "0",
      erasing: false,
    });
    const users = await everyPage(weir, "/v1/admin/users?limit=1");
    expect([users[0], users.length]).toEqual([{ user: "ada", blocked: false, spent, unpriced_runs: 0, held: "0" }, 3]);
    expect((await read(weir, "/v1/admin/users?search=BO")).data).toMatchObject([{ user: "bob" }]);
  });

  test("a running run is listed with the queued one behind it, and any name's run can be opened and stopped", async () => {
    const user = "李 '; -- 100%25/🙂";
    const query = `user=${encodeURIComponent(user)}`;
    const token = await weir.token({ user });
    const request = { model: weir.model(stallsAfter("Half")).target, conversation: "c", if_busy: "queue" };
    await (await token.start({ ...request, id: "first" })).until("text_delta");
    await token.start({ ...request, id: "queued" });

    const running = [
      { id: "queued", status: "running", first_chunk_ms: null },
      { id: "first", conversation: "c", usage: null, ended_at: null, first_chunk_ms: expect.any(Number) },
    ];
    await expect.poll(() => listed(`status=running&${query}`), { timeout: 5000 }).toMatchObject(running);
    expect(await everyPage(token, "/v1/runs?status=running&limit=1")).toMatchObject(running);
    expect((await read(weir, `/v1/runs?${query}`)).data).toEqual([]);
    expect((await read(weir, `/v1/runs/first?${query}`)).message.content).toBe("Half");
    for (const id of ["queued", "first"]) await weir.fetch("POST", `/v1/runs/${id}/cancel?${query}`);

    const stopped = { user, status: "cancelled" };
    await expect.poll(() => listed(query), { timeout: 5000 }).toMatchObject([stopped, stopped]);
    expect((await read(weir, `/v1/runs?status=running&${query}`)).data).toEqual([]);
    expect([(await read(weir, userPath(user))).user, (await weir.usage(`?${query}`)).runs]).toEqual([user, 2]);
  });

  test("slow embeddings are listed while they run", async () => {
    const model = weir.model();
    const answer = weir.as("eve").json("POST", "/v1/embeddings", { model: model.target, input: "Hi" });
    await expect.poll(() => listed("user=eve")).toMatchObject([{ status: "running", model: model.name }]);
    (await model.call()).reply(200, { data: [{ embedding: [1], index: 0 }], usage: { prompt_tokens: 3 } });
    expect((await answer).status).toBe(200);
    await expect.poll(() => listed("user=eve")).toMatchObject([{ status: "completed", usage: { input_tokens: 3 } }]);
  });

  test("what caching saved is the price of the cached tokens less their cost, and null with no price", async () => {
    const usage = { prompt_tokens: 1000, completion_tokens: 1, prompt_tokens_details: { cached_tokens: 800 } };
    const cached = () =>
      weir.model((call) => call.end(chat.text("x"), data({ choices: [{ delta: {}, finish_reason: "stop" }], usage })));
    const dan = weir.as("dan");
    await dan.run({ model: { name: cached().target, prices: { ...PRICES, cache_read_price_per_million: "0.5" } } });
    await dan.run({ model: cached().target });
    const savings = async () => (await dan.usage()).data.map((row) => [row.cached_tokens, row.cache_savings]);
    await expect.poll(savings).toEqual(
      expect.arrayContaining([
        [800, "0.0012"],
        [800, null],
      ]),
    );
    await expect
      .poll(() => read(weir, "/v1/admin/usage"))
      .toMatchObject({ cached_tokens: 1600, cache_savings: "0.0012" });
  });

  test("only a server key sees others, and bad input is named", async () => {
    const callers = [await weir.token({ user: "fay" }), await withNewKey(weir, { user: "fay" })];
    const closed = ["GET /v1/admin/usage", "GET /v1/admin/runs", "GET /v1/admin/users", "GET /v1/keys", "POST /v1/keys"]
      .concat(["GET", "PATCH", "DELETE"].map((method) => `${method} /v1/admin/users/fay`))
      .concat(["DELETE /v1/keys/k", "POST /v1/tokens", "GET /v1/usage?user=ada", "GET /v1/runs?user=ada"]);
    for (const caller of callers) {
      for (const route of closed) expect((await caller.fetch(...route.split(" "))).status, route).toBe(403);
      expect((await caller.fetch("GET", "/v1/usage?user=fay")).status).toBe(200);
    }
    const wrong = {
      "/v1/admin/usage?group_by=day,colour": 'group_by has "colour"',
      "/v1/admin/usage?from=2026-02-30": "from must be a UTC day",
      "/v1/admin/usage?from=2026-02-02&to=2026-02-01": "from must not be later",
      "/v1/admin/usage?cursor=x": "cursor must be",
      "/v1/admin/usage?user=ada": "GET /v1/usage?user=",
      "/v1/admin/runs?status=done": "status must be one of",
      "/v1/admin/runs?limit=0": "limit must be",
      "/v1/admin/users?cursor=1e_1": "cursor must be",
      [userPath("x".repeat(257))]: "1 to 256 characters",
      "/v1/runs?user=": "?user= must be",
      "/v1/runs/a?include=all": "include must be",
    };
    for (const [path, words] of Object.entries(wrong))
      expect((await read(weir, path)).error, path).toEqual({
        code: "invalid_request",
        message: expect.stringContaining(words),
      });
    expect((await read(weir.as("ada"), "/v1/usage?user=bob")).error.message).toContain("different users");
  });
});

test("every grouping and range is the exact sum of the runs, through repeats and corrections, on any page size", async () => {
  const weir = await ownWeir();
  const amounts = ["0.1", "0.000000000000000000000000000000000000000123", "999999999999999999999.999999", null, "0"];
  const keys = { ada: (await withNewKey(weir, { user: "ada" })).made.id };
  const reports = [];
  for (const user of ["ada", "bob", "cy"]) {
    const account = await accountOf(weir, user);
    for (let n = 0; n < 12; n++) {
      const at = reports.length;
      const report = reportOf(user, {
        ended_at: `2026-03-0${9 - ((at * 3) % 7)}T12:00:00.000Z`,
        cost: amounts[at % 5],
        saved: n % 2 ? "-0.0000015" : "0.0000001",
        provider: `p${at % 2}`,
        model: `m${at % 3}`,
      });
      report.run.key = (n % 4 === 0 && keys[user]) || null;
      reports.push(report);
      await account.report(report);
    }
  }
  await expect.poll(async () => (await read(weir, "/v1/admin/usage")).runs).toBe(36);
  for (const report of reports.filter((_, at) => at % 7 === 0)) {
    const [account, estimate] = [await accountOf(weir, report.user), structuredClone(report)];
    Object.assign(report, { revision: 1 }).run.cost_info.total_cost = "0.0000007";
    for (const each of [report, estimate, report]) await account.report(each);
  }
  const sum = (amounts) => Money.sum(0, ...amounts.filter((each) => each !== null)).toFixed();
  const costOf = (some) => sum(some.map(({ run }) => run.cost_info.total_cost));
  await expect.poll(async () => (await read(weir, "/v1/admin/usage")).total_cost).toBe(costOf(reports));

  const names = ["day", "user", "key", "provider", "model"];
  for (let choice = 1; choice < 32; choice++) {
    const groups = names.filter((_, bit) => choice & (1 << bit));
    for (const [from, to, limit] of [
      ["", "", ""],
      ["2026-03-05", "2026-03-08", "12"],
    ]) {
      const fieldsOf = ({ user, run }) => ({ ...run, user, day: run.ended_at.slice(0, 10) });
      const inRange = reports.filter((report) => !from || (fieldsOf(report).day >= from && fieldsOf(report).day <= to));
      const idOf = (fields) => groups.map((group) => fields[group]).join();
      const expected = Object.entries(Object.groupBy(inRange, (report) => idOf(fieldsOf(report)))).map(([id, some]) => {
        const isUnpriced = some.every(({ run }) => run.cost_info.total_cost === null);
        return [id, some.length, isUnpriced ? null : costOf(some), sum(some.map((report) => report.saved))];
      });
      const path = `/v1/admin/usage?group_by=${groups}&from=${from}&to=${to}&limit=${limit}`;
      const rows = (await everyPage(weir, path)).map((row) => [idOf(row), row.runs, row.total_cost, row.cache_savings]);
      expect(rows.sort(), path).toEqual(expected.sort());
    }
  }
});

test("a start that its end has overtaken does not bring the run back", async () => {
  const weir = await ownWeir();
  const account = await accountOf(weir, "ada");
  const ended = reportOf("ada", { ended_at: new Date().toISOString(), cost: "1" });
  const startOf = ({ key, run }) => ({
    key,
    user: "ada",
    run: { ...run, status: "running" },
    lapsesAt: Date.now() + 60_000,
  });
  const other = reportOf("ada", { ended_at: ended.run.ended_at, cost: "1" });
  await account.report(ended);
  for (const each of [ended, other]) await account.started(startOf(each));
  for (const path of ["/v1/runs", "/v1/admin/runs"])
    await expect
      .poll(async () => (await read(weir, `${path}?status=running&user=ada`)).data)
      .toMatchObject([{ id: other.run.id }]);
});

test("the cron deletes run rows that are past their retention, and the totals keep them", async () => {
  const weir = await ownWeir({ config: { retention: { run_row_seconds: 3600 } } });
  const account = await accountOf(weir, "ada");
  for (const age of [0, 3_596_000, 7_200_000])
    await account.report(reportOf("ada", { ended_at: new Date(Date.now() - age).toISOString(), cost: "1" }));
  const database = await weir.runtime.miniflare.getD1Database("WEIR_DB");
  const stored = () => database.prepare("SELECT count(*) AS runs FROM weir_runs").first("runs");
  await expect.poll(async () => (await read(weir, "/v1/admin/usage")).total_cost).toBe("3");
  expect(await stored()).toBe(2);
  await expect.poll(async () => (await read(weir, "/v1/admin/runs")).data).toHaveLength(1);
  await (await weir.runtime.miniflare.getWorker()).scheduled({ cron: "17 */6 * * *" });
  expect([await stored(), (await read(weir, "/v1/admin/usage")).runs]).toEqual([1, 3]);
});
