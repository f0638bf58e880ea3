import { expect, test } from "vitest";
import { KEY, ownWeir, useWeir } from "../support/weir.ts";
import { chat, data, refuses, says, stallsAfter } from "../support/wire.ts";

const APP = "https://app.example.com";
const weir = useWeir((url) => ({
  env: { WEIR_API_KEYS: ` ${KEY} , second-key,`, OPENAI_API_KEY: " sk-openai-secret\r\n", MINE: "mine/secret+1" },
  config: {
    cors_origins: [`${APP}/`],
    providers: {
      Mine: {
        format: "openai-chat",
        base_url: `${url}/x/v1/?api-version=1`,
        api_key_env: "MINE",
        auth_header: "api-key",
        headers: { "x-team": "a" },
      },
      open: { format: "openai-chat", base_url: url, max_tokens_field: "max_tokens" },
    },
    aliases: { Smart: { model: "open/aliased" } },
    defaults: { model: "smart", max_tokens: 7 },
  },
}));

test("any configured key opens /v1, and nothing else does", async () => {
  for (const key of [KEY, "second-key"]) expect((await weir.withKey(key).fetch("GET", "/v1/runs/x")).status).toBe(404);
  for (const key of ["", "wrong", KEY.slice(0, -1), `${KEY}x`, `${KEY},second-key`]) {
    expect(await weir.withKey(key).json("GET", "/v1/runs/x")).toMatchObject({
      status: 401,
      body: { error: { code: "unauthorized" } },
    });
  }
  expect((await fetch(`${weir.runtime.url}/v1/runs/x/stream?token=${KEY}`)).status).toBe(401);
  expect((await fetch(`${weir.runtime.url}/health`)).status).toBe(200);
});

test.each([undefined, " , "])("with WEIR_API_KEYS %j, /v1 is closed", async (WEIR_API_KEYS) => {
  const closed = await ownWeir({ env: { WEIR_API_KEYS } });
  for (const key of ["", "undefined"]) {
    const { status, body } = await closed.withKey(key).create({ model: "demo/echo" });
    expect([status, body.error.message]).toEqual([503, expect.stringContaining("WEIR_API_KEYS")]);
  }
});

test("another user's id behaves as an unknown id", async () => {
  const stream = await weir.as("a:b").start({ id: "c", model: weir.model(stallsAfter("Private")).target });
  expect((await weir.as("a").get("b:c")).error.code).toBe("not_found");
  expect((await weir.cancel("c")).status).toBe("cancel_pending");
  expect((await weir.as("a:b").get(stream.id)).status).toBe("running");
  expect((await weir.as("").json("GET", "/v1/runs/c")).body.error.message).toContain("Weir-User");
});

test("CORS follows the configuration, on preflights, streams and errors", async () => {
  const preflight = (origin) =>
    fetch(`${weir.runtime.url}/v1/runs`, {
      method: "OPTIONS",
      headers: {
        origin,
        "access-control-request-method": "POST",
        "access-control-request-headers": "authorization,last-event-id",
      },
    });
  const allowed = await preflight(APP);
  expect([allowed.status, allowed.headers.get("access-control-allow-origin")]).toEqual([204, APP]);
  expect(allowed.headers.get("access-control-allow-headers")).toContain("last-event-id");
  expect((await preflight(`${APP}.evil.example`)).headers.get("access-control-allow-origin")).toBeNull();
  const { response } = await weir.start({ model: weir.model(says("x")).target }, { origin: APP });
  for (const each of [response, await weir.withKey("wrong").fetch("GET", "/v1/runs/x", undefined, { origin: APP })]) {
    expect(each.headers.get("access-control-allow-origin")).toBe(APP);
    expect(each.headers.get("access-control-expose-headers")).toContain("Weir-Run-Id");
  }
});

test("a compatible server needs only an entry in WEIR_CONFIG", async () => {
  const model = weir.modelOn("mine", says("x"));
  expect((await weir.run({ model: model.target })).provider).toBe("Mine");
  expect(model.calls[0]).toMatchObject({
    url: "/x/v1/chat/completions?api-version=1",
    headers: { "api-key": "mine/secret+1", "x-team": "a" },
  });
  expect(model.calls[0].headers.authorization).toBeUndefined();
});

test("defaults and aliases fill in what a request leaves out", async () => {
  const model = weir.provider.on("aliased", says("x"));
  await weir.run({});
  await weir.run({ max_tokens: 9 });
  expect(model.calls.map((call) => call.body.max_tokens)).toEqual([7, 9]);
  expect(model.calls[0].headers.authorization).toBeUndefined();
});

test("secrets that a provider echoes are masked, and no text of the run is logged", async () => {
  const echo = `Bad sk-openai-secret, ${KEY}, ${encodeURIComponent("mine/secret+1")}`;
  const inStream = (call) =>
    call.end(chat.text("private answer"), data({ note: echo }), data({ error: { message: echo } }));
  for (const script of [refuses(401, echo), inStream]) {
    const request = {
      model: weir.model(script).priced,
      prompt: "private prompt",
      metadata: { a: "private" },
      include_raw: true,
    };
    const stream = await weir.as('line"\\n').start(request);
    expect((await stream.last()).error.message).toBe("Bad [redacted], [redacted], [redacted]");
    expect(JSON.stringify([stream.chunks, await weir.as('line"\\n').get(stream.id)])).not.toMatch(/secret|server-key/);
    await expect
      .poll(() => weir.runtime.events("run_ended").filter((line) => line.run_id === stream.id))
      .toMatchObject([
        {
          user: 'line"\\n',
          status: "failed",
          provider: "openai",
          duration_ms: expect.any(Number),
          total_cost: expect.any(String),
        },
      ]);
  }
  expect(weir.runtime.logs.join()).not.toMatch(/private|secret|server-key/);
});
