import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { allEvents, eventsOf, readUntil } from "../support/events.ts";
import { KEY, PRICES, useWeir } from "../support/weir.ts";
import { anthropic, chat, data, google, refuses, responses, says } from "../support/wire.ts";

const weir = useWeir({ config: { providers: { openai: { prices: { priced: PRICES } } } } });
const messages = [{ role: "user", content: "Hi" }];
const claude = (provider, ...scripts) => Object.assign(weir.modelOn(provider, ...scripts), { acceptsAnything: true });
const ask = (request, headers, client = weir) =>
  client.fetch("POST", "/v1/messages?beta=true", { max_tokens: 9, messages, ...request }, headers);
const opened = anthropic.start() + anthropic.open(0, { type: "text", text: "" });

test("Messages goes through as it came, headers too, and comes back as it was sent", async () => {
  const model = claude("anthropic", (call) =>
    call.end(opened, anthropic.text("Hi"), anthropic.close(0), anthropic.event("novelty", { a: 1 }), anthropic.end()),
  );
  const body = {
    system: [
      { type: "text", text: "a" },
      { type: "text", text: "b" },
    ],
    novelty: { a: null },
    metadata: { user_id: "u" },
    stream: true,
  };
  const headers = { "anthropic-beta": "x-1", "anthropic-novelty": "1", "x-api-key": KEY, authorization: "" };
  const events = await allEvents(
    ask({ ...body, model: model.priced, retries: 0, weir: { metadata: { a: 1 } } }, headers),
  );
  expect(model.calls[0].body).toEqual({ ...body, max_tokens: 9, messages, model: model.name });
  expect(model.calls[0].headers).toMatchObject({
    "anthropic-beta": "x-1",
    "anthropic-novelty": "1",
    "x-api-key": "sk-anthropic-secret",
  });
  expect(events.map(({ type }) => type)).toEqual([
    "message_start",
    "content_block_start",
    "content_block_delta",
    "content_block_stop",
    "novelty",
    "message_delta",
    "message_stop",
  ]);
  expect(events.at(-2).weir).toMatchObject({ status: "completed", warnings: [], cost_info: { total_cost: "0.00007" } });
  const chunks = await (await weir.watch(events[0].message.id)).all();
  expect([chunks.at(-1).message.content, chunks.at(-1).metadata, chunks.some((chunk) => "events" in chunk)]).toEqual([
    "Hi",
    { a: 1 },
    false,
  ]);
});

test("a forwarded run is cancelled by its id, and its stream ends well", async () => {
  const model = claude("anthropic", (call) => call.write(opened, anthropic.text("Part")));
  const events = eventsOf(await ask({ model: model.priced, stream: true }));
  const [start] = await readUntil(events, "content_block_delta");
  expect((await weir.cancel(start.message.id)).message.content).toBe("Part");
  expect(await Array.fromAsync(events)).toMatchObject([
    { type: "content_block_stop" },
    { weir: { status: "cancelled" } },
    { type: "message_stop" },
  ]);
});

test("a fallback to another format is invisible before content, and only appends after it", async () => {
  const { messages: sdk } = new Anthropic({ baseURL: weir.runtime.url, apiKey: KEY });
  const final = (first, more) =>
    sdk
      .stream({
        model: claude("anthropic", first).target,
        max_tokens: 9,
        messages,
        retries: 0,
        fallbacks: [weir.modelOn("google", says("One two", google)).target],
        ...more,
      })
      .finalMessage();
  expect((await final((call) => call.end(opened))).content).toEqual([{ type: "text", text: "One two" }]);
  const cut = (call) => call.end(opened, anthropic.text("One"));
  expect((await final(cut, { recovery: "continue" })).content).toEqual([{ type: "text", text: "One two" }]);
  await expect(final(cut)).rejects.toThrow("ended before");
});

test("a refused body is sent once as Weir's translation; failing that, the caller gets the provider's words", async () => {
  const model = weir.model(says("Ok"));
  const { body } = await weir.json("POST", "/v1/chat/completions", { model: model.target, messages, novelty: 1 });
  expect([model.refused.length, model.calls[0].body.novelty, body.weir.warnings[0]]).toEqual([
    1,
    undefined,
    expect.stringContaining("translation"),
  ]);
  const words = '{"type":"error","error":{"type":"invalid_request_error","message":"No."},"request_id":"r"}';
  const stubborn = claude("anthropic", (call) => call.reply(400, words));
  const response = await ask({ model: stubborn.target, novelty: 1 });
  expect([response.status, await response.text(), stubborn.calls.length]).toEqual([400, words, 2]);
});

