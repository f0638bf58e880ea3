import { lastAssistantMessageIsCompleteWithToolCalls } from "ai";
import { expect, test } from "vitest";
import { WeirChatTransport } from "../../src/ai-sdk/index.ts";
import { Chat } from "../support/chat.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { callsTools, chat, cutsAfter, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir({ worker: "tools" });
const transportFor = (model, request) =>
  new WeirChatTransport({ url: weir.runtime.url, key: KEY, request: { model: model.priced, ...request } });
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
