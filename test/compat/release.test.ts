import { expect, test } from "vitest";
import { Chat } from "../support/chat.ts";
import { read } from "../support/operator.ts";
import { textOf } from "../support/stream.ts";
import { KEY, PRICES } from "../support/weir.ts";
import { anthropic, callsTools, chat, cutsAfter, refuses, says, stallsAfter } from "../support/wire.ts";
import {
  answers,
  checkpointed,
  describeSince,
  eventually,
  expectWhole,
  LARGE,
  retryStored,
  sent,
  useUpgrade,
} from "./upgrade.ts";

// What every release can do. The other files have what came after the first.

const PNG =
  "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==";
const CATALOG = { openai: { models: { listed: { cost: { input: 3, output: 7 }, limit: { output: 9000 } } } } };
const BUDGETED = { prices: { held: PRICES, spent: PRICES } };

const streamToText = async (client, request) => {
  const stream = await client.start(request);
  await stream.until("text_delta");
  return stream;
};

/** One run for each way to end, by its id. */
const ENDINGS = {
  completed: (weir, id) => weir.run({ id, model: weir.model(says("Whole")).priced, metadata: { a: [1] } }),
  length: (weir, id) => weir.run({ id, model: weir.model(says("Lo", chat, 10, 5, "length")).priced }),
  filtered: (weir, id) => weir.run({ id, model: weir.model(says("", chat, 10, 0, "content_filter")).priced }),
  calls: (weir, id) => weir.run({ id, model: weir.model(callsTools(["f", { x: 1 }])).priced, tools: [{ name: "f" }] }),
  output: (weir, id) => weir.run({ id, model: weir.model(says('{"n":1}')).priced, response_schema: {} }),
  invalid: (weir, id) => weir.run({ id, model: weir.model(says("no")).priced, response_schema: {} }),
  refused: (weir, id) => weir.run({ id, model: weir.model(refuses(400)).priced }),
  truncated: (weir, id) => weir.run({ id, model: weir.model(cutsAfter("Cut")).priced }),
  timeout: (weir, id) => weir.run({ id, model: weir.model(stallsAfter("Slow")).priced, timeouts: { idle_ms: 50 } }),
  fallback: (weir, id) =>
    weir.run({ id, model: weir.model(refuses(500)).priced, fallbacks: [weir.model(says("Second")).priced] }),
  steps: (weir, id) =>
    weir.run({
      id,
      model: weir.model(callsTools(["probe", { name: "a" }])).priced,
      server_tools: ["probe"],
      max_steps: 2,
    }),
  listed: (weir, id) => weir.run({ id, model: `openai/${weir.provider.on("listed", says("Priced")).name}` }),
  large: (weir, id) => weir.run({ id, model: weir.model(says(LARGE)).priced }),
  ceiling: (weir, id) =>
    weir.run({ id, model: weir.model(stallsAfter(" word".repeat(900))).priced, max_cost: "0.001" }),
  async cancelled(weir, id) {
    await streamToText(weir, { id, model: weir.model(stallsAfter("Half")).priced });
    await weir.cancel(id);
  },
  async disconnected(weir, id) {
    const model = weir.model(stallsAfter("Half")).priced;
    await (await streamToText(weir, { id, model, cancel_after_disconnect_ms: 0 })).hangUp();
    await eventually(async () => expect((await weir.get(id)).status).toBe("cancelled"));
  },
  async superseded(weir, id) {
    await streamToText(weir, { id, model: weir.model(stallsAfter("Half")).priced, conversation: "rephrased" });
    await weir.run({ model: weir.model(says("Anew")).priced, conversation: "rephrased", if_busy: "interrupt" });
  },
};

const operationsOf = ({ paths }) =>
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { responses, operationId }]) =>
      responses ? `${method} ${path} ${operationId}` : [],
    ),
  );