test("n and logprobs work when forwarded, and are refused by name otherwise", async () => {
  const choice = (index, content) =>
    data({
      choices: [
        {
          index,
          delta: { role: "assistant", content },
          logprobs: { content: [{ token: content }] },
          finish_reason: "stop",
        },
      ],
    });
  const model = weir.model((call) => call.end(choice(0, "a"), choice(1, "b"), chat.usage(10, 5), chat.done));
  const { completions } = new OpenAI({ baseURL: `${weir.runtime.url}/v1`, apiKey: KEY }).chat;
  const completion = await completions.create({ model: model.priced, messages, n: 2, logprobs: true });
  expect(completion.choices).toMatchObject(
    [..."ab"].map((content) => ({ message: { content }, logprobs: { content: [{ token: content }] } })),
  );
  expect(await weir.get(completion.id)).toMatchObject({
    message: { content: "a" },
    warnings: [],
    usage: { output_tokens: 5 },
  });
  await expect(completions.create({ model: model.target, fallbacks: ["google/x"], messages, n: 2 })).rejects.toThrow(
    "n is not supported",
  );
});

test.each([true, false])("usage in mid-stream holds no text back (include_usage: %s)", async (include_usage) => {
  const model = weir.model((call) => call.write(chat.text("a"), chat.usage(10, 1), chat.text("b")));
  const request = { model: model.target, messages, stream: true, stream_options: { include_usage } };
  const events = eventsOf(await weir.fetch("POST", "/v1/chat/completions", request));
  const wanted = include_usage ? ["a", undefined, "b"] : ["a", "b"];
  for (const text of wanted) expect((await events.next()).value.choices[0]?.delta.content).toBe(text);
  await model.calls[0].end(chat.end());
  expect((await Array.fromAsync(events)).at(-2).weir.status).toBe("completed");
});

test("a provider's wait is passed on, and a history that a stream calls too long is a 400", async () => {
  const busy = weir.model(refuses(429, "Slow down.", { "retry-after": "7" }));
  const limited = await weir.json("POST", "/v1/chat/completions", { model: busy.target, messages, retries: 0 });
  expect([limited.status, limited.headers.get("retry-after")]).toEqual([429, "7"]);
  const error = { code: "context_length_exceeded", message: "Your input exceeds the context window." };
  const full = weir.modelOn("openai-responses", (call) =>
    call.end(responses.event("response.failed", { response: { error } })),
  );
  const { status, body } = await weir.json("POST", "/v1/responses", { model: full.target, input: "Hi" });
  expect([status, body.error]).toMatchObject([400, error]);
});

test("a conversation's history, a system prompt and a ceiling are added to a forwarded body", async () => {
  const model = weir.modelOn("openai-responses", says("Ok", responses));
  const request = {
    model: model.priced,
    conversation: "c",
    instructions: "Own",
    truncation: "auto",
    weir: { system: "Weir's" },
    max_cost: "0.01",
    max_output_tokens: 5000,
  };
  for (const input of ["One", "Two"]) await weir.json("POST", "/v1/responses", { ...request, input });
  expect(model.calls[0].body).toMatchObject({ input: "One", instructions: "Weir's\n\nOwn" });
  expect(model.calls[1].body).toMatchObject({
    input: [{}, { content: "Ok" }, {}],
    instructions: "Weir's\n\nOwn",
    truncation: "auto",
  });
  expect(model.calls[1].body.max_output_tokens).toBeLessThan(1000);
});

describe("a grant", () => {
  const grant = {
    user: "ada",
    forward: true,
    models: ["openai/*", "anthropic/*", "openai-responses/*"],
    budget: { limit: "1", period: "day" },
  };
  const file = [{ role: "user", content: [{ type: "file", file: { file_id: "f" } }] }];

  test.each([
    ["chat/completions", { models: ["x"] }, "models"],
    ["chat/completions", { n: 9 }, "n "],
    ["chat/completions", { max_new_tokens: 9e9 }, "max_new_tokens"],
    ["chat/completions", { service_tier: "priority" }, "service_tier"],
    ["chat/completions", { plugins: [{ id: "web" }] }, "plugins"],
    ["chat/completions", { web_search_options: {} }, "web_search"],
    ["chat/completions", { messages: file }, "file_id"],
    ["responses", { tools: [{ type: "code_interpreter" }] }, "code_interpreter"],
    ["responses", { prompt: { id: "p" } }, "prompt"],
    ["messages", { container: "c" }, "container"],
    ["messages", { fallbacks: [{ model: "x" }] }, "fallbacks"],
  ])("refuses by name on %s: %j", async (route, fields, name) => {
    const provider = { responses: "openai-responses", messages: "anthropic" }[route] ?? "openai";
    const request = route === "responses" ? { input: "Hi" } : { messages };
    const { status, body } = await (await weir.token(grant)).json("POST", `/v1/${route}`, {
      model: `${provider}/priced`,
      ...request,
      ...fields,
    });
    expect([status, body.error.message]).toEqual([403, expect.stringContaining(name)]);
  });

  test("without forward is translated", async () => {
    const model = claude("anthropic", says("Ok", anthropic));
    await (
      await ask({ model: model.target, novelty: 1 }, { "anthropic-beta": "x" }, await weir.token({ user: "ada" }))
    ).text();
    expect([model.calls[0].body.novelty, model.calls[0].headers["anthropic-beta"]]).toEqual([undefined, undefined]);
  });
});

