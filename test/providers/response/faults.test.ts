import { describe, expect, test } from "vitest";
import { textOf, typesOf } from "../../support/stream.ts";
import { useWeir } from "../../support/weir.ts";
import { anthropic, bedrock, chat, data, google, ollama, responses, says, WIRES } from "../../support/wire.ts";

const weir = useWeir();
const once = (provider, script) => weir.run({ model: weir.modelOn(provider, script).priced, retries: 0 });
const PAGE = `<!DOCTYPE html>\n<html><head><title>Bad gateway</title><style>b { x: y }</style></head>\n<body>${"<p>filler</p>".repeat(900)}</body></html>`;

const BROKEN = { openai: "data: {oops\n\n", bedrock: bedrock.event("contentBlockDelta", "{oops"), ollama: "{oops\n" };
const ERRORS = {
  openai: data({ error: { message: "Overloaded", code: 503 } }),
  "openai-responses": responses.event("error", { code: "server_error", message: "Overloaded" }),
  google: '{\n  "error": {\n    "code": 503,\n    "message": "Overloaded"\n  }\n}\n',
  anthropic: anthropic.event("error", { error: { type: "overloaded_error", message: "Overloaded" } }),
  bedrock: bedrock.exception("serviceUnavailableException", "Overloaded"),
  ollama: ollama.line({ error: "Overloaded" }),
};
const WHOLE = {
  openai: {
    choices: [{ message: { content: "Whole" }, finish_reason: "stop" }],
    usage: { prompt_tokens: 3, completion_tokens: 1 },
  },
  "openai-completions": {
    choices: [{ text: "Whole", finish_reason: "stop" }],
    usage: { prompt_tokens: 3, completion_tokens: 1 },
  },
  "openai-responses": {
    status: "completed",
    error: null,
    output: [{ type: "message", content: [{ type: "output_text", text: "Whole" }] }],
    usage: { input_tokens: 3, output_tokens: 1 },
  },
  google: {
    candidates: [{ content: { parts: [{ text: "Whole" }] }, finishReason: "STOP" }],
    usageMetadata: { promptTokenCount: 3, candidatesTokenCount: 1 },
  },
  anthropic: {
    type: "message",
    content: [{ type: "text", text: "Whole" }],
    stop_reason: "end_turn",
    usage: { input_tokens: 3, output_tokens: 1 },
  },
  bedrock: {
    output: { message: { content: [{ text: "Whole" }] } },
    stopReason: "end_turn",
    usage: { inputTokens: 3, outputTokens: 1 },
  },
  ollama: { message: { content: "Whole" }, done: true, prompt_eval_count: 3, eval_count: 1 },
};

describe.each(Object.entries(WIRES))("%s", (provider, wire) => {
  const pick = (table) => table[provider] ?? table.openai;

  test("a body that arrives a byte at a time gives the same text", async () => {
    const run = await once(provider, async (call) => {
      for (const byte of Buffer.concat([wire.text("ไ🙂"), wire.end()].map((piece) => Buffer.from(piece))))
        await call.write(Buffer.of(byte));
      await call.end();
    });
    expect(run).toMatchObject({ status: "completed", message: { content: "ไ🙂" }, usage: { total_tokens: 15 } });
  });

  test.each(["cleanly", "by a reset", "inside an event"])(
    "a stream that ends early %s is truncated, with its partial",
    async (how) => {
      const model = weir.modelOn(provider, (call) => call.write(wire.text("Half")));
      const stream = await weir.start({ model: model.priced });
      await stream.until("text_delta");
      if (how === "by a reset") model.calls[0].reset();
      else await model.calls[0].end(how === "cleanly" ? "" : Buffer.from(wire.text("lost")).subarray(0, 30));
      expect(await stream.last()).toMatchObject({
        type: "error",
        error: { code: "truncated", retryable: true },
        message: { content: "Half", status: "failed" },
        usage: { output_tokens: 1, estimated: true },
      });
      expect(model.calls).toHaveLength(1);
    },
  );

  test.skipIf(provider === "google")("after the end marker, Weir closes a connection that stays open", async () => {
    const model = weir.modelOn(provider, (call) => call.write(wire.text("All"), wire.end()));
    expect(await weir.run({ model: model.priced })).toMatchObject({
      status: "completed",
      warnings: [],
      usage: { estimated: false },
    });
    expect(await model.calls[0].closed).toEqual({ byWeir: true });
  });

  test("an error inside a 200 is retried before content, and keeps the partial after", async () => {
    const retried = weir.modelOn(provider, (call) => call.end(pick(ERRORS)), says("Second", wire));
    const run = await weir.run({ model: retried.priced });
    expect(run).toMatchObject({
      message: { content: "Second" },
      attempts: [{ error: { message: "Overloaded" } }, { error: null }],
    });
    const late = await weir.run({
      model: weir.modelOn(provider, (call) => call.write(wire.text("Half"), pick(ERRORS))).priced,
    });
    expect(late).toMatchObject({
      error: { code: "provider_error", message: "Overloaded" },
      message: { content: "Half" },
      attempts: [{}],
    });
  });

  test.each([undefined, 2])("a plain JSON completion (indent %s) is read as the answer", async (indent) => {
    const run = await once(provider, (call) => call.reply(200, JSON.stringify(pick(WHOLE), null, indent)));
    expect(run).toMatchObject({
      finish_reason: "stop",
      message: { content: "Whole" },
      usage: { total_tokens: 4, estimated: false },
    });
  });

  test.each([200, 502])("an HTML page with status %i is a provider_error with an excerpt", async (status) => {
    const { error } = await once(provider, (call) => call.reply(status, PAGE, { "content-type": "text/html" }));
    expect(error).toMatchObject({
      code: "provider_error",
      provider_status: status,
      message: expect.stringContaining("Bad gateway filler"),
    });
    expect(error.message.length).toBeLessThan(500);
  });

  test("one event that is not JSON is skipped, with a warning", async () => {
    const run = await once(provider, (call) => call.end(wire.text("a"), pick(BROKEN), wire.text("b"), wire.end()));
    expect(run).toMatchObject({
      status: "completed",
      message: { content: "ab" },
      warnings: [expect.stringContaining("not JSON")],
    });
  });

  test("an empty 200 is not a success", async () => {
    expect((await once(provider, (call) => call.end())).error.code).toBe("truncated");
  });
});

