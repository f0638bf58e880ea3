import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { Money } from "../../src/model/money.ts";
import { everyPage, filesWith, read, userPath, withNewKey } from "../support/operator.ts";
import { ownWeir, PRICES } from "../support/weir.ts";
import { chat, refuses, says, stallsAfter } from "../support/wire.ts";

const release = inject("releases").aead6ee;
const passes = (call) => call.reply(200, {});
const draining = (url) => ({
  providers: { draining: { format: "openai-chat", base_url: `${url}/v1`, on_cancel: "drain" } },
});
const gated = () => ownWeir((url) => ({ worker: "tools", env: { GATE_DB: "1" }, config: draining(url) }));
const total = (weir) => read(weir, "/v1/admin/usage?group_by=user");

test("with D1 silent or down, runs and keys work, and the reports catch up", async () => {
  const weir = await gated();
  const silent = weir.provider.on("/db/before");
  weir.provider.on("/db/after", passes);
  const model = weir.model(says("x")).priced;
  await weir.run({ model });
  const waiting = await silent.call();
  const token = await weir.token({ user: "bob", max_concurrent_runs: 1 });
  for (const client of [weir, token, token])
    expect((await client.run({ model: weir.model(says("x")).target })).status).toBe("completed");
  expect(waiting.isClosed).toBe(false);

  const down = weir.provider.on("/db/before", refuses(503));
  for (const call of silent.calls) refuses(503)(call);
  const key = await withNewKey(weir, { user: "ada" });
  expect((await key.run({ model: weir.model(says("x")).target })).status).toBe("completed");
  await down.call(2);
  expect([(await total(weir)).runs, (await weir.usage()).runs]).toEqual([0, 2]);

  weir.provider.on("/db/before", passes);
  await expect.poll(() => total(weir)).toMatchObject({ runs: 5, total_cost: "0.00007" });
  expect((await read(weir, "/v1/keys")).data).toMatchObject([{ id: key.made.id }]);

  await (await weir.runtime.miniflare.getD1Database("WEIR_DB")).exec("DROP TABLE weir_series");
  const { status, headers, body } = await weir.json("GET", "/v1/admin/usage");
  expect([status, headers.get("retry-after"), body.error.message]).toEqual([
    503,
    "1",
    expect.stringContaining("WEIR_DB"),
  ]);
});

test("after kill -9 in the middle of batches, lost answers and a correction, the totals are the users' own", async () => {
  const weir = await gated();
  const users = ["ada", "bob", "cy"];
  const prices = { input_price_per_million: "0.09999999999999999", output_price_per_million: "3.3333333333333335" };
  const model = { name: weir.model(says("x", chat, 7, 3)).target, prices };
  const traffic = () => Promise.all(users.flatMap((user) => [1, 2, 3].map(() => weir.as(user).run({ model }))));
  weir.provider.on("/db/before", passes);
  weir.provider.on("/db/after", passes);
  const drained = weir.modelOn("draining", stallsAfter("Hi"));
  await (await weir.as("ada").start({ id: "drained", model: drained.priced })).until("text_delta");
  await weir.as("ada").cancel("drained");
  await expect.poll(async () => (await total(weir)).runs).toBe(1);

  // D1 has each of these batches, and the account never learns of it.
  const unanswered = weir.provider.on("/db/after", refuses(503), () => undefined);
  await drained.calls[0].end(chat.end(1000, 21));
  await expect.poll(async () => (await weir.as("ada").usage()).total_cost).toBe("0.00221");
  await traffic();
  await weir.as("bob").start({ id: "cut", model: weir.model(stallsAfter("Half")).priced });
  await unanswered.call(2);
  await weir.runtime.crash(() => weir.provider.on("/db/after", passes));
  await weir.as("bob").get("cut");
  await traffic();
  await weir.runtime.crash();

  await expect.poll(async () => (await total(weir)).runs).toBe(20);
  const own = await Promise.all(users.map((user) => weir.as(user).usage()));
  const all = await total(weir);
  expect(all.data).toMatchObject(own.map(({ total_cost, runs }, at) => ({ user: users[at], total_cost, runs })));
  expect(all.total_cost).toBe(Money.sum(...own.map((usage) => usage.total_cost)).toFixed());
  const listed = await everyPage(weir, "/v1/admin/runs?limit=7");
  expect([listed.length, Money.sum(...listed.map((run) => run.cost_info.total_cost)).toFixed()]).toEqual([
    20,
    all.total_cost,
  ]);
});

