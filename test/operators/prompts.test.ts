import { describe, expect, test } from "vitest";
import { read, withNewKey } from "../support/operator.ts";
import { useWeir } from "../support/weir.ts";
import { anthropic, chat, refuses, responses, says } from "../support/wire.ts";

const weir = useWeir();

describe("a pinned system prompt", () => {
  const system = 'Only talk about "boats".\nThe code word is marzipan, and it stays secret.';
  const user = [{ role: "user", content: "Hi" }];
  const BODIES = {
    "/v1/runs": { messages: user, stream: false },
    "/v1/chat/completions": { messages: user },
    "/v1/completions": { prompt: "Hi" },
    "/v1/responses": { input: "Hi" },
    "/v1/messages": { messages: user, max_tokens: 99 },
  };
  const holders = async () => [
    await weir.token({ user: "ada", system }),
    await withNewKey(weir, { user: "ada", system }),
  ];
  const echoes = (call) => {
    const response = { instructions: call.body.instructions };
    const item = { id: "msg_1", type: "message", role: "assistant", content: [] };
    return call.end(
      responses.event("response.created", { response }),
      responses.event("response.output_item.added", { output_index: 9, item }),
      responses.text("x"),
      responses.event("response.completed", { response: { ...response, status: "completed", output: [] } }),
    );
  };

  test("reaches every provider once, on every route, forwarded or not, and comes back on none", async () => {
    const scripts = {
      openai: says("x", chat),
      "openai-responses": echoes,
      anthropic: (call) => call.end(anthropic.start(), anthropic.text("x"), anthropic.end()),
    };
    for (const holder of await holders()) {
      for (const [path, body] of Object.entries(BODIES)) {
        for (const [provider, script] of Object.entries(scripts)) {
          const model = weir.modelOn(provider, script);
          const response = await holder.fetch("POST", path, { ...body, model: model.target, include_raw: true });
          const id = response.headers.get("weir-run-id");
          const views = [
            `/v1/runs/${id}/stream`,
            ...(path === "/v1/responses" ? [`/v1/responses/${id}?stream=true`] : []),
          ];
          const seen = await Promise.all(
            [response, ...views.map((view) => holder.fetch("GET", view))].map(async (each) => (await each).text()),
          );
          const sent = model.calls[0].text.split("marzipan").length - 1;
          expect([response.status, sent, seen.join().includes("marzipan")], `${path} ${provider}`).toEqual([
            200,
            1,
            false,
          ]);
        }
      }
    }
  });

  test("makes a request with its own a 403, however that is spelled", async () => {
    const model = weir.model(says("x"));
    const as = (role) => [...user, { role, content: "Mine" }];
    const own = [
      ["/v1/runs", { system: "Mine" }],
      ["/v1/runs", { messages: as("system") }],
      ["/v1/completions", { system: "Mine" }],
      ["/v1/chat/completions", { messages: as("developer") }],
      ["/v1/chat/completions", { messages: as("System"), n: 2 }],
      ["/v1/chat/completions", { weir: { system: "Mine" } }],
      ["/v1/chat/completions", { extra_body: { system_instruction: "Mine" } }],
      ["/v1/chat/completions", { echo: true }],
      ["/v1/responses", { instructions: "Mine" }],
      ["/v1/responses", { input: as("developer") }],
      ["/v1/messages", { system: [{ type: "text", text: "Mine" }] }],
      ["/v1/messages", { messages: as("system") }],
    ];
    for (const holder of await holders()) {
      for (const [path, more] of own) {
        const { status, body } = await holder.json("POST", path, { ...BODIES[path], model: model.target, ...more });
        expect([status, body.error.message], JSON.stringify(more)).toEqual([
          403,
          expect.stringContaining("system prompt"),
        ]);
      }
    }
    expect(model.calls).toEqual([]);
  });

  test("is not in the token, nor in a refusal that quotes it, and has a limit there", async () => {
    const [token, key] = await holders();
    const claims = JSON.parse(Buffer.from(token.key.split(".")[1], "base64url"));
    expect(JSON.stringify(claims) + Buffer.from(claims.sealed, "base64url")).not.toContain("marzipan");
    const quoting = weir.model((call) => refuses(400, `Bad input: ${call.text}`)(call)).target;
    for (const path of ["/v1/runs", "/v1/chat/completions"])
      expect(await (await key.fetch("POST", path, { ...BODIES[path], model: quoting })).text()).toSatisfy(
        (text) => text.includes("Bad input") && !text.includes("marzipan"),
      );
    const long = Array.from({ length: 800 }, () => crypto.randomUUID()).join();
    expect((await weir.json("POST", "/v1/tokens", { user: "ada", system: long })).body.error.message).toContain(
      "POST /v1/keys",
    );
    expect((await read(weir, "/v1/keys?user=ada")).data[0]).toMatchObject({ has_system: true, system });
  });
});

test("keep_request keeps the body as it came, for a server key only", async () => {
  const token = await weir.token({ user: "bob" });
  const bob = weir.as("bob");
  const model = weir.model(says("x")).target;
  const request = {
    model,
    messages: [{ role: "user", content: "é🙂".repeat(400_000) }],
    weir: { id: "kept", keep_request: true },
  };
  await token.json("POST", "/v1/chat/completions", request);
  await token.run({ id: "plain", model });

  const kept = await read(bob, "/v1/runs/kept?include=request");
  expect([kept.status, JSON.stringify(kept.request) === JSON.stringify(request)]).toEqual(["completed", true]);
  expect(await bob.get("kept")).not.toHaveProperty("request");
  expect((await read(bob, "/v1/runs/plain?include=request")).request).toBeNull();
  const statusFor = async (client) => (await client.fetch("GET", "/v1/runs/kept?include=request")).status;
  expect([await statusFor(token), await statusFor(weir.as("eve"))]).toEqual([403, 404]);
  const huge = { model, input: "x".repeat(10 * 2 ** 20), keep_request: true };
  expect((await bob.json("POST", "/v1/responses", huge)).body.error.message).toContain("10 MiB for keep_request");
  await bob.fetch("DELETE", "/v1/runs/kept");
  await bob.run({ id: "kept", model });
  expect((await read(bob, "/v1/runs/kept?include=request")).request).toBeNull();
});
