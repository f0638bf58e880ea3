import { request } from "node:http";
import { expect, test } from "vitest";
import { shortHash } from "../../src/model/text.ts";
import { callObject, keepTrying } from "../../src/platform/objects.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { google, neverAnswers, refuses, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir((url) => ({
  worker: "configured",
  config: {
    aliases: { both: "demo/echo" },
    mcp_servers: { hidden: { url: `${url}/mcp/k3y-in-the-path-0123/sse?token=0ther-secret` } },
  },
}));
const nextId = async (caller) => (await caller.create({ model: "demo/echo" })).headers.get("weir-next-run-id");

test("Weir's own ids reach their object with no name, and a caller's id by its name", async () => {
  const id = await nextId(weir);
  const before = weir.runtime.events("stub").length;
  const model = weir.model(says("x"));
  for (const each of [id, id, undefined, "mine"]) await weir.run({ id: each, model: model.priced });
  await expect
    .poll(() => weir.runtime.events("stub").slice(before))
    .toEqual(
      ["get", "get", "get", "getByName"].map((method) => ({
        event: "stub",
        method,
        locationHint: "enam",
        retry: { maxRetries: 0 },
      })),
    );
  expect(model.calls).toHaveLength(3);
});

test("a token comes with an id for its user, on which a cancel can overtake the create", async () => {
  const { headers, body } = await weir.json("POST", "/v1/tokens", { user: "ada" });
  const [ada, id] = [weir.withKey(body.token), headers.get("weir-next-run-id")];
  expect((await ada.cancel(id)).status).toBe("cancel_pending");
  const model = weir.model(says("x"));
  expect([(await ada.run({ id, model: model.target })).status, model.calls]).toEqual(["cancelled", []]);
});

test("another user can neither find nor take such a run, even with an id that is made for the same object", async () => {
  const [ada, eve] = [weir.as("ada"), weir.as("eve")];
  const forge = (id) => [id, `run_${id.split("_")[1]}_${shortHash(`${id.split("_")[1]} eve`)}`];
  const [id, unused] = [await nextId(ada), await nextId(ada)];
  await (await ada.start({ id, model: weir.model(stallsAfter("secret")).priced })).until("text_delta");
  for (const each of [id, unused].flatMap(forge)) {
    const tries = [
      ["GET", ""],
      ["GET", "/stream"],
      ["DELETE", ""],
      ["POST", "/cancel"],
    ];
    const answers = await Promise.all(tries.map(([method, path]) => eve.fetch(method, `/v1/runs/${each}${path}`)));
    expect(answers.map(({ status }) => status)).toEqual([404, 404, 404, 202]);
    expect((await eve.create({ id: each, model: "demo/echo" })).status).toBe(200);
  }
  expect((await ada.get(id)).status).toBe("running");
  expect((await ada.run({ id: unused, model: "demo/echo" })).status).toBe("completed");
});

test("settings in code lie under WEIR_CONFIG", async () => {
  const runs = await Promise.all(["coded", "both"].map((model) => weir.run({ model, prompt: "One two three" })));
  expect(runs).toMatchObject(Array(2).fill({ model: "echo", finish_reason: "length" }));
});

test("placement says where objects are made", async () => {
  const own = await ownWeir({
    worker: "configured",
    config: { aliases: { both: "demo/echo" }, placement: { location_hint: "weur" } },
  });
  await own.run({ model: "demo/echo" });
  await expect.poll(() => own.runtime.events("stub")).toMatchObject([{ locationHint: "weur" }]);

  // workerd has no jurisdictions.
  const OBJECTS = { getByName: () => "anywhere", jurisdiction: (place) => ({ getByName: () => place }) };
  expect(await callObject({ OBJECTS }, "OBJECTS", { name: [], jurisdiction: "eu" }, async (stub) => stub)).toBe("eu");
});

test.each([
  ["OpenAI", 403, { code: "unsupported_country_region_territory" }, "Country, region, or territory not supported"],
  ["Gemini", 400, { status: "FAILED_PRECONDITION" }, "User location is not supported for the API use."],
])("%s's refusal of a region names placement, also to a token", async (_, status, more, words) => {
  const token = await weir.token({ user: "ada" });
  const { error } = await token.run({ model: weir.model(refuses(status, words, {}, more)).target });
  expect(error).toMatchObject({ code: "provider_error", message: expect.stringMatching(/region.*placement/) });
});