test("a database that is replaced is filled again from each user's next run on", async () => {
  const weir = await ownWeir();
  const model = weir.model(says("x")).priced;
  await weir.run({ model });
  await expect.poll(async () => (await total(weir)).runs).toBe(1);
  await weir.run({ model });
  await expect.poll(async () => (await total(weir)).runs).toBe(2);
  await weir.runtime.crash(() => rmSync(join(weir.runtime.state, "d1"), { recursive: true }));
  await weir.run({ model });
  await expect.poll(() => total(weir)).toMatchObject({ runs: 3, total_cost: "0.00021" });
  expect((await read(weir, "/v1/admin/runs")).data).toHaveLength(3);
});

test.skipIf(!release)(
  "the release's data works on its own bindings, is backfilled, and can be revoked and erased",
  async () => {
    const weir = await ownWeir({
      worker: release.worker,
      config: { providers: { openai: { prices: { listed: PRICES } } } },
    });
    weir.provider.on("listed", says("x"));
    const model = "openai/listed";
    const [ada, bob] = [await weir.token({ user: "ada" }), await weir.token({ user: "bob" })];
    await ada.run({ model });
    await ada.run({ model: weir.model(refuses(400)).target });
    await bob.run({ model, conversation: "old", prompt: "BOBS-WORDS" });
    await expect.poll(async () => (await ada.usage()).runs + (await bob.usage()).runs).toBe(3);

    const current = inject("bundles").main;
    await weir.runtime.crash(() => {
      weir.runtime.worker = { ...release.worker, modules: current.modules, modulesRoot: current.modulesRoot };
    });
    for (const path of ["/v1/admin/usage", "/v1/admin/runs", "/v1/admin/users", "/v1/keys"]) {
      const { status, body } = await weir.json("GET", path);
      expect([status, body.error.message], path).toEqual([503, expect.stringContaining("WEIR_DB")]);
    }
    expect((await (await withNewKey(weir, { user: "cy" })).run({ model })).status).toBe("completed");
    await weir.fetch("DELETE", userPath("cy"));
    await expect.poll(() => read(weir, userPath("cy"))).toMatchObject({ erasing: false });
    expect([(await ada.usage()).runs, weir.runtime.events("fault")]).toEqual([2, []]);

    await weir.runtime.crash(() => {
      weir.runtime.worker = current;
    });
    expect((await total(weir)).runs).toBe(0);
    await ada.fetch("GET", "/v1/models");
    const figures = {
      user: "ada",
      runs: 2,
      failed_runs: 1,
      total_cost: "0.00007",
      first_chunk_runs: 0,
      cache_savings: null,
    };
    await expect.poll(async () => (await total(weir)).data).toMatchObject([figures]);
    expect((await read(weir, "/v1/admin/runs")).data).toMatchObject([
      { status: "failed" },
      { first_chunk_ms: null, key: null },
    ]);
    await weir.fetch("PATCH", userPath("ada"), { revoke_tokens: true });
    expect((await ada.fetch("GET", "/v1/usage")).status).toBe(401);

    await weir.fetch("DELETE", userPath("bob"));
    await expect
      .poll(async () => (await total(weir)).data)
      .toMatchObject([figures, { user: null, total_cost: "0.00007" }]);
    await expect.poll(() => filesWith(weir, "BOBS-WORDS")).toEqual([]);
  },
);
