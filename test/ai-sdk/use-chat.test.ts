import { lastAssistantMessageIsCompleteWithToolCalls } from "ai";
import { expect, test } from "vitest";
import { WeirChatTransport } from "../../src/ai-sdk/index.ts";
import { Chat } from "../support/chat.ts";
import { asInRun } from "../support/stored.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { anthropic, callsTools, chat, cutsAfter, neverAnswers, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir({ worker: "tools" });
const transportFor = (model, request, options) =>
  new WeirChatTransport({ url: weir.runtime.url, key: KEY, request: { model: model.priced, ...request }, ...options });
const sent = (call) => call.body.messages.map((message) => message.content);

/** A freshly loaded page: nothing but the chat's id is left of an earlier one. */
async function page(id, model, request, options) {
  const transport = transportFor(model, request);
  return new Chat({ id, transport, messages: await transport.loadMessages(id), ...options });
}

test("Stop closes the provider's socket, and the chat goes on from the partial", async () => {
  const model = weir.model(stallsAfter("Part"), (call) =>
    call.end(chat.delta({ reasoning: "Hmm" }), chat.text("Short"), chat.end()),
  );
  const ui = await page("stop", model);
  ui.sendMessage({ text: "One" });
  await expect.poll(() => ui.texts).toEqual(["One", "Part"]);
  await ui.stop();
  expect(await model.calls[0].closed).toEqual({ byWeir: true });
  await ui.sendMessage({ text: "Two" });
  expect([ui.status, ui.texts, sent(model.calls[1])]).toEqual([
    "ready",
    ["One", "Part", "Two", "Short"],
    ["One", "Part", "Two"],
  ]);
  expect(ui.lastMessage).toMatchObject({
    metadata: { status: "completed", cost_info: { total_cost: "0.00007" } },
    parts: [{}, { type: "reasoning", text: "Hmm" }, { state: "done" }],
  });
});

test("after a reload the answer carries on, even if resumed twice, and Stop still works", async () => {
  const model = weir.model(says("First"), stallsAfter("Half"));
  const before = await page("reload", model);
  await before.sendMessage({ text: "One" });
  const sending = before.sendMessage({ text: "Two" });
  await expect.poll(() => before.texts.at(-1)).toBe("Half");

  const after = await page("reload", model);
  after.resumeStream();
  await expect.poll(() => after.texts).toEqual(["One", "First", "Two", "Half"]);
  after.resumeStream();
  await model.calls[1].write(chat.text(" more"));
  await expect.poll(() => after.texts).toEqual(["One", "First", "Two", "Half more"]);
  expect((await weir.conversation("reload")).active_run_id).not.toBeNull();
  await after.stop();
  await sending;
  expect([before.lastMessage.metadata.status, await model.calls[1].closed]).toEqual(["cancelled", { byWeir: true }]);
});

test("an answer that ends between loading and resuming is not missed, and an idle chat resumes nothing", async () => {
  const model = weir.model();
  const stream = await weir.start({ model: model.priced, conversation: "between" });
  const ui = await page("between", model);
  await says("Late")(await model.call());
  await stream.all();
  for (let n = 0; n < 2; n++) await ui.resumeStream();
  expect([ui.status, ui.texts]).toEqual(["ready", ["Hi", "Late"]]);
});

test("messages that Weir has not seen are sent, and regenerating or editing replaces the history", async () => {
  const model = weir.model(says("A"), says("B"), says("C"));
  const greeting = { id: "g", role: "assistant", parts: [{ type: "text", text: "Welcome" }] };
  const ui = await page("edit", model, {}, { messages: [greeting] });
  await ui.sendMessage({ text: "One" });
  await ui.regenerate();
  await ui.sendMessage({ text: "Uno", messageId: ui.messages[1].id });
  expect(model.calls.map(sent)).toEqual([
    ["Welcome", "One"],
    ["Welcome", "One"],
    ["Welcome", "Uno"],
  ]);
  expect((await page("edit", model)).texts).toEqual(["Welcome", "Uno", "C"]);
});

