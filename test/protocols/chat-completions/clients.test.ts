import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { ChatOpenAI } from "@langchain/openai";
import { generateText, isStepCount, streamText, tool } from "ai";
import OpenAI from "openai";
import { zodFunction, zodResponseFormat } from "openai/helpers/zod";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { KEY, PRICES, useWeir } from "../../support/weir.ts";
import {
  anthropic,
  callsTools,
  chat,
  completions,
  cutsAfter,
  neverAnswers,
  refuses,
  says,
  stallsAfter,
  WIRES,
} from "../../support/wire.ts";

const weir = useWeir({
  worker: "tools",
  config: {
    aliases: { fast: "openai/listed" },
    providers: {
      openai: { prices: { listed: PRICES, "gpt-listed": PRICES, "org/Deep:free": PRICES } },
      groq: { prices: { keyless: PRICES } },
    },
  },
});
const baseURL = () => `${weir.runtime.url}/v1`;
const openai = (apiKey = KEY) => new OpenAI({ baseURL: baseURL(), apiKey });
const messages = [{ role: "user", content: "Hi" }];
// OpenAI refuses JSON mode without the word.
const asksForJson = [{ role: "user", content: "In JSON" }];
const create = (request, options) => openai().chat.completions.create({ messages, ...request }, options);
/** A token does not forward, so its requests are translated even for a provider of their own protocol. */
const translating = async () => openai((await weir.token({ user: "ada" })).key).chat.completions;
const weather = {
  type: "function",
  function: {
    name: "weather",
    parameters: { type: "object", properties: {}, additionalProperties: false },
    strict: true,
  },
};

