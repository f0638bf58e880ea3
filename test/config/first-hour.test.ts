import { createServer } from "node:net";
import { expect, test } from "vitest";
import { plainBaseUrl } from "../../src/config/schema.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { anthropic, google, refuses, says } from "../support/wire.ts";

async function closedPort() {
  const server = createServer().listen(0, "127.0.0.1");
  await new Promise((resolve) => server.once("listening", resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

const weir = useWeir(async (url) => ({
  env: {
    GOOGLE_API_KEY: undefined,
    GEMINI_API_KEY: "gemini-secret",
    OPENAI_API_KEY: "Bearer sk-pasted",
    ANTHROPIC_API_KEY: '"sk-quoted"',
    XAI_API_KEY: "xai-…",
  },
  config: {
    providers: {
      openai: { base_url: `${url}/v1/chat/completions` },
      anthropic: { base_url: `${url}/anthropic` },
      wrong: { format: "openai-chat", base_url: `${url}/wrong` },
      closed: { format: "openai-chat", base_url: `http://127.0.0.1:${await closedPort()}/v1` },
    },
  },
}));

test("a pasted key and a whole endpoint's address work, and the key is still masked", async () => {
  const model = weir.model(refuses(400, "Got sk-pasted"));
  expect((await weir.run({ model: model.target })).error.message).toBe("Got [redacted]");
  expect(model.calls[0]).toMatchObject({ url: "/v1/chat/completions", headers: { authorization: "Bearer sk-pasted" } });
});

test("GEMINI_API_KEY is Google's key", async () => {
  const model = weir.modelOn("google", says("x", google));
  await weir.run({ model: model.target });
  expect(model.calls[0].headers["x-goog-api-key"]).toBe("gemini-secret");
});

test("an Anthropic address without /v1 works, and is found out once", async () => {
  const bare = weir.provider.on("/anthropic/messages", (call) => call.reply(404, ""));
  const model = weir.modelOn("anthropic", says("x", anthropic));
  for (let n = 0; n < 2; n++) expect((await weir.run({ model: model.target })).status).toBe("completed");
  expect([bare.calls.length, model.calls[1].url, model.calls[1].headers["x-api-key"]]).toEqual([
    1,
    "/anthropic/v1/messages",
    "sk-quoted",
  ]);
});

test("an address that leads nowhere names its setting, and an unknown model does not", async () => {
  weir.provider.on("/wrong/chat/completions", (call) => call.reply(404, "404 page not found"));
  const errorOf = async (model) => (await weir.run({ model, retries: 0 })).error.message;
  expect(await errorOf("wrong/x")).toMatch(/404 page not found\. Check providers\.wrong\.base_url.*\/v1/);
  expect(await errorOf("closed/x")).toMatch(/providers\.closed\.base_url.*listening at http:\/\/127\.0\.0\.1:\d+\.$/);
  expect(await errorOf(weir.model(refuses(404, "No such model.")).target)).toBe("No such model.");
});

test.each([
  ["https://api.anthropic.com", "https://api.anthropic.com/v1"],
  ["https://api.anthropic.com/v1/messages/", "https://api.anthropic.com/v1"],
  [
    "https://a.example/openai/deployments/d/chat/completions?api-version=1",
    "https://a.example/openai/deployments/d?api-version=1",
  ],
  ["http://localhost:11434/api/chat", "http://localhost:11434"],
  ["http://messages", "http://messages"],
])("the address %s is read as %s", (given, plain) => {
  expect(plainBaseUrl(given)).toBe(plain);
});

test("the status says which providers are ready, to a server key alone", async () => {
  const { body } = await weir.json("GET", "/v1/status");
  const states = Object.fromEntries(body.providers.map(({ name, state }) => [name, state]));
  expect(states).toMatchObject({ google: "ready", groq: "no_key", xai: "bad_key", ollama: "keyless" });
  expect(body.bindings).toMatchObject({ WEIR_RUNS: "ok", WEIR_PRICES: "ok", WEIR_ACCOUNTS: "ok" });
  expect((await (await weir.token({ user: "ada" })).json("GET", "/v1/status")).status).toBe(403);
});

test("WEIR_CONFIG takes comments and trailing commas, and keeps a // in a string", async () => {
  const WEIR_CONFIG = `{
    // The name that the app asks for.
    "aliases": { "a//b": "demo/echo", /* and no other */ },
  }`;
  const own = await ownWeir({ env: { WEIR_CONFIG } });
  expect((await own.run({ model: "a//b", max_tokens: 1 })).model).toBe("echo");
});