test("the page runs its own tools and not Weir's, and a reload shows both", async () => {
  weir.provider.on("/tool/x", (call) => call.reply(200, '"server"'));
  const model = weir.model(callsTools(["probe", { name: "x" }], ["locate", {}]), says("Done"));
  const called = [];
  const ui = await page(
    "tools",
    model,
    { server_tools: ["probe"], tools: [{ name: "locate" }] },
    {
      sendAutomaticallyWhen: lastAssistantMessageIsCompleteWithToolCalls,
      onToolCall({ toolCall: { toolName, toolCallId } }) {
        called.push(toolName);
        ui.addToolOutput({ tool: toolName, toolCallId, output: "page" });
      },
    },
  );
  await ui.sendMessage({ text: "Go" });
  await expect.poll(() => [ui.status, ui.texts]).toEqual(["ready", ["Go", "Done"]]);
  expect([called, sent(model.calls[1])]).toEqual([["locate"], ["Go", null, "server", null, "page"]]);
  for (const { lastMessage } of [ui, await page("tools", model)]) {
    expect(lastMessage.parts.filter((part) => part.output)).toMatchObject([
      { type: "tool-probe", output: "server" },
      { type: "tool-locate", output: "page" },
    ]);
  }
});

test("a restart replaces the text; a cut stream and a refusal are errors, and the refused message is not lost", async () => {
  const model = weir.model(cutsAfter("Old"), says("New"), cutsAfter("Half"), says("Fine"));
  const ui = await page("faults", model);
  await ui.sendMessage({ text: "One" }, { body: { recovery: "restart" } });
  await ui.sendMessage({ text: "Two" });
  expect([ui.status, ui.texts]).toEqual(["error", ["One", "New", "Two", "Half"]]);
  await ui.sendMessage({ text: "Three" }, { body: { max_cost: "0" } });
  expect(ui.error.code).toBe("invalid_request");
  await ui.sendMessage({ text: "Four" });
  expect(sent(model.calls[3]).slice(3)).toEqual(["Half", "Three", "Four"]);
});

test("regenerating keeps the signed reasoning of earlier turns, and leaves out a call that was cut short", async () => {
  const thinks = (call) =>
    call.end(
      anthropic.thought(1, "Hmm", "sig"),
      anthropic.text("A"),
      anthropic.open(2, { type: "tool_use", id: "toolu_1", name: "locate" }),
      anthropic.delta(2, { type: "input_json_delta", partial_json: '{"ci' }),
      anthropic.end(10, 5, "max_tokens"),
    );
  const model = weir.modelOn("anthropic", thinks, says("B", anthropic));
  const ui = await page("signed", model);
  for (const text of ["One", "Two"]) await ui.sendMessage({ text });
  const [, first] = (await weir.conversation("signed")).messages;
  await ui.regenerate();
  await (await page("signed", model)).regenerate();
  expect(model.calls[1].body.messages[1].content[0]).toEqual({ type: "thinking", thinking: "Hmm", signature: "sig" });
  expect(model.calls.slice(2).map(sent)).toEqual([sent(model.calls[1]), sent(model.calls[1])]);
  expect((await weir.conversation("signed")).messages[1]).toEqual(first);
});

test("a regeneration that is refused erases nothing, and the next message still replaces the answer", async () => {
  const model = weir.model(says("A"), says("B"), says("C"));
  const ui = await page("refused", model);
  for (const text of ["One", "Two"]) await ui.sendMessage({ text });
  await ui.regenerate({ body: { max_cost: "0" } });
  expect([ui.error.code, (await page("refused", model)).texts]).toEqual(["invalid_request", ["One", "A", "Two", "B"]]);
  await ui.sendMessage({ text: "Three" });
  expect([model.calls.length, (await page("refused", model)).texts]).toEqual([3, ["One", "A", "Two", "Three", "C"]]);
});

test("trying a refused message again only sends it", async () => {
  const model = weir.model(says("A"), says("B"));
  const ui = await page("again", model);
  await ui.sendMessage({ text: "One" });
  await ui.sendMessage({ text: "Two" }, { body: { max_cost: "0" } });
  await ui.regenerate();
  expect([sent(model.calls[1]), (await weir.conversation("again")).total_cost]).toEqual([
    ["One", "A", "Two"],
    "0.00014",
  ]);
});