describe("the openai package", () => {
  test.each(Object.entries(WIRES))("gets the same answer from %s, streamed or not", async (provider, wire) => {
    const model = weir.modelOn(provider, says("Hello ไ", wire));
    const whole = await create({ model: model.priced });
    const streamed = await openai()
      .chat.completions.stream({ model: model.priced, messages, stream_options: { include_usage: true } })
      .finalChatCompletion();
    for (const completion of [whole, streamed]) {
      expect(completion).toMatchObject({
        model: model.name,
        choices: [{ message: { role: "assistant", content: "Hello ไ" }, finish_reason: "stop" }],
        usage: { prompt_tokens: 10, completion_tokens: 5, total_tokens: 15, cost: "0.00007" },
      });
      expect((await weir.get(completion.id)).cost_info.total_cost).toBe("0.00007");
    }
  });

  test("a bare OpenAI model, images, formats and OpenAI's own extras reach the provider", async () => {
    const model = weir.provider.on("gpt-x", says('{"a":1}'));
    const image = { type: "image_url", image_url: { url: "data:image/png;base64,AAAA" } };
    const schema = { type: "object", properties: { a: { type: "number" } } };
    const completion = await (await translating()).create({
      model: "gpt-x",
      messages: [
        { role: "developer", content: "Rules" },
        { role: "user", name: "x", content: [{ type: "text", text: "See" }, image] },
      ],
      response_format: { type: "json_schema", json_schema: { name: "a", schema } },
      ...{
        max_completion_tokens: 9,
        seed: 7,
        n: 1,
        logprobs: false,
        frequency_penalty: 0,
        store: true,
        temperature: null,
        tools: [weather],
      },
    });
    expect(model.calls[0].body).toMatchObject({
      messages: [{ role: "system", content: "Rules" }, { content: [{ text: "See" }, image] }],
      response_format: { json_schema: { schema } },
      ...{ max_completion_tokens: 9, seed: 7, tools: [weather] },
    });
    expect(Object.keys(model.calls[0].body).filter((key) => ["n", "store", "frequency_penalty"].includes(key))).toEqual(
      [],
    );
    expect(completion.weir.warnings).toContainEqual(expect.stringContaining('"store" was dropped'));
  });

  test("JSON mode is passed on, or asked for in words where a format lacks it", async () => {
    const [native, other] = [weir.model(says("{}")), weir.modelOn("anthropic", says("{}", anthropic))];
    for (const model of [native, other])
      await create({ model: model.target, messages: asksForJson, response_format: { type: "json_object" } });
    expect([native.calls[0].body.response_format, other.calls[0].body.system]).toEqual([
      { type: "json_object" },
      expect.stringContaining("JSON object"),
    ]);
  });

  test("inner fields that Weir cannot pass on are named in the warnings", async () => {
    const model = weir.modelOn("ollama", says("x", WIRES.ollama)).priced;
    const image = (detail) => [{ type: "image_url", image_url: { url: "data:image/png;base64,AAAA", detail } }];
    const dropped = async (request) => (await create({ model, ...request })).weir.warnings?.map((w) => w.split('"')[1]);
    expect(
      await dropped({
        messages: [{ role: "user", name: "bob", content: image("low") }],
        reasoning: { effort: "low", max_tokens: 9 },
      }),
    ).toEqual(["reasoning.max_tokens", "messages[].name", "image_url.detail"]);
    expect(await dropped({ messages: [{ role: "user", content: image("auto") }] })).toBeUndefined();
  });

  const response_format = zodResponseFormat(z.object({ code: z.string() }), "snippet", { description: "One snippet" });
  const parsedBothWays = async (request) => [
    (await openai().chat.completions.parse({ messages, response_format, ...request })).choices[0].message.parsed,
    (
      await openai()
        .chat.completions.stream({ messages, response_format, ...request })
        .finalMessage()
    ).parsed,
  ];

  test.each([
    ["", ""],
    ["```json\n", "\n```"],
    ["\n```JSON", "```\n"],
    ["```\n", "\n```"],
  ])("JSON between %j and %j is parsed, however it is split", async (before, after) => {
    const value = { code: "``` a ``` " };
    const text = before + JSON.stringify(value) + after;
    for (const pieces of [[text], [...text]]) {
      const model = weir.modelOn("google", (call) => call.end(pieces.map(WIRES.google.text), WIRES.google.end()));
      expect(await parsedBothWays({ model: model.target })).toEqual([value, value]);
      expect(model.calls[0].body.generationConfig.responseJsonSchema.description).toBe("One snippet");
      const contentWith = async (more) => (await create({ model: model.target, ...more })).choices[0].message.content;
      expect(JSON.parse(await contentWith({ response_format: { type: "json_object" } }))).toEqual(value);
      expect(await contentWith({})).toBe(text);
    }
  });

  test("a text completion that asks for the text format is not treated as JSON", async () => {
    const text = "  ```py\nx\n```";
    const model = weir.modelOn("anthropic", says(text, anthropic));
    const request = { model: model.target, prompt: "Hi", response_format: { type: "text" } };
    const { choices } = await openai().completions.create(request);
    expect([choices[0].text, model.calls[0].body.system]).toEqual([text, undefined]);
  });

  test("what the model says before a server tool is kept out of a JSON answer", async () => {
    weir.provider.on("/tool/x", (call) => call.reply(200, "1"));
    const looks = (call) =>
      call.end(chat.text("Looking."), chat.call(0, "a", "probe", '{"name":"x"}'), chat.end(1, 1, "tool_calls"));
    const model = weir.model(looks, says('{"code":"a"}'), looks, says('{"code":"b"}'));
    expect(await parsedBothWays({ model: model.target, server_tools: ["probe"] })).toEqual([
      { code: "a" },
      { code: "b" },
    ]);
  });

  test.each([true, false])("runTools runs its loop (stream: %s)", async (stream) => {
    const model = weir.model(callsTools(["add", { a: 1 }], ["add", { a: 2 }]), says("Done"));
    const add = zodFunction({ name: "add", parameters: z.object({ a: z.number() }), function: ({ a }) => a + 1 });
    const runner = openai().chat.completions.runTools({ model: model.target, messages, stream, tools: [add] });
    expect(await runner.finalContent()).toBe("Done");
    expect(model.calls[1].body.messages.slice(2).map((message) => message.content)).toEqual(["2", "3"]);
  });

  test.each([true, false])("tool calls and signed reasoning go round (stream: %s)", async (stream) => {
    const thinks = (call) =>
      call.end(
        anthropic.thought(0, "Hmm", "sig"),
        anthropic.open(1, { type: "tool_use", id: "toolu_1", name: "weather" }),
        anthropic.delta(1, { type: "input_json_delta", partial_json: '{"city":"Oslo"}' }),
        anthropic.close(1),
        anthropic.end(10, 5, "tool_use"),
      );
    const model = weir.modelOn("anthropic", thinks, says("Cold", anthropic));
    const request = { model: model.target, messages, tools: [weather] };
    const [choice] = (
      await (stream ? openai().chat.completions.stream(request).finalChatCompletion() : create(request))
    ).choices;
    expect(choice).toMatchObject({
      finish_reason: "tool_calls",
      message: { reasoning: "Hmm", tool_calls: [{ id: "toolu_1", type: "function" }] },
    });
    await create({
      ...request,
      messages: [...messages, choice.message, { role: "tool", tool_call_id: "toolu_1", content: "-3" }],
    });
    expect(model.calls[1].body.messages[1].content).toEqual([
      { type: "thinking", thinking: "Hmm", signature: "sig" },
      { type: "tool_use", id: "toolu_1", name: "weather", input: { city: "Oslo" } },
    ]);
  });

  test("Weir's own fields work beside OpenAI's, and Weir's own tool calls stay hidden", async () => {
    weir.provider.on("/tool/x", (call) => call.reply(200, "1"));
    const model = weir.model(callsTools(["probe", { name: "x" }]), says("Done"));
    const request = {
      model: weir.model(refuses(404)).target,
      fallbacks: [model.target],
      server_tools: ["probe"],
      conversation: "own",
    };
    const completion = await openai()
      .chat.completions.stream({ ...request, messages: [{ role: "system", content: "Rules" }, ...messages] })
      .finalChatCompletion();
    expect([completion.model, completion.choices[0].message.content, completion.choices[0].message.tool_calls]).toEqual(
      [model.name, "Done", undefined],
    );
    expect((await weir.conversation("own")).messages.map((message) => message.role)).toEqual([
      "user",
      "assistant",
      "tool",
      "assistant",
    ]);
  });

  test("aborting a stream cancels the run, also before any content", async () => {
    const model = weir.model(stallsAfter("Part"), neverAnswers);
    for await (const _ of await create(
      { model: model.target, stream: true },
      { headers: { "Weir-Run-Id": "aborted" } },
    ))
      break;
    expect(await model.calls[0].closed).toEqual({ byWeir: true });
    expect(await weir.get("aborted")).toMatchObject({ cancel_reason: "disconnected", message: { content: "Part" } });

    const abort = new AbortController();
    const waiting = create({ model: model.target, stream: true }, { signal: abort.signal }).catch((error) => error);
    await model.call(1);
    abort.abort();
    expect([await waiting, await model.calls[1].closed]).toEqual([
      expect.any(OpenAI.APIUserAbortError),
      { byWeir: true },
    ]);
  });

  test("a run that is cancelled natively ends normally, with its partial", async () => {
    const model = weir.model(stallsAfter("Part"));
    const events = [];
    for await (const event of await create({ model: model.target, stream: true }))
      if (events.push(event) === 1) await weir.cancel(event.id);
    expect(events).toMatchObject([
      { choices: [{ delta: { content: "Part" } }] },
      { choices: [{ finish_reason: "stop" }], weir: { status: "cancelled" } },
    ]);
    const repeated = await create({ model: model.target }, { headers: { "Weir-Run-Id": events[0].id } });
    expect(repeated).toMatchObject({
      choices: [{ message: { content: "Part" }, finish_reason: "stop" }],
      weir: { status: "cancelled" },
    });
  });

  test("a cancelled answer has its warnings too", async () => {
    const model = weir.modelOn("google", stallsAfter("Part", WIRES.google));
    const events = [];
    for await (const event of await create({ model: model.target, stream: true, store: true }))
      if (events.push(event) === 1) await weir.cancel(event.id);
    expect(events.at(-1).weir.warnings).toContainEqual(expect.stringContaining('"store" was dropped'));
  });

  test.each([
    [refuses(400), 400, "false"],
    [refuses(400, "API key not valid."), 400, "false"],
    [refuses(404), 404, "false"],
    [refuses(413), 413, "false"],
    [refuses(429), 429, null],
    [refuses(401), 502, "false"],
    [refuses(503), 503, null],
    [neverAnswers, 504, null],
  ])("failure %# before content is HTTP $1, and says whether to try again", async (script, status, advice) => {
    for (const stream of [true, false]) {
      const model = weir.modelOn("ollama", script);
      const error = await create(
        {
          model: model.target,
          stream,
          retries: 0,
          timeouts: { first_chunk_ms: status === 504 ? 300 : 9000 },
        },
        { maxRetries: 0 },
      ).catch((thrown) => thrown);
      expect([error.status, error.headers.get("x-should-retry"), typeof error.code]).toEqual([
        status,
        advice,
        "string",
      ]);
      expect(model.calls.length).toBeLessThanOrEqual(1);
    }
  });

  test("a failure after content is an error event with no [DONE]", async () => {
    const response = await weir.fetch("POST", "/v1/chat/completions", {
      model: weir.model(cutsAfter("Half")).target,
      messages,
      stream: true,
    });
    expect(await response.text()).toMatch(/"Half".*\n\ndata: \{"error":\{.*"code":"truncated"\}\}\n\n$/);
  });

  test("a recovery appends, and fails rather than take back a call that was sent", async () => {
    const finish = (model) =>
      openai().chat.completions.stream({ model: model.target, messages, recovery: "continue" }).finalContent();
    expect(await finish(weir.model(cutsAfter("One"), says("One two")))).toBe("One two");
    const cutInCall = weir.model((call) => call.end(chat.text("One"), chat.call(0, "a", "f", '{"x')), says("Never"));
    await expect(finish(cutInCall)).rejects.toMatchObject({ code: "truncated" });
    expect(cutInCall.calls).toHaveLength(1);
  });

  test("a stream of a run that has taken back a call fails, rather than join the two", async () => {
    const model = weir.model((call) => call.end(chat.call(0, "a", "f", '{"x')), callsTools(["f", { y: 1 }]));
    const request = [{ model: model.target, messages, recovery: "continue" }, { headers: { "Weir-Run-Id": "mended" } }];
    expect((await create(...request)).choices[0].message.tool_calls[0].function.arguments).toBe('{"y":1}');
    await expect(
      openai()
        .chat.completions.stream(...request)
        .finalMessage(),
    ).rejects.toThrow("stream: false");
  });

  test.each([
    [{ model: "google/x", n: 2 }, 400, "n is not supported"],
    [{ model: "google/x", logprobs: true }, 400, "logprobs"],
    [{ stream: true, recovery: "restart" }, 400, "recovery"],
    [
      { model: "google/x", messages: [{ role: "user", content: [{ type: "hologram" }] }] },
      400,
      "messages[0].content[0].type",
    ],
    [{ max_cost: "1" }, 400, "needs a price"],
    [{ model: "groq/x" }, 503, "GROQ_API_KEY"],
  ])("%j is refused in OpenAI's shape", async (request, status, words) => {
    await expect(create({ model: "openai/x", ...request })).rejects.toMatchObject({
      status,
      type: expect.any(String),
      message: expect.stringContaining(words),
    });
  });

  test("a token's user, limits and guard hold here too", async () => {
    await expect(openai("wrong").models.list()).rejects.toMatchObject({ status: 401, type: "authentication_error" });
    const ada = openai((await weir.token({ user: "ada", models: ["openai/*"] })).key);
    await expect(ada.chat.completions.create({ model: "google/x", messages })).rejects.toMatchObject({ status: 403 });
    for (const stream of [true, false]) {
      const { message } = await ada.chat.completions
        .create({ model: weir.model(refuses(401, "Acme")).target, messages, stream })
        .catch((error) => error);
      expect(message).toMatch(/^502 (?!.*Acme)/);
    }
    const { id } = await ada.chat.completions.create({ model: weir.model(says("x")).target, messages });
    expect([(await weir.get(id)).error.code, (await weir.as("ada").get(id)).status]).toEqual([
      "not_found",
      "completed",
    ]);
  });

  test("legacy completions work on any provider, streamed or not", async () => {
    const legacy = weir.modelOn("openai-completions", says(" world", completions));
    expect(await openai().completions.create({ model: legacy.target, prompt: ["Hello"] })).toMatchObject({
      object: "text_completion",
      choices: [{ text: " world" }],
    });
    expect(legacy.calls[0].body.prompt).toBe("Hello");
    const events = await Array.fromAsync(
      await openai().completions.create({
        model: weir.modelOn("anthropic", says("Hi", anthropic)).target,
        prompt: "x",
        stream: true,
      }),
    );
    expect(events.map(({ choices: [choice] }) => [choice.text, choice.finish_reason])).toEqual([
      ["Hi", null],
      ["", "stop"],
    ]);
  });

  test("models are the aliases and the priced ones of usable providers; a token sees its own", async () => {
    const listed = async (key) => (await openai(key).models.list()).data.map((model) => model.id);
    expect(await listed()).toEqual(["fast", "openai/gpt-listed", "openai/listed", "openai/org/Deep:free", "demo/echo"]);
    expect(await listed((await weir.token({ user: "ada", models: ["fast", "ollama/mine"] })).key)).toEqual([
      "fast",
      "ollama/mine",
    ]);
  });

  test("a listed model is retrieved by any of its names, with its slashes encoded or not", async () => {
    for (const model of (await openai().models.list()).data) {
      expect(await openai().models.retrieve(model.id)).toEqual(model);
      expect((await weir.json("GET", `/v1/models/${model.id}`)).body).toEqual(model);
    }
    const ids = ["gpt-listed", "FAST", "OpenAI/listed"].map(async (name) => (await openai().models.retrieve(name)).id);
    expect(await Promise.all(ids)).toEqual(["openai/gpt-listed", "fast", "openai/listed"]);
    const { key } = await weir.token({ user: "ada", models: ["fast"] });
    for (const [client, name] of [
      [openai(), "openai/LISTED"],
      [openai(), "groq/keyless"],
      [openai(key), "openai/listed"],
    ]) {
      await expect(client.models.retrieve(name)).rejects.toMatchObject({ status: 404, type: "invalid_request_error" });
    }
  });
});

