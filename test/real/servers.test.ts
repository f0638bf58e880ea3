import { afterAll, describe, expect, inject, test } from "vitest";
import { PRICES, useWeir } from "../support/weir.ts";
import { startServers, WORDS } from "./servers.ts";

const FORMATS = ["openai-chat", "openai-responses", "anthropic"];
const ROUTES = [
  ...["llama", "ollama"].flatMap((server) => FORMATS.map((format) => [server, format])),
  ["ollama", "ollama"],
];

describe.skipIf(!inject("programs").ollama)("real servers", () => {
  const servers = {};
  const weir = useWeir(async () => {
    Object.assign(servers, await startServers());
    const entry = (server, format) => ({
      format,
      base_url: servers.urls[server] + (format === "ollama" ? "" : "/v1"),
      prices: { short: PRICES, long: PRICES },
    });
    return {
      config: {
        providers: Object.fromEntries(ROUTES.map(([server, format]) => [`${server}-${format}`, entry(server, format)])),
      },
    };
  });
  afterAll(() => servers.stop?.());

  describe.each(ROUTES)("%s in the format %s", (server, format) => {
    const [short, long] = ["short", "long"].map((model) => `${server}-${format}/${model}`);
    const wordsIn = (text) => text.trim().split(" ");

    test("takes two turns, with a system message between them", async () => {
      const conversation = `${server}-${format}`;
      const first = await weir.run({ model: short, conversation, system: "Be brief." });
      const messages = [
        { role: "system", content: "Be briefer." },
        { role: "user", content: "Again" },
      ];
      const second = await weir.run({ model: short, conversation, system: "Be brief.", messages, retries: 0 });
      for (const { error, message, usage } of [first, second])
        expect([error, wordsIn(message.content), usage.estimated]).toEqual([null, WORDS.slice(0, 3), false]);
      expect(second.usage.input_tokens).toBeGreaterThan(first.usage.input_tokens);
    });

    test("keeps to a token limit", async () => {
      const { message, error } = await weir.run({ model: long, max_tokens: 20 });
      expect([error, wordsIn(message.content)]).toEqual([null, WORDS.slice(0, 20)]);
    });

    test("tells of an overflow", async () => {
      const run = await weir.run({ model: short, prompt: "far too long ".repeat(3000) });
      // Ollama cuts a prompt without a word, and only its count shows that.
      if (server === "ollama") expect(run.warnings).toContainEqual(expect.stringMatching(/may have cut/));
      else expect(run.error.code).toBe("context_length");
    });

    test("is stopped by a cancel", async () => {
      const stream = await weir.start({ model: long });
      await stream.until("text_delta");
      const { status, message } = await weir.cancel(stream.id);
      expect([status, wordsIn(message.content).length < WORDS.length]).toEqual(["cancelled", true]);
      const slots = async () => (await fetch(`${servers.urls.llama}/slots?model=long`)).json();
      if (server === "llama") await expect.poll(slots).toMatchObject([{ is_processing: false }]);
      expect((await weir.run({ model: long, max_tokens: 16 })).status).toBe("completed");
    });
  });

  test("a limit holds on Ollama, in a forwarded request with the newer spelling", async () => {
    const body = {
      model: "ollama-openai-chat/long",
      messages: [{ role: "user", content: "Hi" }],
      max_completion_tokens: 20,
    };
    expect((await weir.json("POST", "/v1/chat/completions", body)).body.usage).toMatchObject({
      completion_tokens: 20,
      estimated: false,
    });
  });

  test.each([
    ["chat/completions", "openai-chat", "messages"],
    ["responses", "openai-responses", "input"],
    ["messages", "anthropic", "messages"],
  ])(
    "a late system message that is forwarded on %s is mended for llama.cpp's template",
    async (route, format, field) => {
      const messages = [
        { role: "user", content: "Hi" },
        { role: "system", content: "A reminder." },
      ];
      const body = { model: `llama-${format}/short`, [field]: messages, max_tokens: 20, weir: { retries: 0 } };
      expect((await weir.as(route).json("POST", `/v1/${route}`, body)).status).toBe(200);
    },
  );
});
