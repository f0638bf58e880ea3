import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { ownWeir, useWeir } from "../support/weir.ts";
import { says } from "../support/wire.ts";

const weir = useWeir({ config: { aliases: { fast: { model: "openai/ok" } } } });
const base = { model: "openai/ok", prompt: "Hi" };
const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) });
const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const user = { role: "user", content: "x" };
const chatOf = (...messages) => ({ model: "openai/ok", messages });

describe("a bad request names its cause and starts nothing", () => {
  test.each([
    [{ ...base, temprature: 1 }, 'Unknown field "temprature". Did you mean "temperature"?'],
    [{ ...base, maxTokens: 1 }, 'Did you mean "max_tokens"?'],
    [{ ...base, max_completion_tokens: 1 }, 'Did you mean "max_tokens"?'],
    [{ modle: "openai/ok", prompt: "Hi" }, 'Did you mean "model"?'],
    [{ ...base, timeouts: { idel_ms: 1 } }, 'in timeouts. Did you mean "idle_ms"?'],
    [{ ...base, model: { name: "openai/ok", price: {} } }, 'in model. Did you mean "prices"?'],
    [{ ...base, base_url: "http://127.0.0.1:1" }, 'Unknown field "base_url"'],
    [{ prompt: "Hi" }, "model is required"],
    [{ ...base, model: 5 }, "model must be a string or an object"],
    [
      { ...base, model: "opnai/x" },
      /Unknown provider "opnai". Did you mean "openai"\? Usable providers: openai, .*ollama, demo\./,
    ],
    [{ ...base, model: "fats" }, 'Did you mean "fast"?'],
    [{ ...base, model: "constructor/x" }, "Unknown provider"],
    [{ ...base, model: "openai/" }, '"provider/model"'],
    [{ ...base, model: "google/../x" }, "path segment"],
    [{ ...base, model: "demo/gpt" }, "use demo/echo"],
    [{ model: "openai/ok" }, "exactly one of prompt and messages"],
    [{ ...base, messages: [user] }, "exactly one of prompt and messages"],
    [{ ...base, prompt: " \n" }, "prompt is empty"],
    [chatOf(), "messages must not be empty"],
    [chatOf(user, { role: "bot", content: "x" }), /messages\[1\].role must be one of "system", "user"/],
    [chatOf({ role: "user" }), "messages[0].content is required"],
    [chatOf({ role: "tool", content: "x" }), "messages[0].tool_call_id is required"],
    [chatOf({ role: "user", content: [{ type: "image", url: "cat.png" }] }), "messages[0].content[0].url must be"],
    [{ ...base, id: ".." }, "id must be 1 to 128"],
    [{ ...base, id: "a".repeat(129) }, "id must be 1 to 128"],
    [{ ...base, max_tokens: 1.5 }, "max_tokens must be a whole number"],
    [{ ...base, temperature: "hot" }, "temperature must be a number, not a string"],
    [{ ...base, stream: "false" }, "stream must be true or false"],
    [{ ...base, max_cost: "1,5" }, "max_cost must be a decimal amount"],
    [
      { ...base, model: { name: "openai/ok", prices: { input_price_per_million: -1, output_price_per_million: 1 } } },
      "model.prices.input_price_per_million",
    ],
    [{ ...base, tool_choice: { name: "f" } }, "not among the tools"],
    [{ ...base, tools: [{ name: "f" }, { name: "f" }] }, "two tools named"],
    [{ ...base, response_schema: { $ref: "#/$defs/none" } }, "response_schema is not a usable JSON Schema"],
    [{ ...base, metadata: [] }, "metadata must be a JSON object"],
    [{ ...base, metadata: nested(64) }, "limit of 64"],
    [{ ...base, metadata: { a: "é".repeat(8192) } }, "limit of 16 KiB"],
    [chatOf(...many(10_001, () => user)), "messages is over the limit of 10,000"],
    [{ ...base, tools: many(257, (n) => ({ name: `t${n}` })) }, "tools is over the limit of 256"],
    [{ ...base, fallbacks: many(9, () => "openai/ok") }, "fallbacks is over the limit of 8"],
    [{ ...base, retries: 6 }, "retries must be at most 5"],
    ["", "The body is empty"],
    ["{model: x}", "not valid JSON"],
    ["[]", "must be a JSON object"],
    ["[".repeat(200_000), "not valid JSON"],
    [Buffer.from('{"model":"openai/ok","prompt":"caf\xe9"}', "latin1"), "not valid UTF-8"],
    [Buffer.from('\ufeff{"prompt":"\ud800"}', "utf16le"), "not valid UTF-16LE"],
    [gzipSync(JSON.stringify(base)), "gzip"],
  ])("%#: $1", async (body, message) => {
    // An unknown name may be looked for in the catalogues, which is no call to a model.
    const modelCalls = () => weir.provider.all.filter((call) => call.body);
    const before = modelCalls().length;
    const answer = await weir.json("POST", "/v1/runs", body);
    expect(answer.body.error.message).toMatch(message);
    expect([answer.status, answer.body.error.code]).toEqual([400, "invalid_request"]);
    expect(modelCalls()).toHaveLength(before);
    expect(weir.runtime.storedRuns()).toEqual([]);
  });

  test("a body over 16 MiB, with or without a length", async () => {
    const body = JSON.stringify({ ...base, prompt: "x".repeat(16 * 1024 * 1024) });
    for (const sent of [body, new Blob([body]).stream()]) {
      const response = await fetch(`${weir.runtime.url}/v1/runs`, {
        method: "POST",
        headers: weir.headers,
        body: sent,
        duplex: "half",
      });
      expect([response.status, (await response.json()).error]).toEqual([
        413,
        { code: "too_large", message: expect.stringContaining("16 MiB") },
      ]);
    }
  });

  test("a provider with no key names the secret", async () => {
    const { status, body } = await weir.create({ model: "groq/x" });
    expect([status, body.error.code]).toEqual([503, "not_configured"]);
    expect(body.error.message).toContain("GROQ_API_KEY");
  });

  test("a bad cursor, and an unknown route", async () => {
    expect((await weir.json("GET", "/v1/runs/x/stream?after=-1")).body.error.message).toContain("after must be");
    expect(await weir.json("PUT", "/v1/runs")).toMatchObject({ status: 404, body: { error: { code: "not_found" } } });
  });
});