test("the AI SDK's OpenAI-compatible provider streams, and runs a tool loop", async () => {
  const provider = createOpenAICompatible({ name: "weir", baseURL: baseURL(), apiKey: KEY, includeUsage: true });
  const thinking = weir.model((call) => call.end(chat.delta({ reasoning: "Hmm" }), chat.text("Yes"), chat.end()));
  const result = streamText({ model: provider(thinking.target), prompt: "Hi" });
  expect([await result.text, await result.reasoningText, (await result.usage).totalTokens]).toEqual(["Yes", "Hmm", 15]);

  const model = weir.model(callsTools(["add", { a: 1 }]), says("Two"));
  const add = tool({ inputSchema: z.object({ a: z.number() }), execute: ({ a }) => a + 1 });
  expect(
    (await generateText({ model: provider(model.target), prompt: "Hi", tools: { add }, stopWhen: isStepCount(3) }))
      .text,
  ).toBe("Two");
  expect(model.calls[1].body.messages.at(-1)).toEqual({ role: "tool", tool_call_id: "c0", content: "2" });
});

test("LangChain's ChatOpenAI streams and calls tools", async () => {
  const model = weir.model(says("Hello"), callsTools(["weather", { city: "Oslo" }]));
  const llm = new ChatOpenAI({ model: model.target, apiKey: KEY, configuration: { baseURL: baseURL() } });
  const whole = (await Array.fromAsync(await llm.stream("Hi"))).reduce((sum, piece) => sum.concat(piece));
  expect([whole.content, whole.usage_metadata.total_tokens]).toEqual(["Hello", 15]);
  expect((await llm.bindTools([weather]).invoke("Hi")).tool_calls).toMatchObject([
    { name: "weather", args: { city: "Oslo" } },
  ]);
});