test("a Stop just as the conversation is being replaced loses nothing", async () => {
  const model = weir.model(says("A"), says("B"), neverAnswers);
  const stopsAtRead = (url, init) => {
    if (url.includes("/conversations/")) ui.stop();
    return fetch(url, init);
  };
  const ui = new Chat({ id: "midway", transport: transportFor(model, {}, { fetch: stopsAtRead }) });
  for (const text of ["One", "Two"]) await ui.sendMessage({ text });
  await ui.regenerate();
  await expect
    .poll(async () => (await page("midway", model)).texts, { timeout: 15_000 })
    .toEqual(["One", "A", "Two", ""]);
});

test.each([false, true])("a message sent on a broken connection is stored once (it arrived: %s)", async (arrives) => {
  const model = weir.model(says("A"));
  let broken = false;
  const breakable = async (url, init) => {
    if (!broken) return fetch(url, init);
    if (arrives) await (await fetch(url, init)).text();
    throw new TypeError("fetch failed");
  };
  const ui = new Chat({
    id: `broken-${arrives}`,
    transport: transportFor(model, {}, { fetch: breakable, maxRetries: 0 }),
  });
  for (const text of ["One", "Two", "Three"]) {
    broken = text === "Two";
    await ui.sendMessage({ text });
  }
  expect(sent(model.calls.at(-1)).filter((text) => text !== "A")).toEqual(["One", "Two", "Three"]);
});

test("two messages in quick succession are stored once each, in order", async () => {
  const model = weir.model(says("A"));
  const ui = await page("quick", model);
  await Promise.all(["One", "Two"].map((text) => ui.sendMessage({ text })));
  expect((await page("quick", model)).texts.filter((text) => text.length > 1)).toEqual(["One", "Two"]);
});

test("a tool's result is sent once, even if the answer to it is stopped before it begins", async () => {
  const model = weir.model(callsTools(["locate", {}]), neverAnswers, says("Done"));
  const ui = await page("once", model, { tools: [{ name: "locate" }] });
  await ui.sendMessage({ text: "Go" });
  await ui.addToolOutput({ tool: "locate", toolCallId: "c0", output: "page" });
  ui.sendMessage();
  await model.call(1);
  await ui.stop();
  await ui.sendMessage({ text: "On" });
  expect(sent(model.calls[2])).toEqual(["Go", null, "page", "On"]);
});

test.each([
  [
    "whose name comes late",
    { tools: [{ name: "locate" }] },
    [chat.call(0, "c0", undefined, ""), chat.call(0, undefined, "locate", "{}")],
  ],
  ["that the transport was not told of", {}, [chat.call(0, "c0", "locate", "{}")]],
])("a call %s is the page's to answer", async (name, request, events) => {
  const model = weir.model((call) => call.end(events, chat.end(10, 5, "tool_calls")), says("Done"));
  const called = [];
  const ui = await page(name.replaceAll(" ", "-"), model, request, {
    onToolCall: ({ toolCall }) => void called.push(toolCall.toolName),
  });
  await ui.sendMessage({ text: "Go" });
  await ui.addToolOutput({ tool: "locate", toolCallId: "c0", output: "page" });
  await ui.sendMessage();
  expect([called, model.calls.slice(1).map(sent)]).toEqual([["locate"], [["Go", null, "page"]]]);
});

test("a token that allows one run at a time can regenerate while an answer streams", async () => {
  const model = weir.model(says("A"), stallsAfter("Part"), says("B"));
  const user = await weir.token({ user: "ada", max_concurrent_runs: 1 });
  const ui = new Chat({ id: "busy", transport: transportFor(model, { model: model.target }, { key: user.key }) });
  await ui.sendMessage({ text: "One" });
  const sending = ui.sendMessage({ text: "Two" });
  await expect.poll(() => ui.texts.at(-1)).toBe("Part");
  await Promise.all([ui.regenerate(), sending]);
  expect([ui.error, ui.texts, model.calls.length]).toEqual([undefined, ["One", "A", "Two", "B"], 3]);
});

test("regenerating sends only the last message, keeps the chat's cost, and makes no other run", async () => {
  const model = weir.model(says("A"), says("B"), says("C"));
  const posted = [];
  const recording = (url, init) => {
    if (init.method !== "GET" && init.method) posted.push(JSON.parse(init.body ?? "{}"));
    return fetch(url, init);
  };
  const ui = new Chat({ id: "lean", transport: transportFor(model, {}, { fetch: recording }) });
  for (const text of ["One", "Two"]) await ui.sendMessage({ text });
  await ui.regenerate();
  expect(posted.slice(2)).toMatchObject([{ keep_messages: 2, messages: [{ content: [{ text: "Two" }] }] }]);
  expect([sent(model.calls[2]), (await weir.conversation("lean")).total_cost]).toEqual([
    ["One", "A", "Two"],
    "0.00021",
  ]);
});

