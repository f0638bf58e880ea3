import { expect, test } from "vitest";
import { read, userPath, withNewKey } from "../support/operator.ts";
import { PRICES } from "../support/weir.ts";
import { refuses, says, stallsAfter } from "../support/wire.ts";
import { describeSince, eventually, expectWhole, sent, useUpgrade } from "./upgrade.ts";

const model = "openai/listed";
const SYSTEM = "Only talk about bóats.";
const BUDGET = { limit: "1", period: "total" };

const statusOf = async (client) => (await client.json("GET", "/v1/usage")).status;
const figuresOf = ({ data }) => Object.fromEntries(data.map((row) => [row.user, [row.runs, row.total_cost]]));
const today = () => new Date().toISOString().slice(0, 10);

/** What a user has spent in the day and the month starts again if the test runs across midnight. */
const withoutPeriods = (view) =>
  JSON.parse(JSON.stringify(view), (key, value) => (key === "spent" ? { total: value.total } : value));

describeSince("3788960", "accounts, credentials and reports", (release) => {
  const VIEWS = [
    "/v1/admin/usage",
    "/v1/admin/usage?group_by=user,key",
    "/v1/admin/runs",
    "/v1/admin/users",
    "/v1/keys",
  ];
  const USERS = ["ada", "holder", "blocked", "revoked", "erased"];
  const weir = useUpgrade(release, {
    options: () => ({ config: { providers: { openai: { prices: { listed: PRICES, stopped: PRICES } } } } }),
    async store() {
      before.day = today();
      before.listed = weir.provider.on("listed", says("Ok"));
      await storeCredentials();
      await storeHold();
      await storeStandings();
      await eventually(expectReportsToBeIn);
      for (const path of [...VIEWS, ...USERS.map(userPath)]) before[path] = await read(weir, path);
    },
  });
  const before = {};
  const as = {};
  const byUser = async () => figuresOf(await read(weir, "/v1/admin/usage?group_by=user"));

  async function storeCredentials() {
    as.key = await withNewKey(weir, { user: "ada", name: "Editor", system: SYSTEM, models: [model], budget: BUDGET });
    as.token = await weir.token({ user: "ada", system: SYSTEM, models: [model] });
    as.revokedKey = await withNewKey(weir, { user: "ada", name: "Lost" });
    await weir.fetch("DELETE", `/v1/keys/${as.revokedKey.made.id}`);
    await as.key.run({ id: "by-key", model });
    await as.token.run({ id: "by-token", model });
    await weir.as("ada").run({ id: "failed", model: weir.model(refuses(400)).priced });
  }

  async function storeHold() {
    weir.provider.on("stopped", stallsAfter("Half"));
    as.holder = await weir.token({ user: "holder", budget: BUDGET });
    const stream = await as.holder.start({ model: "openai/stopped" });
    await stream.until("text_delta");
    before.stopped = (await as.holder.cancel(stream.id)).cost_info.total_cost;
    before.holding = await as.holder.usage();
  }

  async function storeStandings() {
    for (const user of ["blocked", "revoked", "erased"]) {
      as[user] = await weir.token({ user });
      await as[user].run({ id: "own", model, conversation: "own" });
      await eventually(async () => expect((await as[user].usage()).runs).toBe(1));
    }
    as.blockedKey = await withNewKey(weir, { user: "blocked" });
    as.erasedKey = await withNewKey(weir, { user: "erased" });
    await weir.fetch("PATCH", userPath("blocked"), { blocked: true });
    await weir.fetch("PATCH", userPath("revoked"), { revoke_tokens: true });
    as.mintedLater = await weir.token({ user: "revoked" });
    await weir.fetch("DELETE", userPath("erased"));
  }

  /** Each user's object feeds D1 in its own time. */
  async function expectReportsToBeIn() {
    expect((await read(weir, userPath("erased"))).erasing).toBe(false);
    const one = [1, "0.00007"];
    expect(await byUser()).toEqual({
      ada: [3, "0.00014"],
      holder: [1, before.stopped],
      blocked: one,
      revoked: one,
      null: one,
    });
    const rows = async (path) => (await read(weir, path)).data;
    expect(await rows("/v1/keys")).toMatchObject([{ user: "blocked" }, { name: "Editor" }]);
    expect(await rows("/v1/admin/users?search=blocked")).toMatchObject([{ blocked: true }]);
    expect(await rows("/v1/admin/users")).toHaveLength(4);
    expect((await rows("/v1/admin/runs")).filter(({ ended_at }) => ended_at)).toHaveLength(6);
  }

  test.each([...VIEWS, ...USERS.map(userPath)])("%s reads as it did", async (path) => {
    expect(before[path].data?.length ?? before[path].user).toBeTruthy();
    const now = await read(weir, path);
    expectWhole(now, today() === before.day ? before[path] : withoutPeriods(before[path]));
  });

  test.each(["key", "token"])("a %s keeps its user, its models and its pinned system prompt", async (kind) => {
    expect(await as[kind].run({ id: `new-${kind}`, model })).toMatchObject({ status: "completed" });
    expect(sent(before.listed.calls.at(-1))).toEqual([SYSTEM, "Hi"]);
    expect((await as[kind].get("by-key")).message.content).toBe("Ok");
    for (const request of [{ model, system: "Mine" }, { model: "openai/stopped" }])
      expect((await as[kind].create(request)).status).toBe(403);
  });

  test("new runs add to its rows, and nothing is counted twice", async () => {
    const figures = figuresOf(before["/v1/admin/usage?group_by=user,key"]);
    await expect.poll(byUser).toEqual({ ...figures, ada: [5, "0.00028"] });
    const byKey = await read(weir, "/v1/admin/usage?group_by=key");
    expect(byKey.data).toContainEqual(
      expect.objectContaining({ key: as.key.made.id, key_name: "Editor", runs: 2, total_cost: "0.00014" }),
    );
    expect(byKey).toMatchObject({ runs: 9, failed_runs: 1 });
    const { data } = await read(weir, "/v1/admin/runs?user=ada");
    expect(data.map(({ id }) => id)).toEqual(["new-token", "new-key", "failed", "by-token", "by-key"]);
    expect((await read(weir, "/v1/admin/users")).data[0]).toMatchObject({ user: "ada", spent: { total: "0.00028" } });
  });

  test("a revoked key stays revoked, and one of its keys can be revoked now", async () => {
    expect([await statusOf(as.revokedKey), (await as.key.usage()).budget]).toMatchObject([401, BUDGET]);
    await weir.fetch("DELETE", `/v1/keys/${as.key.made.id}`);
    expect(await statusOf(as.key)).toBe(401);
    await expect.poll(async () => (await read(weir, "/v1/keys")).data).toMatchObject([{ user: "blocked" }]);
  });

  test("what a stopped run holds is still held, until it is cleared", async () => {
    expect(Number(before.holding.held)).toBeGreaterThan(0);
    expectWhole(await as.holder.usage(), before.holding);
    await weir.fetch("PATCH", userPath("holder"), { clear_held: true });
    expect(await as.holder.usage()).toMatchObject({ held: "0", total_cost: before.stopped });
  });

  test("a block holds, until it is lifted", async () => {
    expect([await statusOf(as.blocked), await statusOf(as.blockedKey)]).toEqual([403, 403]);
    await weir.fetch("PATCH", userPath("blocked"), { blocked: false });
    expect([await statusOf(as.blocked), await statusOf(as.blockedKey)]).toEqual([200, 200]);
  });

  test("revoked tokens stay revoked, and a later one works", async () => {
    expect([await statusOf(as.revoked), await statusOf(as.mintedLater)]).toEqual([401, 200]);
  });

  test("an erased user stays erased, and the name begins again with nothing", async () => {
    expect([await statusOf(as.erased), await statusOf(as.erasedKey)]).toEqual([401, 401]);
    const anew = await weir.token({ user: "erased" });
    await anew.run({ id: "own", model, conversation: "own", prompt: "Anew" });
    expect(sent(before.listed.calls.at(-1))).toEqual(["Anew"]);
    await expect.poll(byUser).toMatchObject({ erased: [1, "0.00007"], null: [1, "0.00007"] });
  });
});
