// Planning needs no Worker: these run in Node, with no bindings and no network.

import { expect, test } from "vitest";
import { Catalog } from "../../src/catalog/catalog.ts";
import { loadConfig } from "../../src/config/config.ts";
import { readPrompt } from "../../src/model/prompt.ts";
import { planRun } from "../../src/plan/plan.ts";

const FREE = { input_price_per_million: "0", output_price_per_million: "0" };
const SETTINGS = {
  providers: { local: { format: "openai-chat", base_url: "http://127.0.0.1:1/v1", prices: { tiny: FREE } } },
  aliases: { fast: { model: "openai/gpt-4o", fallbacks: ["anthropic/claude-haiku-4-5"] } },
  defaults: { retries: 4, timeouts: { idle_ms: 7 } },
};

function plan(read, grant) {
  const env = { WEIR_CONFIG: SETTINGS, OPENAI_API_KEY: "one", ANTHROPIC_API_KEY: "two" };
  const config = loadConfig(env);
  const caller = { user: "ada", grant: grant && Object.freeze({ user: "ada", ...grant }) };
  const context = {
    env,
    config,
    catalog: new Catalog(env, config),
    caller,
    client: {},
    tools: {},
    newRunId: () => "made",
  };
  return planRun(context, read).then((planned) => planned.plan);
}

const native = (fields, grant) => plan({ fields: { model: "fast", prompt: "Hi", ...fields } }, grant);

const ITEM = { role: "user", content: "Hi", unknown: 1 };
const chat = (model, fields = {}, more = {}) => ({
  fields: { model, ...fields },
  translate: () => ({ fields: { messages: [{ role: "user", content: "Hi" }] }, originals: [[ITEM]] }),
  forward: { api: "chat", body: { messages: [ITEM], ...more }, headers: {}, table: { limits: ["max_tokens"] } },
});

test("a plan has the alias's targets, and the request's settings over the operator's", async () => {
  expect(await native({ timeouts: { total_ms: 9 } })).toMatchObject({
    id: "made",
    targets: [{ provider: "openai" }, { provider: "anthropic" }],
    settings: { retries: 4, timeouts: { idle_ms: 7, total_ms: 9, first_chunk_ms: 300_000 } },
    prompt: { messages: [{ role: "user", content: "Hi" }] },
  });
});

test("the same request gives the same plan, and a grant is only read", async () => {
  const grant = { models: Object.freeze(["tiny"]), max_concurrent_runs: 2 };
  const [first, second] = [await native({ model: "tiny" }, grant), await native({ model: "tiny" }, grant)];
  expect(first).toEqual(second);
  expect(first).toMatchObject({ targets: [{ provider: "local", model: "tiny" }], limits: { max_concurrent_runs: 2 } });
});

test.each([
  [{ model: "groq/x" }, undefined, "not_configured", /GROQ_API_KEY/],
  [{ if_busy: "queue" }, undefined, "invalid_request", /only applies to a run that has a conversation/],
  [{ server_tools: ["x"] }, undefined, "invalid_request", /names "x", which is unknown/],
  [{}, { models: ["local/*"] }, "forbidden", /does not allow the model "fast"/],
  [{ system: "Mine" }, { system: "Pinned" }, "forbidden", /sets the system prompt/],
])("%j under the grant %j is %s", async (fields, grant, code, words) => {
  await expect(native(fields, grant)).rejects.toMatchObject({ code, message: expect.stringMatching(words) });
});

test("a body is only kept for forwarding if a target speaks its protocol and the caller may forward", async () => {
  const forwarded = async (model, grant) => (await plan(chat(model), grant)).prompt.forward?.body;
  expect(await forwarded("openai/gpt-4o")).toEqual({ messages: [ITEM] });
  expect(await forwarded("anthropic/claude-haiku-4-5")).toBeUndefined();
  expect(await forwarded("openai/gpt-4o", {})).toBeUndefined();
});

test("messages keep their originals only where Weir will write the history again", async () => {
  const original = async (fields) =>
    readPrompt((await plan(chat("openai/gpt-4o", fields))).prompt).messages[0].original;
  expect(await original({})).toBeUndefined();
  expect(await original({ conversation: "c" })).toEqual({ origin: "api:chat", items: [ITEM] });
  expect(await original({ recovery: "continue" })).toEqual({ origin: "api:chat", items: [ITEM] });
});
