import { expect, test } from "vitest";
import { useWeir } from "../../support/weir.ts";
import { anthropic, says } from "../../support/wire.ts";
import { user } from "../fixtures.ts";
import { bodyFor, exchange } from "../sent.ts";

const weir = useWeir();
const mark = { type: "ephemeral" };
const marked = (text, cache_control = mark) => ({ type: "text", text, cache_control });
const count = (body) => JSON.stringify(body).match(/cache_control|cachePoint/g)?.length ?? 0;
const prices = {
  input_price_per_million: "3",
  output_price_per_million: "15",
  cache_read_price_per_million: "0.3",
  cache_write_price_per_million: "3.75",
};

/** Claude's cache: a mark stores the prefix up to it, and a request reads the longest stored one within 20 blocks of a mark. */
function cachingClaude() {
  const stored = new Set();
  return (call) => {
    const { system = [], messages } = call.body;
    const blocks = [
      typeof system === "string" ? [{ type: "text", text: system }] : system,
      ...messages.map((each) => each.content),
    ].flat();
    const prefix = (length) => JSON.stringify(blocks.slice(0, length).map(({ cache_control: _, ...block }) => block));
    const tokens = (length) => (length ? Math.ceil(prefix(length).length / 4) : 0);
    const marks = blocks.flatMap((block, at) => (block.cache_control && tokens(at + 1) >= 1024 ? at + 1 : []));
    const hits = marks
      .flatMap((end) => Array.from({ length: 20 }, (_, back) => end - back))
      .filter((end) => end > 0 && stored.has(prefix(end)));
    const [read, cached] = [tokens(Math.max(0, ...hits)), tokens(Math.max(0, ...marks))];
    for (const end of marks) stored.add(prefix(end));
    call.readBlocks = Math.max(0, ...hits);
    const usage = {
      input_tokens: tokens(blocks.length) - cached,
      cache_read_input_tokens: read,
      cache_creation_input_tokens: cached - read,
    };
    return call.end(
      anthropic.start(usage),
      anthropic.text("answer ".repeat(170)),
      anthropic.finish("end_turn", { output_tokens: 300 }),
    );
  };
}

async function chatOf30(conversation, request) {
  const model = weir.modelOn("anthropic", cachingClaude());
  for (let turn = 0; turn < 30; turn++)
    await weir.run({
      model: { name: model.target, prices },
      conversation,
      system: "rule ".repeat(1200),
      prompt: `${turn} ${"ask ".repeat(50)}`,
      ...request,
    });
  return { calls: model.calls, cost: Number((await weir.conversation(conversation)).total_cost) };
}

test("a chat of 30 turns on Claude costs under half with Weir's marks", async () => {
  const [on, off] = await Promise.all([chatOf30("on"), chatOf30("off", { cache: "off" })]);
  console.log(`30 turns: $${on.cost} cached, $${off.cost} not`);
  expect(on.cost).toBeLessThan(off.cost / 2);
  expect(off.calls.map(({ body }) => count(body))).toEqual(Array(30).fill(0));
});

test.each([
  [{ max_messages: 8 }, 9],
  [{ max_tokens: 2500 }, 30],
  [{ max_messages: 12, summarize: true }, 13],
])("a window of %j stays put in two turns of three", async ({ summarize, ...bounds }, most) => {
  let summaries = 0;
  const summarize_with = summarize && weir.model((call) => says(`Summary ${++summaries}`)(call)).priced;
  const { calls } = await chatOf30(`window${most}`, { memory: { ...bounds, summarize_with } });
  // More than the system prompt was read from the cache.
  expect(calls.filter((call) => call.readBlocks > 1).length).toBeGreaterThanOrEqual(20);
  expect(Math.max(...calls.map(({ body }) => body.messages.length))).toBeLessThanOrEqual(most);
});

test("the caller's marks are sent where there are marks, and Weir then adds none", async () => {
  const request = {
    messages: [{ role: "system", content: [marked("Rules")] }, user([marked("Hi")])],
    tools: [{ name: "f", cache_control: mark }],
    cache: "auto",
  };
  for (const [provider, marks] of Object.entries({
    anthropic: 3,
    bedrock: 3,
    openrouter: 3,
    openai: 0,
    "openai-responses": 0,
    google: 0,
    ollama: 0,
  })) {
    const { run, body } = await exchange(weir, provider, request);
    expect([provider, count(body), run.warnings]).toEqual([provider, marks, []]);
  }
});

test("marks that pile up in a history are cut to the four that Claude takes, an hour's first", () => {
  const texts = (messages) =>
    bodyFor("anthropic", { messages })
      .messages[0].content.filter((block) => block.cache_control)
      .map(({ text }) => text);
  expect(texts([user([..."abcdef"].map((text) => marked(text)))])).toEqual(["a", "d", "e", "f"]);
  expect(texts([user([marked("a"), marked("b", { ...mark, ttl: "1h" }), marked("c")])])).toEqual(["b", "c"]);
});

test("OpenAI gets one cache key for each conversation, which names nobody", async () => {
  const keyOf = async (request) => (await exchange(weir, "openai", request)).body.prompt_cache_key;
  const key = await keyOf({ conversation: "private" });
  expect(key).toMatch(/^[\w+/=]{44}$/);
  expect([await keyOf({ conversation: "private" }), await keyOf({})]).toEqual([key, undefined]);
  expect(await keyOf({ conversation: "other" })).not.toBe(key);
});

test("thinking that is bound to its prefix is left out once the window has moved", async () => {
  const thinks = (call) => call.end(anthropic.thought(1, "Hmm", "SIG"), anthropic.text("Ok"), anthropic.end());
  const thoughts = [];
  for (let turn = 0; turn < 7; turn++) {
    const { call } = await exchange(weir, "anthropic", {
      model: "claude-opus-5-5",
      script: thinks,
      conversation: "bound",
      memory: { max_messages: 8 },
    });
    thoughts.push(call.text.split("SIG").length - 1);
  }
  expect(thoughts).toEqual([0, 1, 2, 3, 4, 0, 1]);
});

test.each([
  [{ prompt_cache_key: "thread-1" }, true],
  [{ prompt_cache_key: "thread-1", weir: { cache: "off" } }, false],
  [{}, false],
])("Codex's way to ask for caching works on Claude: %j", async (fields, isMarked) => {
  const model = weir.modelOn("anthropic", says("Hi", anthropic));
  await weir.json("POST", "/v1/responses", { model: model.target, instructions: "Be brief.", input: "Hi", ...fields });
  expect(count(model.calls[0].body) > 0).toBe(isMarked);
});