describeSince("aead6ee", "runs, conversations, spend and clients", (release) => {
  const weir = useUpgrade(release, {
    options(_, provider) {
      flying.catalog = provider.on("/api.json", answers(CATALOG));
      return { config: { providers: { openai: BUDGETED } } };
    },
    async store() {
      before.operations = operationsOf(await read(weir, "/openapi.json"));
      await storeEndedRuns();
      await storeConversation();
      await storeChat();
      await storeSpend();
      await startRunsInFlight();
      // It holds for a minute, so it comes last.
      await weir.cancel("overtaken");
    },
    meanwhile() {
      weir.provider.on("/api.json", refuses(503));
      flying.hook = weir.provider.on("/hook/hooked", answers("ok"));
    },
  });
  const before = { runs: {}, chunks: {} };
  const flying = {};

  async function storeEndedRuns() {
    weir.provider.on("/tool/a", answers("done"));
    for (const [id, end] of Object.entries(ENDINGS)) {
      await end(weir, id);
      before.runs[id] = await weir.get(id);
      before.chunks[id] = await (await weir.watch(id)).all();
    }
  }

  async function storeConversation() {
    const memory = { max_messages: 2, summarize_with: weir.model(says("ADA-SUMMARY")).priced };
    const thinks = (call) =>
      call.end(anthropic.start(), anthropic.thought(1, "Hmm", "SIGNED"), anthropic.text("A dot"), anthropic.end());
    const image = [
      { type: "text", text: "What is it?" },
      { type: "image", url: PNG },
    ];
    await weir.run({ model: weir.model(says("Noted")).priced, conversation: "chat", prompt: "I am Ada" });
    await weir.run({ model: weir.model(says("Fine")).priced, conversation: "chat", prompt: "How are you?" });
    const model = weir.modelOn("anthropic", thinks).priced;
    await weir.run({ model, conversation: "chat", memory, messages: [{ role: "user", content: image }] });
    before.conversation = await weir.conversation("chat");
  }

  /** A page that was loaded before the upgrade, and stays open. */
  async function storeChat() {
    const { WeirChatTransport } = await import(release.transport);
    flying.pageModel = weir.model(says("One"), says("Two"), stallsAfter("Half"));
    const options = {
      url: "",
      key: (await weir.token({ user: "reader" })).key,
      // Follows Weir to the new port that a crash gives it.
      fetch: (path, init) => fetch(weir.runtime.url + path, init),
      request: { model: flying.pageModel.target },
    };
    flying.openPage = async () => {
      const transport = new WeirChatTransport(options);
      return new Chat({ id: "page", transport, messages: await transport.loadMessages("page") });
    };
    flying.page = await flying.openPage();
    await flying.page.sendMessage({ text: "First" });
  }

  async function storeSpend() {
    weir.provider.on("spent", says("Dear", chat, 10, 100_000));
    flying.spender = await weir.token({ user: "spender", budget: { limit: "1", period: "total" } });
    await flying.spender.run({ model: "openai/spent" });
    before.usage = await flying.spender.usage();
    before.list = (await flying.spender.json("GET", "/v1/runs")).body;
  }

  async function startRunsInFlight() {
    const saves = (text) => [stallsAfter(text), says(`${text}and on.`)];
    flying.holder = await weir.token({
      user: "holder",
      budget: { limit: "1", period: "total" },
      max_concurrent_runs: 1,
    });
    weir.provider.on("held", stallsAfter("Kept-held "), says("Again"));
    flying.tool = weir.provider.on("/tool/refund");
    flying.loop = weir.model(callsTools(["probe", { name: "refund" }]), says("Went on"));
    weir.provider.on("/hook/hooked", refuses(503));
    const [fail, go, again] = ["fail", "continue", "restart"].map(
      (name) => weir.model(...saves(`Kept-${name} `)).priced,
    );
    await Promise.all([
      weir.start({ id: "fail", model: fail, conversation: "open" }),
      weir.start({ id: "continue", model: go, recovery: "continue" }),
      weir.start({ id: "restart", model: again, recovery: "restart" }),
      weir.start({ id: "loop", model: flying.loop.priced, server_tools: ["probe"], recovery: "restart" }),
      weir.run({ id: "hooked", model: weir.model(says("x")).priced, metadata: { hook: true } }),
      flying.holder.start({ id: "held", model: "openai/held" }),
      flying.tool.call(),
    ]);
    await checkpointed(weir, ["Kept-fail", "Kept-continue", "Kept-restart", "Kept-held"]);
    await retryStored(weir);
  }

  test("every operation of its OpenAPI document is still there, under the same id", async () => {
    expect(before.operations).toContain("post /v1/runs createRun");
    const now = operationsOf(await read(weir, "/openapi.json"));
    expect(before.operations.filter((operation) => !now.includes(operation))).toEqual([]);
  });

  test("the release's runs cover every status, finish reason and cancel reason", () => {
    const endings = Object.values(before.runs).map((run) => run.finish_reason ?? run.cancel_reason ?? run.error.code);
    expect([...new Set(endings)].sort()).toEqual(
      ["stop", "length", "content_filter", "tool_calls", "requested", "disconnected", "superseded", "max_cost"]
        .concat(["invalid_output", "provider_error", "truncated", "timeout", "max_steps"])
        .sort(),
    );
    expect(before.runs.large.message.content === LARGE).toBe(true);
  });

  test("a cancel that overtook its create still holds", async () => {
    expect((await weir.run({ id: "overtaken", model: weir.model(says("x")).priced })).status).toBe("cancelled");
  });

  test.each(Object.keys(ENDINGS))("the run %s opens whole, and replays", async (id) => {
    expectWhole(await weir.get(id), before.runs[id]);
    expectWhole(await (await weir.watch(id)).all(), before.chunks[id]);
  });

  test("a repeated create finds its run, and another request under that id is refused", async () => {
    const { provider, model } = before.runs.completed;
    const request = { id: "completed", model: { name: `${provider}/${model}`, prices: PRICES }, metadata: { a: [1] } };
    expectWhole(await weir.run(request), before.runs.completed);
    expect((await weir.create({ ...request, prompt: "Other" })).status).toBe(409);
  });

  test("a conversation opens whole, and goes on with its summary, image and signed thinking", async () => {
    expect(before.conversation.summary).toBe("ADA-SUMMARY");
    expectWhole(await weir.conversation("chat"), before.conversation);
    const listed = (await weir.json("GET", "/v1/conversations")).body.data.find(({ id }) => id === "chat");
    expect(listed).toMatchObject({
      title: before.conversation.messages[0].content,
      total_cost: before.conversation.total_cost,
    });
    const model = weir.modelOn("anthropic", says("Yes", anthropic));
    const memory = { max_messages: 4, summarize_with: weir.model(says("ADA-SUMMARY-2")).priced };
    expect((await weir.run({ model: model.priced, conversation: "chat", memory })).status).toBe("completed");
    const { text, body } = model.calls[0];
    expect(JSON.stringify(body.system)).toContain("ADA-SUMMARY");
    expect(text).toContain(PNG.split(",")[1]);
    expect(body.messages.at(-2).content).toMatchObject([{ thinking: "Hmm", signature: "SIGNED" }, { text: "A dot" }]);
    expect((await weir.conversation("chat")).messages).toHaveLength(8);
  });

  test("a token still works, and its spend still counts", async () => {
    expect(before.usage.total_cost).toBe("1.00002");
    expectWhole(await flying.spender.usage(), before.usage);
    expectWhole((await flying.spender.json("GET", "/v1/runs")).body, before.list);
    expect((await flying.spender.create({ model: "openai/spent" })).status).toBe(402);
  });

  test("the prices in KV serve while the catalogue is down", async () => {
    expect(flying.catalog.calls).toHaveLength(1);
    expect((await weir.run({ model: "openai/listed" })).cost_info.total_cost).toBe("0.000065");
  });

  test("a run in flight ends with its partial, which its conversation gets", async () => {
    const last = await (await weir.watch("fail")).last();
    expect(last).toMatchObject({ type: "error", error: { code: "interrupted" }, message: { content: "Kept-fail " } });
    expect(await weir.conversation("open")).toMatchObject({
      active_run_id: null,
      messages: [{ content: "Hi" }, { content: "Kept-fail ", status: "failed" }],
    });
  });

  test.each(["continue", "restart"])("a run in flight with recovery %s is finished", async (id) => {
    const last = await (await weir.watch(id)).last();
    expect(last).toMatchObject({ type: "done", message: { content: `Kept-${id} and on.` } });
  });

  test("a tool in flight is not run again, and its loop is finished", async () => {
    expect((await (await weir.watch("loop")).last()).message.content).toBe("Went on");
    expect(flying.loop.calls[1].body.messages.at(-1).content).toContain("may or may not have run");
    expect(flying.tool.calls).toHaveLength(1);
  });

  test("a reservation in flight is settled, and frees its place", async () => {
    const { cost_info } = await (await flying.holder.watch("held")).last();
    expect((await flying.holder.usage()).total_cost).toBe(cost_info.total_cost);
    expect((await flying.holder.run({ model: "openai/held" })).status).toBe("completed");
  });

  test("an undelivered hook is delivered", async () => {
    await weir.get("hooked");
    expect((await flying.hook.call()).body.run).toMatchObject({ id: "hooked", status: "completed" });
  });

  test("the released client streams, resumes, cancels and reads", async () => {
    const { WeirClient } = await import(release.client);
    const server = new WeirClient({ url: weir.runtime.url, key: KEY });
    const client = new WeirClient({ url: weir.runtime.url, key: (await server.createToken({ user: "old" })).token });
    const whole = client.run({ model: weir.model(says("Hello")).target, prompt: "Hi", conversation: "c" });
    expect(await Array.fromAsync(whole.text())).toEqual(["Hello"]);
    expect(textOf(await Array.fromAsync(client.attach(whole.id, { after: 1 })))).toBe("Hello");

    const model = weir.model(stallsAfter("Half"));
    const stopped = client.run({ model: model.target, prompt: "More", conversation: "c" });
    for await (const _ of stopped.text()) break;
    expect(await stopped.cancel()).toMatchObject({ status: "cancelled", message: { content: "Half" } });
    expect(await model.calls[0].closed).toEqual({ byWeir: true });

    expect((await client.getConversation("c")).messages.map(({ content }) => content)).toEqual([
      "Hi",
      "Hello",
      "More",
      "Half",
    ]);
    await expect.poll(async () => (await client.listRuns()).data.length).toBe(2);
    expect((await client.getUsage()).runs).toBe(2);
    expect(await client.listModels()).toContain("openai/listed");
    await client.deleteConversation("c");
    await expect(client.getRun(whole.id)).rejects.toMatchObject({ code: "not_found" });
  });

  test("the released transport goes on with its chat, reloads it, resumes and stops", async () => {
    const { page, pageModel, openPage } = flying;
    await page.sendMessage({ text: "Second" });
    expect(page.texts).toEqual(["First", "One", "Second", "Two"]);
    expect(sent(pageModel.calls[1])).toEqual(["First", "One", "Second"]);

    const sending = page.sendMessage({ text: "Third" });
    await expect.poll(() => page.texts.at(-1)).toBe("Half");
    const reloaded = await openPage();
    const resuming = reloaded.resumeStream();
    await expect.poll(() => reloaded.texts).toEqual(["First", "One", "Second", "Two", "Third", "Half"]);
    await page.stop();
    expect(await pageModel.calls[2].closed).toEqual({ byWeir: true });
    await Promise.all([sending, resuming]);
    expect([page.error, reloaded.error]).toEqual([undefined, undefined]);
  });
});