test.each(["WEIR_RUNS", "WEIR_ACCOUNTS", "WEIR_CONVERSATIONS"])(
  "without %s, the answer is a 503 that names it",
  async (name) => {
    const path = { WEIR_RUNS: "runs/r", WEIR_ACCOUNTS: "usage", WEIR_CONVERSATIONS: "conversations/c" }[name];
    const { status, body } = await weir.json("GET", `/v1/${path}`, undefined, { "x-without": name });
    expect([status, body.error.message]).toEqual([503, expect.stringContaining(name)]);
  },
);

test.each([
  ["Durable Object is overloaded. Too many requests queued.", "overloaded", 503, "1"],
  ["Exceeded allowed rows written in Durable Objects free tier.", "quota", 500, null],
  ["Internal error in Durable Object storage caused object to be reset.", "storage_reset", 500, null],
])("the fault %j is logged as %s", async (words, cause, status, wait) => {
  const answer = await weir.json("GET", "/v1/runs/r", undefined, { "x-fault": words });
  expect([answer.status, answer.headers.get("retry-after")]).toEqual([status, wait]);
  await expect.poll(() => weir.runtime.events("fault").at(-1)?.cause).toBe(cause);
});

test("an alarm that fails sets a new one", async () => {
  const times = [];
  await keepTrying({ setAlarm: (time) => times.push(time) }, () => Promise.reject(new Error("Down.")));
  expect(times.map((time) => time > Date.now())).toEqual([true]);
});

test("a secret in an MCP server's URL is masked when a 404 repeats it", async () => {
  weir.provider.on("/mcp/k3y-in-the-path-0123/sse", (call) => call.reply(404, `Cannot POST ${call.url}`));
  const token = await weir.token({ user: "ada", tools: ["hidden"] });
  const { error } = await token.run({ model: "demo/echo", server_tools: ["hidden"] });
  expect(error.message).toContain("/mcp/[redacted]/sse?token=[redacted]");
});

test.each([
  ["/v1/runs", { prompt: "Hi", stream: false, cancel_after_disconnect_ms: 0 }],
  ["/v1/chat/completions", { messages: [{ role: "user", content: "Hi" }], cancel_after_disconnect_ms: 0 }],
  ["/v1/responses", { input: "Hi" }],
])("a caller of %s that does not stream is cancelled when it leaves", async (path, body) => {
  const model = weir.model(stallsAfter("x"));
  const call = request(weir.runtime.url + path, { method: "POST", headers: weir.headers, agent: false });
  call.on("error", () => undefined).end(JSON.stringify({ model: model.target, ...body }));
  const upstream = await model.call();
  call.socket.resetAndDestroy();
  expect(await upstream.closed).toEqual({ byWeir: true });
});

test.each([
  ["a 524", refuses(524)],
  ["a long silence and a close", (call) => setTimeout(() => call.reset(), 1100)],
  ["a timeout", neverAnswers],
])("after %s the next Target is tried, not the same", async (_, script) => {
  const [first, second] = [weir.model(script), weir.modelOn("google", says("x", google))];
  const run = await weir.run({ model: first.priced, fallbacks: [second.priced], timeouts: { first_chunk_ms: 2000 } });
  expect([run.status, first.calls.length]).toEqual(["completed", 1]);
});

const doubling = Object.fromEntries(
  Array.from({ length: 40 }, (_, n) => [
    n,
    n === 39 ? { type: "number" } : { anyOf: Array(2).fill({ $ref: `#/$defs/${n + 1}` }) },
  ]),
);

// Each would take hours by backtracking, so that it ends at all is the finding.
test.each([
  ["a pattern that backtracks", { pattern: "^(\\w+\\s?)*$" }, `${"word ".repeat(40)}!`, "pattern"],
  [
    "such a pattern on keys",
    { patternProperties: { "^(a+)+$": {} }, additionalProperties: false },
    { [`${"a".repeat(60)}!`]: 1 },
    "does not match",
  ],
  ["references that double", { $ref: "#/$defs/0", $defs: doubling }, "x", "too many steps"],
])("%s ends", async (_, response_schema, answer, words) => {
  const { error } = await weir.run({ model: weir.model(says(JSON.stringify(answer))).target, response_schema });
  expect(error).toMatchObject({ code: "invalid_output", message: expect.stringContaining(words) });
});

test("a pattern is still checked, and one that cannot be in linear time is warned of", async () => {
  const runWith = (pattern) => weir.run({ model: weir.model(says('"aa"')).priced, response_schema: { pattern } });
  expect(await runWith("^a{2}$")).toMatchObject({ output: "aa", warnings: [] });
  expect(await runWith("(a)\\1")).toMatchObject({ output: "aa", warnings: [expect.stringContaining("not checked")] });
});
