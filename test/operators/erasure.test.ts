import { expect, test } from "vitest";
import { accountOf, filesWith, read, reportOf, tablesWith, userPath, withNewKey } from "../support/operator.ts";
import { ownWeir, PRICES } from "../support/weir.ts";
import { chat, says, stallsAfter } from "../support/wire.ts";

const NAME = "ada-lovelace-1815";
const WORDS = "HER-OWN-WORDS";
const passes = (call) => call.reply(200, {});
const byUser = async (weir) =>
  (await read(weir, "/v1/admin/usage?group_by=user,key")).data.map((row) => [
    row.user,
    row.key,
    row.runs,
    row.total_cost,
  ]);
const erased = (weir, user) => expect.poll(() => read(weir, userPath(user))).toMatchObject({ erasing: false });

test("an erasure survives kill -9, leaves no word of the user's in any file, and keeps the money", async () => {
  const weir = await ownWeir((url) => ({
    worker: "tools",
    env: { GATE_DB: "1", HOOK_SECRET: "whsec_c2VjcmV0c2VjcmV0" },
    config: {
      providers: { openai: { prices: { listed: PRICES } } },
      webhooks: [{ url: `${url}/dead`, secret_env: "HOOK_SECRET" }],
    },
  }));
  for (const path of ["/db/before", "/db/after"]) weir.provider.on(path, passes);
  weir.provider.on("listed", says(WORDS));
  const model = "openai/listed";
  const [token, key] = [await weir.token({ user: NAME }), await withNewKey(weir, { user: NAME, system: WORDS })];
  await key.run({ id: "plain", model, prompt: WORDS, keep_request: true, metadata: { hook: WORDS } });
  await token.run({ model, prompt: WORDS, conversation: "chat" });
  const first = (await token.json("POST", "/v1/responses", { model, input: WORDS })).body;
  await token.json("POST", "/v1/responses", { model, input: WORDS, previous_response_id: first.id });
  await weir.as("bob").run({ id: "plain", model: weir.model(says("Kept")).priced, conversation: "chat" });
  const slow = weir.model(stallsAfter(WORDS));
  await token.start({ model: slow.target, prompt: WORDS, conversation: "open" });
  await token.start({ model, prompt: WORDS, conversation: "open", if_busy: "queue" });
  await expect.poll(async () => (await read(weir, "/v1/admin/runs")).data).toHaveLength(7);
  expect(new Set(filesWith(weir, WORDS).map((file) => /\w+Object/.exec(file)[0])).size).toBe(3);

  const held = weir.provider.on("/db/before");
  expect(await weir.json("DELETE", userPath(NAME))).toMatchObject({
    status: 202,
    body: { erasing: true, spent: { total: "0" } },
  });
  await held.call();
  await weir.runtime.crash(() => weir.provider.on("/db/before", passes));
  await erased(weir, NAME);

  await expect
    .poll(() => byUser(weir))
    .toEqual([
      ["bob", null, 1, "0.00007"],
      [null, null, 6, "0.00028"],
    ]);
  await expect.poll(() => filesWith(weir, WORDS)).toEqual([]);
  await expect.poll(() => tablesWith(weir, NAME)).toEqual([]);
  // Two places that a Worker cannot overwrite may keep the name: D1's free pages and log, and the log of workerd's alarms.
  expect(filesWith(weir, NAME).filter((file) => !/^d1|metadata\.sqlite/.test(file))).toEqual([]);
  for (const path of ["/v1/admin/runs", "/v1/admin/users"])
    expect((await read(weir, path)).data).toMatchObject([{ user: "bob" }]);
  for (const path of ["/v1/keys", "/v1/runs", "/v1/conversations"])
    expect((await read(weir.as(NAME), path)).data).toEqual([]);
  for (const client of [token, key]) expect((await client.fetch("GET", "/v1/usage")).status).toBe(401);
  expect((await weir.as("bob").conversation("chat")).messages).toHaveLength(2);
});

test("what comes late is counted once under no name, and the name can begin again", async () => {
  const weir = await ownWeir((url) => ({
    config: { providers: { draining: { format: "openai-chat", base_url: `${url}/v1`, on_cancel: "drain" } } },
  }));
  const ada = weir.as("ada");
  const repeated = reportOf("ada", { ended_at: new Date().toISOString(), cost: "1" });
  await (await accountOf(weir, "ada")).report(repeated);
  await weir.fetch("PATCH", userPath("ada"), { blocked: true });
  // It has not told of its start yet, and its true cost comes after the erasure.
  const drained = weir.modelOn("draining", stallsAfter("Hi"));
  const stream = await ada.start({ id: "late", model: drained.priced });
  await weir.fetch("DELETE", userPath("ada"));
  expect((await stream.last()).type).toBe("cancelled");
  await erased(weir, "ada");
  await drained.calls[0].end(chat.end(1000, 21));
  // Another isolate may have remembered a token for some seconds.
  const remembered = { ...reportOf("ada", { ended_at: new Date().toISOString(), cost: "2" }), pass: { generation: 0 } };
  for (const report of [repeated, remembered, remembered]) await (await accountOf(weir, "ada")).report(report);

  await expect.poll(() => byUser(weir)).toEqual([[null, null, 3, "3.00221"]]);
  expect([(await read(weir, "/v1/admin/users")).data, (await ada.get("late")).error.code]).toEqual([[], "not_found"]);
  expect(await read(weir, userPath("ada"))).toMatchObject({ blocked: true, spent: { total: "0" } });

  await ada.run({ id: "late", model: weir.model(says("x")).priced });
  await expect
    .poll(() => byUser(weir))
    .toEqual([
      ["ada", null, 1, "0.00007"],
      [null, null, 3, "3.00221"],
    ]);
  await weir.fetch("DELETE", userPath("ada"));
  await expect.poll(() => byUser(weir)).toEqual([[null, null, 4, "3.00228"]]);
});
