import { describe, expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import { anthropic, chat, refuses, says } from "../../support/wire.ts";
import { decode, formatFor } from "../decode.ts";
import { ANSWERS, MODELS, PNG, PROVIDERS, result, SIGNED, TEXT, THOUGHT, TOOLS, user } from "../fixtures.ts";
import { HISTORY_RULES } from "../history-rules.ts";
import { bodyFor, exchange, originFor, VENDOR_KEYS } from "../sent.ts";

const weir = useWeir({ env: VENDOR_KEYS });

const WITH_TOOLS = PROVIDERS.filter((provider) => provider !== "openai-completions");
const SIGNING = ["openrouter", "openai-responses", "anthropic", "bedrock", "google"];

/** Streams the events up to the first that holds `mark`, cancels once `seen` has come, and returns the message. */
async function cancelledAt(provider, mark, seen, events = ANSWERS[provider]) {
  const count = events.findIndex((event) => event.includes(mark)) + 1;
  weir.provider.on(MODELS[provider], (call) => call.write(events.slice(0, count)));
  const stream = await weir.start({ model: `${provider}/${MODELS[provider]}`, track_costs: false });
  await stream.until(seen);
  const { message } = await weir.cancel(stream.id);
  expect(message.status).toBe("cancelled");
  return message;
}

async function sendBack(provider, message, request = {}) {
  const messages = [user("Hi"), message, user("Go on.")];
  const { run, body, call } = await exchange(weir, provider, { messages, ...request });
  expect(run.status).toBe("completed");
  expect(HISTORY_RULES[provider](body)).toEqual([]);
  return { body, text: call.text };
}

const wholeAnswer = (provider) =>
  decode(formatFor(provider), ANSWERS[provider], [], { origin: originFor(provider) }).message;

describe("the turn after a cancel", () => {
  test.each(PROVIDERS)("%s: a turn of white space is left out", async (provider) => {
    const message = await cancelledAt(provider, '"\\n"', "text_delta");
    expect(message.content).toBe("\n");
    const { body } = await sendBack(provider, message);
    expect(body).toEqual(bodyFor(provider, { messages: [user("Hi"), user("Go on.")] }));
  });

  test.each(WITH_TOOLS)("%s: unfinished reasoning is left out", async (provider) => {
    const message = await cancelledAt(provider, THOUGHT[0], "reasoning_delta");
    expect(message.reasoning).toBe(THOUGHT[0]);
    expect((await sendBack(provider, message, { tools: TOOLS })).text).not.toContain("Ponder");
  });

  test.each(["openai", "openrouter", "openai-responses", "anthropic", "bedrock"])(
    "%s: a cut call is left out, and the whole one before it is answered as cancelled",
    async (provider) => {
      const message = await cancelledAt(provider, "zone", (chunk) => chunk.tool_calls?.[0].arguments.includes("zone"));
      expect(message.tool_calls).toMatchObject([{ name: "weather" }]);
      expect(message.incomplete_tool_calls).toMatchObject([{ name: "clock", arguments: '{"zone"' }]);
      const { text } = await sendBack(provider, message);
      expect(text).not.toMatch(/clock|zone/);
      expect(text).toContain("Zürich");
      expect(text.match(/was cancelled/g)).toHaveLength(1);
      expect(text.includes(SIGNED + provider)).toBe(SIGNING.includes(provider));
    },
  );

  test("half of an emoji is not sent", async () => {
    const message = await cancelledAt("openai", "Hi", "text_delta", [chat.text("Hi \ud83d")]);
    for (const provider of PROVIDERS) expect((await sendBack(provider, message)).text).toContain("Hi \ufffd");
  });

  test("a failed turn goes back like a cancelled one", async () => {
    const script = (call) => call.end(ANSWERS.anthropic.slice(0, -4));
    const { run } = await exchange(weir, "anthropic", { script });
    expect(run).toMatchObject({ error: { code: "truncated" }, message: { status: "failed" } });
    const { body } = await sendBack("anthropic", run.message);
    expect(body.messages[1].content).toEqual([
      { type: "thinking", thinking: THOUGHT.join(""), signature: `${SIGNED}anthropic` },
      { type: "text", text: TEXT.join("") },
      { type: "tool_use", id: "toolu_0", name: "weather", input: { city: "Zürich" } },
    ]);
  });
});

describe("the turn on another provider", () => {
  test.each(WITH_TOOLS)("has nothing that only %s can read", async (first) => {
    const message = wholeAnswer(first);
    for (const second of Object.keys(HISTORY_RULES).filter((name) => name !== first)) {
      const { text } = await sendBack(second, message);
      expect(text).not.toMatch(/SIGNED|Ponder|_item/);
      expect(text).toContain("Sunny");
      expect(text.match(/was cancelled/g)).toHaveLength(2);
    }
  });

  test.each([
    ["openrouter", "google/gemini-3-pro"],
    ["bedrock", "us.amazon.nova-pro-v1:0"],
  ])("%s keeps one vendor's signatures from another's model", (provider, model) => {
    const messages = [user("Hi"), wholeAnswer(provider)];
    expect(JSON.stringify(bodyFor(provider, { messages }))).toContain(SIGNED);
    expect(JSON.stringify(bodyFor(provider, { messages }, model))).not.toContain(SIGNED);
  });

  test("an earlier image that it cannot take is left out, with a warning", async () => {
    const image = (url) => user([{ type: "image", url }]);
    const messages = [image("https://example.com/a.png"), { role: "assistant", content: "A cat." }, image(PNG)];
    const { run, call } = await exchange(weir, "bedrock", { messages });
    expect(call.text).not.toContain("example.com");
    expect(run.warnings).toEqual([expect.stringContaining("image was left out")]);
  });

  test("Claude is not asked to think in a tool loop that began without it", async () => {
    const message = wholeAnswer("openai");
    const messages = [user("Hi"), message, ...message.tool_calls.map((call) => result(call))];
    const { run, body } = await exchange(weir, "anthropic", { messages, tools: TOOLS, reasoning_effort: "low" });
    expect(body.thinking).toBeUndefined();
    expect(run.warnings).toEqual([expect.stringContaining("began without thinking")]);
  });
});

describe("repairs", () => {
  const calling = (id, name) => ({ role: "assistant", tool_calls: [{ id, name, arguments: "{}" }] });

  test("a tool name that the model made up is made plain", () => {
    const messages = [user("Hi"), calling("a", `multi_tool_use.parallel<|${"x".repeat(70)}`)];
    for (const [provider, check] of Object.entries(HISTORY_RULES)) {
      expect(check(bodyFor(provider, { messages }))).toEqual([]);
    }
  });

  test("a declared tool keeps its name", () => {
    const body = bodyFor("google", { messages: [user("Hi"), calling("a", "fs.read")], tools: [{ name: "fs.read" }] });
    expect(body.contents[1].parts[0].functionCall.name).toBe("fs.read");
  });

  test("a call that a signature names keeps its id, however long", () => {
    const id = `tool_${"get_the_current_weather_".repeat(2)}kZJN6iFNozVOBiXBMA2Y`;
    const block = { type: "reasoning.encrypted", format: "google-gemini-v1", id, data: "abc" };
    const events = [chat.delta({ reasoning_details: [block] }), chat.call(0, id, "f", "{}"), chat.end()];
    const { message } = decode("openrouter", events, [], { origin: originFor("openrouter", "google/g") });
    expect(bodyFor("openrouter", { messages: [user("Hi"), message] }, "google/g").messages).toMatchObject([
      { role: "user" },
      { reasoning_details: [block], tool_calls: [{ id }] },
      { tool_call_id: id },
    ]);
  });

  test("Llama on Bedrock and Mistral on OpenRouter get no user's words beside a result", () => {
    const messages = [user("Hi"), calling("toolu_1", "f"), user("Stop.")];
    expect(bodyFor("bedrock", { messages }).messages).toHaveLength(3);
    expect(bodyFor("bedrock", { messages }, "us.meta.llama4-scout-v1:0").messages).toHaveLength(5);
    expect(HISTORY_RULES.mistral(bodyFor("openrouter", { messages }, "mistralai/large"))).toEqual([]);
  });

  test("a result that answers no call becomes the user's words", async () => {
    const { run, body } = await exchange(weir, "openai", { messages: [result({ id: "gone" }, "42")] });
    expect(body.messages).toEqual([user("Result of tool call gone: 42")]);
    expect(run.warnings).toEqual([expect.stringContaining("answers no open tool call")]);
  });

  test("signatures that the provider refuses are left out of one more try", async () => {
    const refusal = refuses(400, "messages.1.content.0: Invalid `signature` in `thinking` block");
    const script = (call) => (call.text.includes(SIGNED) ? refusal : says("Yes.", anthropic))(call);
    const { run, calls } = await exchange(weir, "anthropic", {
      messages: [user("Hi"), wholeAnswer("anthropic")],
      script,
    });
    expect(run.message.content).toBe("Yes.");
    expect(calls).toHaveLength(2);
    expect(HISTORY_RULES.anthropic(calls[1].body)).toEqual([]);
  });
});