/** Ways for an answer to be stored otherwise than the page has it. */
const firstTurns = {
  async "was stopped before it began"(ui) {
    const sending = ui.sendMessage({ parts: [{ type: "text", text: "One" }] });
    await Promise.all([ui.stop(), sending]);
  },
  async "was stopped with text on its way"(ui) {
    const model = weir.model(stallsAfter("Part"));
    // The cancel is slow to arrive, as it is on a real network.
    ui.beforeCancel = async () => {
      await model.calls[0].write(chat.text(" more"));
      await expect.poll(async () => (await weir.get(ui.lastMessage.id)).message.content).toBe("Part more");
    };
    const sending = ui.sendMessage({ text: "One" }, { body: { model: model.priced } });
    await expect.poll(() => ui.texts).toEqual(["One", "Part"]);
    await Promise.all([ui.stop(), sending, model.calls[0].closed]);
  },
  async "was stopped after a tool's result"(ui) {
    weir.provider.on("/tool/x", (call) => call.reply(200, '"server"'));
    const model = weir.model(callsTools(["probe", { name: "x" }]), neverAnswers);
    const sending = ui.sendMessage({ text: "One" }, { body: { model: model.priced, server_tools: ["probe"] } });
    await expect.poll(() => ui.lastMessage.parts.at(-1).output).toBe("server");
    await Promise.all([ui.stop(), sending]);
  },
};

test.each(Object.keys(firstTurns))("regenerating leaves alone an earlier answer that %s", async (name) => {
  const id = name.replace(/\W/g, "-");
  const model = weir.model(says("A"));
  const summarizer = weir.model(says("Summary"));
  const memory = { max_messages: 2, summarize_with: summarizer.priced };
  const slowCancel = async (url, init) => {
    if (url.endsWith("/cancel")) await ui.beforeCancel?.();
    return fetch(url, init);
  };
  const ui = new Chat({ id, transport: transportFor(model, {}, { fetch: slowCancel }) });
  await firstTurns[name](ui);
  for (const text of ["Two", "Three", "Four"]) await ui.sendMessage({ text }, { body: { memory } });
  const before = await weir.conversation(id);
  const summaries = summarizer.calls.length;
  await ui.regenerate({ body: { memory } });
  const after = await weir.conversation(id);
  expect(sent(model.calls.at(-1))).toEqual([expect.stringContaining("Summary"), "Three", "A", "Four"]);
  expect([after.messages.map(asInRun), after.summary, summarizer.calls.length]).toEqual([
    before.messages.map(asInRun),
    "Summary",
    summaries,
  ]);
});

test.each([
  ["regenerating", (ui) => ui.regenerate(), "Three"],
  ["editing", (ui) => ui.sendMessage({ text: "Tres", messageId: ui.messages[2].id }), "Tres"],
])("%s keeps an earlier turn from another tab", async (id, change, question) => {
  const model = weir.model(says("A"), says("B"), says("C"), says("D"));
  const ui = await page(id, model);
  await ui.sendMessage({ text: "One" });
  await (await page(id, model)).sendMessage({ text: "Two" });
  await ui.sendMessage({ text: "Three" });
  await change(ui);
  expect((await page(id, model)).texts).toEqual(["One", "A", "Two", "B", question, "D"]);
});

test.each([false, true])(
  "an edit to the words of a later question cuts from the edit (reloaded: %s)",
  async (reloads) => {
    const id = `later-${reloads}`;
    const model = weir.model(says("A"), says("B"), says("C"), says("D"));
    const first = await page(id, model);
    for (const text of ["One", "Two", "Three"]) await first.sendMessage({ text });
    const ui = reloads ? await page(id, model) : first;
    await ui.sendMessage({ text: "Three", messageId: ui.messages[2].id });
    expect((await page(id, model)).texts).toEqual(["One", "A", "Three", "D"]);
  },
);