describe("ordinary bodies just work", () => {
  const prompt = "Café ไทย 🙂";
  const json = JSON.stringify({ model: " OpenAI/Ok ", prompt, stream: false, temperature: null }, null, 2);
  test.each([
    ["curl -d", json, "application/x-www-form-urlencoded"],
    ["a byte-order mark", Buffer.from(`\ufeff${json}`)],
    ["PowerShell's UTF-16", Buffer.from(`\ufeff${json.replaceAll("\n", "\r\n")}\r\n`, "utf16le")],
    ["UTF-16 with no mark", Buffer.from(json, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\ufeff${json}`, "utf16le").swap16()],
    ["UTF-8 that says it is Latin-1", json, "application/json; charset=ISO-8859-1"],
  ])("%s", async (_, body, type) => {
    const model = weir.provider.on("Ok", says("Fine"));
    const answer = await weir.json("POST", "/v1/runs", body, type && { "content-type": type });
    expect(answer.body).toMatchObject({ status: "completed", provider: "openai", model: "Ok" });
    expect(model.calls[0].body.messages).toEqual([{ role: "user", content: prompt }]);
  });

  test("a declared code page, and values at their limits", async () => {
    const model = weir.provider.on("ok", says("Fine"));
    const request = { ...base, prompt: "café", stream: false, metadata: { ...nested(63), ["__proto__"]: 1 } };
    const body = Buffer.from(JSON.stringify(request), "latin1");
    const answer = await weir.json("POST", "/v1/runs", body, {
      "content-type": "application/json; charset=windows-1252",
    });
    expect(JSON.stringify(answer.body.metadata)).toBe(JSON.stringify(request.metadata));
    expect(model.calls[0].body.messages[0].content).toBe("café");
  });
});

test.each([
  ["{providers", "WEIR_CONFIG is not valid JSON"],
  [
    { providers: { mine: { format: "openai-chat", base_url: "localhost:1" } } },
    "WEIR_CONFIG.providers.mine.base_url must be",
  ],
  [{ providers: { mine: { base_url: "http://127.0.0.1:1" } } }, "WEIR_CONFIG.providers.mine.format is required"],
  [{ providers: { openai: { api_key_env: "sk-live-abc" } } }, /api_key_env must be the name of a secret(?!.*sk-live)/],
  [{ providers: { groq: { api_key_env: "gsk_Zx81kQ0aB7cD3eF5gH9jK2mN4pR6" } } }, /name of a secret(?!.*gsk_)/],
  [{ aliases: { fast: "demo/echo", Fast: "demo/echo" } }, "WEIR_CONFIG.aliases.Fast differs from another alias"],
  ['{"defaults": {"system": "S\ufffd breve."}}', "WEIR_CONFIG has bytes that are not UTF-8"],
  ['{\n"defaults": {}\n"aliases": {}}', "not valid JSON at line 3 column 1"],
  ['{"retention": {"run_second": 1}}', 'in WEIR_CONFIG.retention. Did you mean "run_seconds"?'],
  [{ aliases: { fast: { model: "nobody/x" } } }, "WEIR_CONFIG.aliases.fast: Unknown provider"],
])("a broken WEIR_CONFIG names the path: %j", async (WEIR_CONFIG, message) => {
  const broken = await ownWeir({ env: { WEIR_CONFIG } });
  const { status, body } = await broken.create({ model: "demo/echo" });
  expect(body.error.message).toMatch(message);
  expect([status, body.error.code]).toEqual([503, "not_configured"]);
  expect((await broken.withKey("wrong").create({ model: "demo/echo" })).status).toBe(401);
  expect((await broken.fetch("GET", "/health")).status).toBe(200);
});
