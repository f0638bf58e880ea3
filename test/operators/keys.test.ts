import { expect, test } from "vitest";
import { everyPage, filesWith, read, stateFiles, userPath, withNewKey } from "../support/operator.ts";
import { KEY, PRICES, useWeir } from "../support/weir.ts";
import { neverAnswers, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir({
  worker: "tools",
  env: { LOG_CHECKS: "1" },
  config: { providers: { openai: { prices: { listed: PRICES } } } },
});
const statusOf = async (client) => (await client.fetch("GET", "/v1/usage")).status;
const patch = async (user, change) => (await weir.json("PATCH", userPath(user), change)).body;

test("a key works as its user, within its grant, is listed without its secret, and can be revoked", async () => {
  const model = Object.assign(weir.model(says("Hi")), { acceptsAnything: true });
  const key = await withNewKey(weir, { user: "ada", name: "Editor", models: [model.target] });
  const other = await withNewKey(weir, { user: "bob", read_only: true, expires_at: "2099-01-01T01:00:00+01:00" });
  const { key: secret, ...entry } = key.made;
  expect(entry).toMatchObject({ user: "ada", name: "Editor", forward: true, expires_at: null });
  expect(other.made.expires_at).toBe("2099-01-01T00:00:00.000Z");

  const run = await key.as("bob").run({ model: model.target });
  expect((await weir.as("ada").get(run.id)).status).toBe("completed");
  expect([
    (await key.create({ model: "demo/echo" })).status,
    (await other.create({ model: "demo/echo" })).status,
  ]).toEqual([403, 403]);
  const chat = { model: model.target, messages: [{ role: "user", content: "Hi" }], novel: 1 };
  await weir.json("POST", "/v1/chat/completions", chat, { authorization: "", "x-api-key": secret });
  expect(model.calls[1].body.novel).toBe(1);
  expect((await fetch(`${weir.runtime.url}/v1/runs/${run.id}/stream?token=${secret}`)).status).toBe(401);

  expect(await read(weir, "/v1/keys?user=ada")).toEqual({ data: [entry], next_cursor: null });
  expect(await everyPage(weir, "/v1/keys?limit=1")).toEqual([expect.objectContaining({ id: other.made.id }), entry]);
  expect([filesWith(weir, secret.slice(-48)), weir.runtime.logs.join().includes(secret.slice(-48))]).toEqual([
    [],
    false,
  ]);

  const revoke = async () => (await weir.fetch("DELETE", `/v1/keys/${entry.id}`)).status;
  expect([await revoke(), await statusOf(key), await revoke(), await statusOf(other)]).toEqual([204, 401, 404, 200]);
  expect([(await read(weir, "/v1/keys?user=ada")).data, (await read(weir, "/v1/keys")).data.length]).toEqual([[], 1]);
});

test("a key expires, and a wrong one is named", async () => {
  const brief = await withNewKey(weir, { user: "cy", expires_in: 1 });
  await expect.poll(() => read(brief, "/v1/usage")).toMatchObject({ error: { message: "The key has expired." } });
  const wrong = [
    [{ name: undefined }, "name is required"],
    [{ expires_at: "2001-01-01T00:00:00Z" }, "in the future"],
    [{ expires_at: "2099-02-30T00:00:00Z" }, "ISO time"],
    [{ expires_at: "2099-01-01T00:00:00" }, "with its zone"],
    [{ expires_at: "2099-01-01", expires_in: 5 }, "not both"],
    [{ requests_per_minute: 0 }, "requests_per_minute must be at least 1"],
    [{ system: " " }, "system must not be empty"],
  ];
  for (const [fields, words] of wrong)
    expect((await weir.json("POST", "/v1/keys", { user: "cy", name: "n", ...fields })).body.error.message).toContain(
      words,
    );
  expect((await patch("cy", { block: true })).error.message).toContain("blocked, revoke_tokens, clear_held");
});

test("a made-up key stores nothing", async () => {
  const { key } = (await withNewKey(weir, { user: "dan" })).made;
  const changed = (at) => key.slice(0, at) + (key[at] === "0" ? "1" : "0") + key.slice(at + 1);
  const databases = () => stateFiles(weir).filter((file) => file.endsWith(".sqlite"));
  const before = databases();
  for (const madeUp of ["wk_", "wk_x", `wk_${"a".repeat(128)}`, changed(5), changed(40), changed(100)])
    expect(await statusOf(weir.withKey(madeUp)), madeUp).toBe(401);
  expect((await weir.fetch("DELETE", `/v1/keys/key_${"a".repeat(80)}`)).status).toBe(404);
  expect(databases()).toEqual(before);
});

test("a server key asks no object for its standing, a token only when it is minted, and a key once", async () => {
  const checks = () => weir.runtime.events("check").length;
  const model = weir.model(says("x")).target;
  const ended = async (client) => {
    const { id } = await client.run({ model });
    await expect.poll(() => weir.runtime.events("run_ended").at(-1)?.run_id).toBe(id);
  };
  await ended(weir);
  const before = checks();
  await ended(weir.as("eve"));
  expect(checks()).toBe(before);
  for (const client of [await weir.token({ user: "eve" }), await withNewKey(weir, { user: "eve" })])
    for (let n = 0; n < 3; n++) await ended(client);
  expect(checks()).toBe(before + 2);
});

test("blocking stops a user's runs, queued ones too, and their tokens and keys until it is lifted", async () => {
  const [token, key] = [await weir.token({ user: "fay" }), await withNewKey(weir, { user: "fay" })];
  const [model, waiting] = [weir.model(stallsAfter("Half")), weir.model(says("Never"))];
  const bystander = await weir.as("gus").start({ id: "on", model: model.target });
  const streams = [
    await token.start({ model: model.target, conversation: "c" }),
    await key.start({ model: waiting.target, conversation: "c", if_busy: "queue" }),
  ];
  await expect.poll(async () => (await read(token, "/v1/runs?status=running")).data).toHaveLength(2);
  // This one has not told of its start yet.
  streams.push(await weir.as("fay").start({ model: model.target }));

  expect(await patch("fay", { blocked: true })).toMatchObject({ user: "fay", blocked: true });
  for (const stream of streams)
    expect((await stream.all()).at(-1)).toMatchObject({ type: "cancelled", cancel_reason: "requested" });
  expect([waiting.calls.length, (await weir.as("gus").get("on")).status]).toEqual([0, "running"]);
  const later = await weir.token({ user: "fay" });
  expect(await Promise.all([token, key, later, weir.as("fay")].map(statusOf))).toEqual([403, 403, 403, 200]);
  expect((await read(weir, "/v1/admin/users?search=fay")).data).toMatchObject([{ blocked: true }]);

  await patch("fay", { blocked: false });
  expect(await Promise.all([token, key, later].map(statusOf))).toEqual([200, 200, 200]);
  await weir.as("gus").cancel("on");
  await bystander.all();
});

test("a block that is lifted at once still cancels a run that had just begun, and no later one", async () => {
  const token = await weir.token({ user: "brief" });
  const model = weir.model(neverAnswers).target;
  const earlier = await token.start({ model });
  for (const blocked of [true, false]) await weir.json("PATCH", userPath("brief"), { blocked });
  const later = await token.start({ model });
  expect((await earlier.last()).type).toBe("cancelled");
  await expect.poll(async () => (await read(token, "/v1/runs?status=running")).data).toMatchObject([{ id: later.id }]);
  expect((await token.get(later.id)).status).toBe("running");
  await token.cancel(later.id);
});

test.each([".", "..", "-"])("the user %s can be blocked and erased through ?user=", async (user) => {
  const path = `/v1/admin/users/-?user=${user}`;
  const key = await withNewKey(weir, { user });
  expect((await weir.json("PATCH", path, { blocked: true })).body).toMatchObject({ user, blocked: true });
  expect((await key.json("GET", "/v1/usage")).status).toBe(403);
  expect(await read(weir, userPath("-"))).toMatchObject({ user: "-", blocked: user === "-" });
  expect((await weir.json("DELETE", path)).status).toBe(202);
  expect((await key.json("GET", "/v1/usage")).status).toBe(401);
});

test("a user's spend comes with the number of their runs that have no price", async () => {
  const model = weir.model(says("x"));
  for (const each of [model.target, model.target, model.priced]) await weir.as("partly").run({ model: each });
  const entry = { user: "partly", spent: { total: "0.00007" }, unpriced_runs: 2 };
  await expect.poll(async () => (await read(weir, "/v1/admin/users?search=partly")).data).toMatchObject([entry]);
  expect(await read(weir, userPath("partly"))).toMatchObject(entry);
});

test("revoke_tokens ends the tokens so far, and neither the next one nor a key", async () => {
  const [old, key] = [await weir.token({ user: "hal" }), await withNewKey(weir, { user: "hal" })];
  await patch("hal", { revoke_tokens: true });
  const next = await weir.token({ user: "hal" });
  expect(await Promise.all([old, next, key].map(statusOf))).toEqual([401, 200, 200]);
  expect((await read(old, "/v1/usage")).error.message).toContain("revoked");
});

test("clear_held frees what a stopped run holds, and leaves its cost", async () => {
  const token = await weir.token({ user: "ida", budget: { limit: "5", period: "day" } });
  weir.provider.on("listed", stallsAfter("Half"));
  await (await token.start({ id: "s", model: "openai/listed" })).until("text_delta");
  const { total_cost } = (await token.cancel("s")).cost_info;
  const spent = { day: total_cost, month: total_cost, total: total_cost };
  expect(await read(weir, userPath("ida"))).toMatchObject({ spent, held: expect.stringMatching(/[1-9]/) });
  expect(await patch("ida", { clear_held: true })).toMatchObject({ spent, held: "0" });
});

test("past requests_per_minute a start gets 429, a repeat does not count, and a refusal changes nothing", async () => {
  const grant = { user: "joe", requests_per_minute: 3 };
  const [token, key] = [await weir.token(grant), await withNewKey(weir, grant)];
  const [quick, slow] = [weir.model(says("x")).target, weir.model(stallsAfter("Half")).target];
  for (let n = 0; n < 4; n++) expect((await token.create({ id: "same", model: quick })).status).toBe(200);
  await (await key.start({ id: "active", model: slow, conversation: "c" })).until("text_delta");
  expect((await key.create({ model: quick, conversation: "c" })).status).toBe(409);
  const queued = await token.start({ id: "queued", model: quick, conversation: "c", if_busy: "queue" });

  for (const more of [{}, { conversation: "c", if_busy: "interrupt" }, { conversation: "c", if_busy: "queue" }]) {
    const { status, headers, body } = await token.create({ model: quick, ...more });
    expect([status, body.error.message]).toEqual([429, expect.stringContaining("requests_per_minute")]);
    expect(Number(headers.get("retry-after"))).toSatisfy((seconds) => seconds > 30 && seconds <= 60);
  }
  expect((await key.json("POST", "/v1/embeddings", { model: quick, input: "x" })).status).toBe(429);
  expect(await token.conversation("c")).toMatchObject({ active_run_id: "active", queued_run_ids: ["queued"] });
  expect((await weir.as("joe").create({ model: quick })).status).toBe(200);
  await token.cancel("active");
  expect((await queued.all()).at(-1).type).toBe("done");
});

test("of starts that race, exactly the rate get through", async () => {
  const token = await weir.token({ user: "kim", requests_per_minute: 4 });
  const model = weir.model(says("x"));
  const answers = await Promise.all(Array.from({ length: 10 }, () => token.create({ model: model.target })));
  expect([answers.filter(({ status }) => status === 429).length, model.calls.length]).toEqual([6, 4]);
});

test.each(["2099-01-01 00:00:00Z", "2099-01-01 01:00:00.000+01:00", "2099-01-01T01:00:00+0100"])(
  "expires_at is read as databases and strftime write it: %s",
  async (expires_at) => {
    const { body } = await weir.json("POST", "/v1/keys", { user: "dates", name: "Dated", expires_at });
    expect(body.expires_at).toBe("2099-01-01T00:00:00.000Z");
  },
);

test("a key outlives the server key that made it, and a new isolate knows of blocks and revocations", async () => {
  const [key, blocked] = [await withNewKey(weir, { user: "lee" }), await withNewKey(weir, { user: "max" })];
  const token = await weir.token({ user: "lee" });
  await patch("max", { blocked: true });
  await weir.runtime.crash(() => {
    weir.runtime.bindings.WEIR_API_KEYS = `${KEY}-next`;
  });
  expect(await Promise.all([key, blocked, token, weir].map(statusOf))).toEqual([200, 403, 401, 401]);
  expect((await key.run({ model: weir.model(says("x")).target })).status).toBe("completed");
});