test("no space after data:, comments, a byte-order mark, CRLF and empty choices are all read", async () => {
  const body = [
    `\ufeff${chat.text("a").replace("data: ", "data:")}`,
    ": comment\n\n",
    data({ choices: [] }),
    data({ choices: [{ index: 0 }] }),
    chat.delta({ content: null }),
    chat.text("b"),
    chat.end(),
  ];
  const stream = await weir.start({
    model: weir.model((call) => call.end(body.join("").replaceAll("\n", "\r\n"))).priced,
  });
  expect(typesOf(await stream.all())).toEqual(["start", "text_delta", "text_delta", "usage", "done"]);
  expect([textOf(stream.chunks), stream.chunks[4].warnings]).toEqual(["ab", []]);
});

test.each([
  ["a finish reason and no [DONE]", chat.finish()],
  ["[DONE] and no finish reason", chat.done],
  ["[DONE] with no line end", "data: [DONE]"],
])("%s is completed", async (_, ending) => {
  expect(await once("openai", (call) => call.end(chat.text("a"), ending))).toMatchObject({
    finish_reason: "stop",
    usage: { estimated: true },
  });
});

test.concurrent("a finish reason, then only comments, is completed with estimated usage", async () => {
  const model = weir.model(async (call) => {
    await call.write(chat.text("a"), chat.finish());
    const comments = setInterval(() => call.write(": still here\n\n"), 100);
    await call.closed.then(() => clearInterval(comments));
  });
  // A run that waited any longer would fail instead.
  const run = await weir.run({ model: model.priced, timeouts: { total_ms: 5000 } });
  expect(run).toMatchObject({ status: "completed", usage: { estimated: true } });
});

test.concurrent("Gemini's STOP is not the end, however long the pause", async () => {
  const gemini = weir.modelOn("google", (call) =>
    call.write(google.parts([{ text: "One" }], { finishReason: "STOP" })),
  );
  const stream = await weir.start({ model: gemini.priced });
  await stream.until("text_delta");
  // The pause lasts until another format has given up waiting after its finish reason.
  await once("openai", (call) => call.write(chat.text("a"), chat.finish()));
  await says(" two", google)(gemini.calls[0]);
  expect(await stream.last()).toMatchObject({ type: "done", message: { content: "One two" } });
});

test.each(
  Object.keys(WIRES).flatMap((provider) =>
    Object.entries({ chat, responses, anthropic }).map(([name, wire]) => [provider, name, wire]),
  ),
)("%s given a stream in the format of %s, closed by [DONE], has the text or fails", async (provider, _, wire) => {
  const run = await once(provider, (call) => call.end(wire.text("Text"), wire.end(), chat.done));
  expect([run.status, run.message.content]).toEqual(run.error ? ["failed", ""] : ["completed", "Text"]);
});

test("a stream in another format names the setting to check, and is not retried", async () => {
  const model = weir.modelOn("anthropic", says("Text", chat));
  const { error } = await weir.run({ model: model.priced });
  expect([error.code, error.message, model.calls.length]).toEqual([
    "provider_error",
    expect.stringContaining("format and base_url"),
    1,
  ]);
});