test("tokens are counted by the provider where it can, and estimated otherwise", async () => {
  const { messages: sdk } = new Anthropic({ baseURL: weir.runtime.url, apiKey: KEY });
  weir.provider.on("/v1/messages/count_tokens", (call) => call.reply(200, { input_tokens: 77 }));
  weir.provider.on("/v1/models/g:countTokens", (call) => call.reply(200, { totalTokens: 88 }));
  const counts = await Promise.all(
    ["claude-x", "google/g", "ollama/q"].map((model) => sdk.countTokens({ model, messages })),
  );
  expect(counts).toEqual([
    { input_tokens: 77 },
    { input_tokens: 88 },
    { input_tokens: expect.any(Number), weir: { estimated: true } },
  ]);
});

test("a history that is too long is said in the words that Claude Code reads", async () => {
  const response = await ask({ model: weir.model(refuses(400, "maximum context length")).target });
  expect([response.status, await response.json()]).toMatchObject([
    400,
    { type: "error", error: { type: "invalid_request_error", message: expect.stringMatching(/^prompt is too long/) } },
  ]);
});

test.each([
  ["/v1/v1/messages", "twice"],
  ["/chat/completions", "lacks /v1"],
  ["/v1beta/models/g:generateContent", "/v1/chat/completions"],
  ["/v1/files", "data URL"],
  ["/v1/responses/compact", "summarize_with"],
  ["/v1/chat/completions/chatcmpl-1", "/v1/runs/{id}"],
  ["/v1/skills", "provider directly"],
  ["/v1/organization/costs", "/v1/admin/usage"],
  ["/api/v1/chat/completions", "before /v1"],
])("%s says what to use instead, with no key", async (path, words) => {
  const { status, body } = await weir.withKey("wrong").json("POST", path, {});
  expect([status, body.error.message]).toEqual([404, expect.stringContaining(words)]);
});

describe("embeddings", () => {
  const embed = (request, apiKey = KEY) =>
    new OpenAI({ baseURL: `${weir.runtime.url}/v1`, apiKey, maxRetries: 0 }).embeddings.create(request);

  test("are priced, counted and held to a grant", async () => {
    weir.provider.on("priced", (call) =>
      call.reply(200, { data: [{ embedding: [0.5, 1] }], usage: { prompt_tokens: 4 } }),
    );
    const token = await weir.token({
      user: "emb",
      models: ["openai/priced"],
      budget: { limit: "0.001", period: "day" },
    });
    expect(await embed({ model: "openai/priced", input: "Hi" }, token.key)).toMatchObject({
      data: [{ embedding: [0.5, 1] }],
      usage: { cost: "0.000008" },
    });
    expect(await token.usage()).toMatchObject({ total_cost: "0.000008", runs: 1 });
    await expect(embed({ model: "openai/priced", input: "x".repeat(9000) }, token.key)).rejects.toMatchObject({
      status: 402,
    });
    await expect(embed({ model: "openai/other", input: "Hi" }, token.key)).rejects.toMatchObject({ status: 403 });
  });

  test("keep Weir's own fields from the provider", async () => {
    const model = weir.model((call) => call.reply(200, { data: [{ embedding: [1] }] }));
    const answer = await embed({ model: model.target, input: "Hi", weir: { retries: 0 } });
    expect([model.calls[0].body.weir, answer.weir.warnings[0]]).toEqual([
      undefined,
      expect.stringContaining("weir was dropped"),
    ]);
  });

  test("work on Google", async () => {
    weir.provider.on("/v1/models/e:batchEmbedContents", (call) =>
      call.reply(200, { embeddings: call.body.requests.map((_, at) => ({ values: [at] })) }),
    );
    expect((await embed({ model: "google/e", input: ["a", "b"] })).data).toMatchObject([
      { embedding: [0] },
      { index: 1, embedding: [1] },
    ]);
  });
});

test("a forwarded completion that is cancelled just after its provider has finished ends only once", async () => {
  const model = weir.model((call) => call.write(chat.text("All"), chat.finish("length")));
  const request = { model: model.priced, messages, stream: true };
  const events = [];
  for await (const event of eventsOf(await weir.fetch("POST", "/v1/chat/completions", request)))
    if (events.push(event) === 1) await weir.cancel(event.id);
  expect(events.flatMap((event) => event.choices?.[0]?.finish_reason ?? [])).toEqual(["length"]);
});
