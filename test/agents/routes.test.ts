import { readFileSync } from "node:fs";
import Anthropic from "@anthropic-ai/sdk";
import { describe, expect, test } from "vitest";
import { CLIENTS } from "../support/sessions.ts";
import { useWeir } from "../support/weir.ts";
import { anthropic, chat, refuses, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir({
  config: { providers: { mistral: { headers: { "User-Agent": "mine" } } } },
  env: { MISTRAL_API_KEY: "mistral-secret" },
});
const messages = [{ role: "user", content: "Hi" }];
const BODIES = {
  runs: { messages, stream: false },
  "chat/completions": { messages },
  messages: { messages, max_tokens: 9 },
  responses: { input: "Hi" },
};
const post = (route, model, more, headers, caller = weir) =>
  caller.json("POST", `/v1/${route}`, { model: model.target, ...BODIES[route], ...more }, headers);
const once = { weir: { retries: 0 } };

describe("Idempotency-Key", () => {
  test.each(Object.keys(BODIES))("on %s gives the same run for the same user and body", async (route) => {
    const model = weir.model(says("x"));
    const headers = { "idempotency-key": `any text: ${route}` };
    const answers = [];
    for (const [caller, more] of [[weir], [weir], [weir, { temperature: 0 }], [weir.as("other")]])
      answers.push(await post(route, model, more, headers, caller));
    expect([answers.map(({ status }) => status), answers[1].body.id, model.calls.length]).toEqual([
      [200, 200, 409, 200],
      answers[0].body.id,
      2,
    ]);
  });

  test("is not used up by a failure before any content, and a conversation has the question once", async () => {
    const model = weir.model(refuses(503), says("x"));
    const ask = () => post("runs", model, { retries: 0, conversation: "again" }, { "idempotency-key": "k" });
    expect([(await ask()).body.status, (await ask()).body.status]).toEqual(["failed", "completed"]);
    expect((await weir.conversation("again")).messages.map(({ content }) => content)).toEqual(["Hi", "x"]);
  });

  test("is used up by a failure after content, and has at most 255 characters", async () => {
    const model = weir.model((call) => call.end(chat.text("a")));
    for (const _ of [1, 2]) await post("runs", model, {}, { "idempotency-key": "cut" });
    const { status, body } = await post("runs", model, {}, { "idempotency-key": "k".repeat(256) });
    expect([model.calls.length, status, body.error.message]).toEqual([1, 400, expect.stringContaining("255")]);
  });
});

test("a provider is told who calls, and its id for the call is on the attempt", async () => {
  const model = weir.model(refuses(500, "Oops", { "retry-after-ms": "0", "x-request-id": "req_1" }), says("x"));
  const own = weir.modelOn("mistral", says("x"));
  const [run] = await Promise.all([model, own].map(({ priced }) => weir.run({ model: priced })));
  expect(run.attempts.map((each) => each.provider_request_id)).toEqual(["req_1", null]);
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  expect([model, own].map(({ calls }) => calls[0].headers["user-agent"])).toEqual([`Weir/${version}`, "mine"]);
});

test.each([true, false])(
  "session and routing headers pass both ways, and rate limits only to a server key (stream: %s)",
  async (stream) => {
    const back = {
      "request-id": "req_9",
      "x-codex-turn-state": "t1",
      "anthropic-ratelimit-unified-status": "allowed",
      "set-cookie": "a=b",
    };
    const model = weir.modelOn("anthropic", (call) => {
      call.response.writeHead(200, { "content-type": "text/event-stream", ...back });
      return says("x", anthropic)(call);
    });
    const seen = [];
    for (const caller of [weir, await weir.token({ user: "ada", forward: "known" })]) {
      const response = await caller.fetch(
        "POST",
        "/v1/messages",
        { model: model.target, ...BODIES.messages, stream },
        { "x-claude-code-session-id": "s1", cookie: "c" },
      );
      await response.text();
      seen.push(Object.keys(back).map((name) => response.headers.get(name)));
    }
    expect(seen).toEqual([
      ["req_9", "t1", "allowed", null],
      ["req_9", "t1", null, null],
    ]);
    expect(model.calls.map(({ headers }) => [headers["x-claude-code-session-id"], headers.cookie])).toEqual(
      Array(2).fill(["s1", undefined]),
    );
  },
);

describe("a failure that will pass", () => {
  test.each([
    ["messages", 503, {}, 529, "2"],
    ["messages", 429, { "retry-after": "7" }, 429, "7"],
    ["chat/completions", 529, {}, 503, "2"],
    ["responses", 429, { "retry-after": "90" }, 429, "90"],
    ["responses", 500, {}, 502, "2"],
  ])("on %s, a %i, tells the client to come back", async (route, status, wait, shown, seconds) => {
    const answer = await post(route, weir.modelOn("google", refuses(status, "Busy", wait)), once);
    expect([answer.status, answer.headers.get("retry-after"), answer.headers.get("x-should-retry")]).toEqual([
      shown,
      seconds,
      null,
    ]);
  });

  test("is retried by Weir or by the client, and not by both", async () => {
    const model = weir.modelOn(
      "anthropic",
      ...Array(4).fill(refuses(529, "Overloaded", { "retry-after-ms": "1" })),
      says("x", anthropic),
    );
    const client = new Anthropic({
      baseURL: weir.runtime.url,
      apiKey: weir.headers.authorization.slice(7),
      maxRetries: 2,
    });
    const { id } = await client.messages.create({
      model: model.target,
      ...BODIES.messages,
      weir: { conversation: "sdk" },
    });
    expect([model.calls.length, (await weir.get(id)).attempts.length]).toEqual([5, 1]);
    expect((await weir.conversation("sdk")).messages).toHaveLength(2);
  });
});

describe("a prompt that is too long", () => {
  const WORDINGS = [
    "request (9000 tokens) exceeds the available context size (2048 tokens), try increasing it",
    "Input length (9000 tokens) exceeds the maximum allowed length (2048 tokens).",
    "The decoder prompt (length 9000) is longer than the maximum model length of 2048.",
    "Trying to keep the first 9000 tokens when context the overflows.",
    "max_tokens must be at least 1, got -6952.",
  ];

  test.each(WORDINGS)("is told in each client's words: %s", async (words) => {
    const [forwarded, translated] = await Promise.all(
      ["anthropic", "openai"].map((name) => post("messages", weir.modelOn(name, refuses(400, words)))),
    );
    for (const { body } of [forwarded, translated]) expect(body.error.message).toMatch(/^prompt is too long/);
    expect((await post("chat/completions", weir.model(refuses(400, words)))).body.error.code).toBe(
      "context_length_exceeded",
    );
  });

  test("is an event for Codex, and a 400 for others", async () => {
    const body = { model: weir.model(refuses(400, WORDINGS[0])).target, input: "Hi", stream: true };
    const [codex, other] = await Promise.all(
      [CLIENTS.responses.headers("s"), {}].map((headers) => weir.fetch("POST", "/v1/responses", body, headers)),
    );
    expect([codex.status, other.status]).toEqual([200, 400]);
    expect(await codex.text()).toMatch(/response\.failed.*\n.*context_length_exceeded/);
  });
});

test("a stop is a failure only to an agent", async () => {
  const texts = [];
  for (const headers of [CLIENTS.responses.headers("s"), {}]) {
    const response = await weir.fetch(
      "POST",
      "/v1/responses",
      { model: weir.model(stallsAfter("a")).target, input: "Hi", stream: true },
      headers,
    );
    await weir.cancel(response.headers.get("weir-run-id"));
    texts.push(await response.text());
  }
  expect(texts).toEqual([
    expect.stringMatching(/response\.failed.*\n.*invalid_prompt/),
    expect.stringContaining("response.incomplete"),
  ]);
});
