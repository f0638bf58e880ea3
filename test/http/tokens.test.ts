import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { KEY, ownWeir, PRICES, useWeir } from "../support/weir.ts";
import { refuses, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir({
  worker: "tools",
  env: { WEIR_API_KEYS: `${KEY},old-key` },
  config: {
    aliases: { fast: { model: { name: "openai/cheap", prices: PRICES }, fallbacks: ["google/dear"] } },
    defaults: { model: "openai/dear", track_costs: false },
  },
});
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const statusWith = async (key, target = weir) => (await target.withKey(key).fetch("GET", "/v1/usage")).status;

describe("a token", () => {
  test("acts as its own user, whatever the header says, and lives an hour", async () => {
    const { body } = await weir.json("POST", "/v1/tokens", { user: "ada", models: null });
    expect((Date.parse(body.expires_at) - Date.now()) / 1000).toBeCloseTo(3600, -2);
    const run = await weir
      .withKey(body.token)
      .as("bob")
      .run({ model: weir.model(says("x")).target });
    expect((await weir.as("ada").get(run.id)).status).toBe("completed");
    expect((await weir.as("bob").get(run.id)).error.code).toBe("not_found");
  });

  test("is refused when expired, altered, unsigned, or signed in another way", async () => {
    const { key } = await weir.token({ user: "ada", read_only: true });
    const [header, payload, signature] = key.split(".");
    const claims = JSON.parse(Buffer.from(payload, "base64url"));
    const signed = (head, hash, secret) =>
      `${head}.${payload}.${createHmac(hash, secret).update(`${head}.${payload}`).digest("base64url")}`;
    const forgeries = [
      `${header}.${encode({ ...claims, sub: "bob" })}.${signature}`,
      `${header}.${encode({ ...claims, read_only: false })}.${signature}`,
      `${encode({ alg: "none", typ: "JWT" })}.${payload}.`,
      `${header}.${payload}.`,
      signed(header, "sha256", "another key"),
      signed(encode({ alg: "HS512", typ: "JWT" }), "sha512", `weir user token 1:${KEY}`),
      "a.b.c",
    ];
    expect(await statusWith(signed(header, "sha256", `weir user token 1:${KEY}`))).toBe(200);
    for (const forged of forgeries) expect(await statusWith(forged), forged).toBe(401);
    const brief = await weir.token({ user: "ada", expires_in: 1 });
    await expect.poll(async () => (await brief.usage()).error?.message).toContain("expired");
  });

  test("dies with the server key that minted it, and no other", async () => {
    const [kept, dropped] = await Promise.all([
      weir.token({ user: "ada" }),
      weir.withKey("old-key").token({ user: "ada" }),
    ]);
    const rotated = await ownWeir();
    expect([
      await statusWith(dropped.key),
      await statusWith(dropped.key, rotated),
      await statusWith(kept.key, rotated),
    ]).toEqual([200, 401, 200]);
  });

  test("that is read-only can watch, also by ?token=, and change nothing", async () => {
    const stream = await weir.as("viewer").start({ model: weir.model(stallsAfter("x")).target, conversation: "c" });
    const reader = await weir.token({ user: "viewer", read_only: true });
    const byQuery = (path) => fetch(`${weir.runtime.url}/v1/runs/${stream.id}${path}?token=${reader.key}`);
    expect([(await byQuery("/stream")).status, (await byQuery("")).status]).toEqual([200, 401]);
    const changes = [
      ["POST", "runs"],
      ["POST", `runs/${stream.id}/cancel`],
      ["DELETE", `runs/${stream.id}`],
      ["DELETE", "conversations/c"],
      ["POST", "chat/completions"],
    ];
    for (const [method, path] of changes) expect((await reader.fetch(method, `/v1/${path}`)).status, path).toBe(403);
    expect((await reader.get(stream.id)).status).toBe("running");
  });

  test("never sees the provider's wording of provider_auth", async () => {
    const ada = await weir.token({ user: "ada" });
    const request = {
      id: "auth",
      model: weir.model(refuses(401, "Key sk-...9f3 of Acme")).target,
      fallbacks: [weir.model(refuses(403, "Acme")).target],
    };
    const seen = [
      await (await ada.start(request)).all(),
      await (await ada.watch("auth", "", { accept: "application/x-ndjson" })).all(),
      await ada.run(request),
      await ada.run({ ...request, background: true }),
      await ada.get("auth"),
      await ada.cancel("auth"),
    ];
    for (const each of seen) expect(JSON.stringify(each)).toMatch(/^(?!.*Acme).*provider_auth/);
    expect((await weir.as("ada").get("auth")).error.message).toContain("Acme");
  });
});

describe("a token's lists", () => {
  const grant = { user: "ada", models: ["Fast", "openai/cheap", "ollama/*"], tools: ["probe"] };

  test.each([
    [{ model: "openai/dear" }, "model"],
    [{ model: undefined }, "model"],
    [{ model: "openai/cheap-2" }, "model"],
    [{ model: "google/dear" }, "model"],
    [{ model: "ollama2/x" }, "model"],
    [{ fallbacks: ["ollama/x", { name: "openai/dear" }] }, "model"],
    [{ conversation: "c", memory: { summarize_with: "openai/dear" } }, "model"],
    [{ model: { name: "fast", prices: PRICES } }, "prices"],
    [{ fallbacks: [{ name: "fast", options: {} }] }, "options"],
    [{ track_costs: true }, "track_costs"],
    [{ server_tools: ["hasty"] }, "hasty"],
  ])("refuse %j", async (request, word) => {
    const { status, body } = await (await weir.token(grant)).create({ model: "fast", ...request });
    expect([status, body.error.message]).toEqual([403, expect.stringContaining(word)]);
  });

  test("allow names, aliases, whole providers and listed tools; and its runs are always costed", async () => {
    weir.provider.on("cheap", says("x"));
    const ada = await weir.token(grant);
    for (const model of ["OpenAI/cheap", "ollama/any/thing"])
      expect((await ada.run({ model, server_tools: ["probe"] })).id).toBeDefined();
    expect((await ada.run({ model: "fast" })).cost_info.total_cost).toBe("0.00007");
    expect((await (await weir.token({ user: "ada" })).create({ server_tools: ["probe"] })).status).toBe(403);
    expect((await ada.fetch("POST", "/v1/tokens", { user: "ada" })).status).toBe(403);
  });
});

test.each([
  [{}, "user is required"],
  [{ user: "default" }, 'must not be "default"'],
  [{ user: "a\nb" }, "control character"],
  [{ user: "a", expires_in: 86_401 }, "at most 86400"],
  [{ user: "a", budget: { limit: "1" } }, "budget.period is required"],
  [{ user: "a", model: ["x"] }, 'Did you mean "models"?'],
])("minting %j is refused", async (body, message) => {
  expect(await weir.json("POST", "/v1/tokens", body)).toMatchObject({
    status: 400,
    body: { error: { message: expect.stringContaining(message) } },
  });
});

test.each([
  ["ada-x", "Ada-x"],
  ["a:b", "a"],
  ['a","b', "a"],
  ["é", "e\u0301"],
  ["a/../b", "b"],
  ["x' OR '1'='1", "%"],
  ["__proto__", "constructor"],
  ["🙂", "🙃"],
])("on every route, nothing of %j is within reach of %j", async (ownerName, otherName) => {
  const [owner, other] = await Promise.all([ownerName, otherName].map((user) => weir.token({ user })));
  const id = `b:${Buffer.from(ownerName).toString("hex")}`;
  const model = weir.model(says("Private"), stallsAfter("Private"), says("Own"));
  await owner.run({ id: `${id}0`, model: model.target, conversation: id, prompt: "Private" });
  await (await owner.start({ id, model: model.target, conversation: id })).until("text_delta");
  await expect.poll(async () => (await owner.usage()).runs).toBe(1);

  const asHeader = weir.as(Buffer.from(otherName).toString("latin1"));
  const routes = [
    ["GET", `runs/${id}`, 404],
    ["GET", `runs/${id}/stream`, 404],
    ["DELETE", `runs/${id}`, 404],
    ["POST", `runs/${id}/cancel`, 202],
    ["GET", `conversations/${id}`, 404],
    ["DELETE", `conversations/${id}`, 404],
    ["GET", "runs", 200],
    ["GET", "usage", 200],
  ];
  for (const caller of [other, asHeader]) {
    for (const [method, path, status] of routes) {
      const answer = await caller.json(method, `/v1/${path}`);
      expect(answer.status, path).toBe(status);
      expect(JSON.stringify(answer.body)).not.toMatch(new RegExp(`Private|"${model.name}"`));
    }
  }
  await other.run({ id: `${id}0`, model: model.target, conversation: id, if_busy: "interrupt" });
  expect(model.calls[2].text).not.toContain("Private");
  expect((await weir.as(Buffer.from(ownerName).toString("latin1")).get(id)).status).toBe("running");
});

test("the default server tools reach only a token that is allowed them", async () => {
  const own = await ownWeir({ worker: "tools", config: { defaults: { server_tools: ["probe", "hasty"] } } });
  const offered = async (caller) => {
    const model = own.model(says("x"));
    await caller.run({ model: model.target });
    return model.calls[0].body.tools?.map((tool) => tool.function.name);
  };
  expect(await offered(own)).toEqual(["probe", "hasty"]);
  expect(await offered(await own.token({ user: "ada", tools: ["hasty"] }))).toEqual(["hasty"]);
  expect(await offered(await own.token({ user: "bob" }))).toBeUndefined();
});
