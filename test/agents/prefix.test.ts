import { expect, test } from "vitest";
import { VENDOR_KEYS } from "../providers/sent.ts";
import { readPrompt } from "../support/prefix-cache.ts";
import { seeded } from "../support/random.ts";
import { CLIENTS, listHistories } from "../support/sessions.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { chat, says, WIRES } from "../support/wire.ts";

const weir = useWeir({ env: VENDOR_KEYS });

const TARGETS = [
  "anthropic/claude-sonnet-5",
  "openai/gpt-4.1",
  "openai-responses/gpt-5.4",
  "google/gemini-3.5-flash",
  "bedrock/us.anthropic.claude-sonnet-5",
  "openrouter/google/gemini-3.5-flash",
  "deepseek/deepseek-chat",
  "mistral/mistral-large-latest",
  "groq/llama-3.3-70b-versatile",
  "xai/grok-4",
  "ollama/qwen3",
];

/** The words that a model reads, in order. Neighbours of one role may be joined, so the marks between texts do not count. */
function readWords(body) {
  const texts = [];
  for (const block of readPrompt(body))
    JSON.parse(
      block,
      (key, value) => (typeof value === "string" && !/^(?:role|type)$/.test(key) && texts.push(value)) || value,
    );
  return texts.join("").replace(/\s/g, "");
}

test.each(Object.keys(CLIENTS).flatMap((api) => TARGETS.map((target) => [api, target])))(
  "on %s, what goes to %s starts with what went the turn before",
  async (api, target) => {
    const [, provider, name] = /(.+?)\/(.+)/.exec(target);
    const model = weir.provider.on(name, says("Ok", WIRES[provider] ?? chat));
    const { path, headers, body } = CLIENTS[api];
    for (const turns of listHistories(seeded(`${process.env.SEED ?? 1} ${api} ${target}`), 10)) {
      const answer = await weir.json(
        "POST",
        path,
        { model: target, ...body("You are an agent.", turns, "s1") },
        headers("s1"),
      );
      expect([answer.status, answer.body.error ?? null]).toEqual([200, null]);
    }
    const sent = model.calls.map((call) => readWords(call.body));
    for (const [at, words] of sent.slice(0, -1).entries()) expect(sent[at + 1].slice(0, words.length)).toBe(words);
    expect(sent[0].includes("x-anthropic-billing-header")).toBe(api === "messages" && name.includes("claude"));
  },
);

test.each(["openai/gpt-4.1", "openai-responses/gpt-5.4"])("a session keeps one cache key on %s", async (target) => {
  const [provider, name] = target.split("/");
  const model = weir.provider.on(name, says("Ok", WIRES[provider]));
  const { path, headers, body } = CLIENTS.messages;
  for (const session of ["a", "a", "b"])
    await weir.json("POST", path, { model: target, ...body("Be brief.", [{ user: "Hi" }], session) }, headers(session));
  const [first, again, other] = model.calls.map((call) => call.body.prompt_cache_key);
  expect([typeof first, again === first, other === first]).toEqual(["string", true, false]);
});

test("cache_control on a Responses input reaches Claude", async () => {
  const model = weir.modelOn("anthropic", says("Ok", WIRES.anthropic));
  const cache_control = { type: "ephemeral", ttl: "1h" };
  const input = [
    { role: "user", content: [{ type: "input_text", text: "Long", cache_control }] },
    { role: "user", content: "More", cache_control },
  ];
  await weir.json("POST", "/v1/responses", { model: model.target, input });
  expect(model.calls[0].body.messages[0].content).toMatchObject([{ cache_control }, { cache_control }]);
});

test("Claude Code's attribution is left out for another model behind Anthropic's format", async () => {
  const own = await ownWeir((url) => ({
    config: { providers: { local: { format: "anthropic", base_url: `${url}/v1` } } },
  }));
  const model = own.modelOn("local", says("Ok", WIRES.anthropic));
  const { body } = await own.json("POST", "/v1/messages", {
    model: model.target,
    ...CLIENTS.messages.body("Be brief.", [{ user: "Hi" }], "s"),
  });
  expect([model.calls[0].body.system.length, body.weir.warnings[0]]).toEqual([
    1,
    expect.stringContaining("attribution"),
  ]);
});
