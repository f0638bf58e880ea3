import { describe, expect, test } from "vitest";
import { asInRun } from "../support/stored.ts";
import { typesOf } from "../support/stream.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { callsTools, chat, refuses, says } from "../support/wire.ts";

const weir = useWeir({ worker: "tools" });
const server_tools = ["probe", "hasty"];
const answers = (value) => (call) => call.reply(200, JSON.stringify(value));
const results = (call) =>
  call.body.messages.filter((message) => message.role === "tool").map((message) => message.content);

test("runs a step's calls in parallel, then streams the next step, adding up usage and cost", async () => {
  const [slow, quick] = [weir.provider.on("/tool/slow"), weir.provider.on("/tool/quick")];
  const model = weir.model(callsTools(["probe", { name: "slow" }], ["probe", { name: "quick" }]), says("Both done"));
  const stream = await weir
    .as("ada")
    .start({ model: model.priced, server_tools, tool_choice: "required", conversation: "loop" });
  await Promise.all([slow.call(), quick.call()]);
  answers({ n: 2 })(quick.calls[0]);
  expect((await stream.until("tool_result")).message).toEqual({
    role: "tool",
    tool_call_id: "c1",
    content: '{"n":2}',
    is_error: false,
  });
  answers("one")(slow.calls[0]);

  expect(await stream.last()).toMatchObject({
    message: { content: "Both done", tool_calls: [] },
    usage: { total_tokens: 30 },
    cost_info: { total_cost: "0.00014" },
  });
  expect(typesOf(stream.chunks).filter((type) => !/usage|call_delta/.test(type))).toEqual([
    "start",
    "tool_call",
    "tool_call",
    "tool_result",
    "tool_result",
    "text_delta",
    "done",
  ]);
  expect(slow.calls[0].body).toEqual({ input: { name: "slow", times: 1 }, user: "ada", runId: stream.id });
  expect(model.calls[0].body.tools[0].function).toMatchObject({
    name: "probe",
    parameters: { required: ["name"], properties: { name: { description: "What to ask" } } },
  });
  expect(model.calls.map((call) => call.body.tool_choice)).toEqual(["required", undefined]);
  expect(results(model.calls[1])).toEqual(["one", '{"n":2}']);
  const run = await weir.as("ada").get(stream.id);
  expect(run.messages.map((message) => message.role)).toEqual(["assistant", "tool", "tool"]);
  expect((await weir.as("ada").conversation("loop")).messages.slice(1).map(asInRun)).toEqual([
    ...run.messages,
    run.message,
  ]);
});

test("whatever goes wrong in a tool goes back to the model as an error", async () => {
  weir.provider.on("/tool/throws", (call) => call.reply(500, "Broke with sk-openai-secret"));
  const hung = weir.provider.on("/tool/hangs");
  const calls = [
    ["probe", { name: 5 }],
    ["probe", "{not json"],
    ["invented", {}],
    ["probe", { name: "throws" }],
    ["hasty", { name: "hangs" }],
  ];
  const model = weir.model(callsTools(...calls), says("Sorry"));
  const run = await weir.run({ model: model.priced, server_tools });
  expect(run.messages.slice(1).map((message) => message.is_error)).toEqual(Array(5).fill(true));
  for (const words of [
    /not valid:.*name/s,
    /not valid JSON/,
    /no tool named "invented"/,
    /^Broke with \[redacted\]$/,
    /timed out after 200 ms/,
  ]) {
    expect(results(model.calls[1])).toContainEqual(expect.stringMatching(words));
  }
  expect([run.status, await hung.calls[0].closed]).toEqual(["completed", { byWeir: true }]);
});

test("a large result is cut, and says so", async () => {
  weir.provider.on("/tool/large", answers("ไ".repeat(100_000)));
  const model = weir.model(callsTools(["probe", { name: "large" }]), says("x"));
  await weir.run({ model: model.target, server_tools });
  expect(results(model.calls[1])[0]).toMatch(/^ไ+\n\[The result was cut at 64 KiB\.\]$/);
  expect(Buffer.byteLength(results(model.calls[1])[0])).toBeLessThanOrEqual(65_536);
});

test("a cancel reaches a running tool, and the next turn is told", async () => {
  const tool = weir.provider.on("/tool/cancelled");
  const model = weir.model(callsTools(["probe", { name: "cancelled" }]), says("x"));
  const stream = await weir.start({ model: model.target, server_tools, conversation: "stopped" });
  const call = await tool.call();
  expect(await weir.cancel(stream.id)).toMatchObject({ message: { tool_calls: [{ id: "c0" }] }, attempts: [{}] });
  expect([await call.closed, typesOf(await stream.all()).includes("tool_result")]).toEqual([{ byWeir: true }, false]);
  await weir.run({ model: model.target, conversation: "stopped" });
  expect(results(model.calls[1])).toEqual([expect.stringContaining("may or may not have run")]);
});

test("max_steps fails the run, without running calls whose results no step would read", async () => {
  const tool = weir.provider.on("/tool/again", answers("ok"));
  const model = weir.model(callsTools(["probe", { name: "again" }]));
  const run = await weir.run({ model: model.target, server_tools, max_steps: 3 });
  expect([run.error.code, model.calls.length, tool.calls.length, run.messages.length]).toEqual(["max_steps", 3, 2, 4]);
});

test("a call that the token limit cut is not run", async () => {
  const model = weir.model((call) => call.end(chat.call(0, "a", "probe", '{"name":"cu'), chat.end(10, 5, "length")));
  expect(await weir.run({ model: model.target, server_tools })).toMatchObject({
    finish_reason: "length",
    messages: [],
  });
});

test("a step that calls both kinds runs Weir's own, and ends with the caller's", async () => {
  weir.provider.on("/tool/mixed", answers("ours"));
  const model = weir.model(callsTools(["theirs", { q: 1 }], ["probe", { name: "mixed" }]), says("x"));
  const request = { model: model.target, server_tools, tools: [{ name: "theirs" }], conversation: "mixed" };
  const stream = await weir.start(request);
  expect(await stream.last()).toMatchObject({
    finish_reason: "tool_calls",
    message: { tool_calls: [{ id: "c0", name: "theirs", arguments: '{"q":1}' }] },
  });
  expect(
    stream.chunks
      .filter((chunk) => chunk.type === "tool_call")
      .map(({ tool_calls: [call] }) => [call.index, call.name]),
  ).toEqual([
    [0, "probe"],
    [0, "theirs"],
  ]);
  await weir.run({ ...request, messages: [{ role: "tool", tool_call_id: "c0", content: "mine" }] });
  expect(results(model.calls[1])).toEqual(["ours", "mine"]);
});

test("a retry in a later step does not run the earlier tools again", async () => {
  const tool = weir.provider.on("/tool/once", answers("ok"));
  const model = weir.model(callsTools(["probe", { name: "once" }]), refuses(503), says("Done"));
  expect(await weir.run({ model: model.target, server_tools })).toMatchObject({
    message: { content: "Done" },
    messages: [{}, {}],
  });
  expect(tool.calls).toHaveLength(1);
});

test.each([
  [{ server_tools: ["prob"] }, 'Did you mean "probe"?'],
  [{ server_tools, tools: [{ name: "probe" }] }, "two tools"],
  [{ server_tools, model: "openai-completions/x" }, "no tools"],
  [{ memory: { max_messages: 1 } }, "has a conversation"],
])("%j is refused", async (request, message) => {
  expect((await weir.create({ model: "openai/x", ...request })).body.error.message).toContain(message);
});

test("after a restart, a tool that may have run is not run again", async () => {
  const own = await ownWeir({ worker: "tools" });
  const [finished, running] = [own.provider.on("/tool/a", answers("kept")), own.provider.on("/tool/b")];
  const model = own.model(callsTools(["probe", { name: "a" }], ["probe", { name: "b" }]), says("Went on"));
  const request = { id: "r", model: model.priced, server_tools, recovery: "restart" };
  await Promise.all([(await own.start(request)).until("tool_result"), running.call()]);
  await own.runtime.crash();
  expect((await own.run(request)).message.content).toBe("Went on");
  expect(results(model.calls[1])).toEqual(["kept", expect.stringContaining("not run again")]);
  expect([finished.calls.length, running.calls.length]).toEqual([1, 1]);
});

test("a call is stored durably before its tool acts, so a crash in the first tool does not run it twice", async () => {
  const own = await ownWeir({ worker: "tools", env: { LOG_WRITES: "1" } });
  const refund = own.provider.on("/tool/refund", () => undefined, answers("twice"));
  const model = own.model(callsTools(["probe", { name: "refund" }]), says("Went on"));
  const request = { id: "r", model: model.priced, server_tools, recovery: "restart" };
  await own.start(request);
  await refund.call();
  // A local disk is too fast for a kill to tell a confirmed write from an unconfirmed one.
  const confirmed = () => own.runtime.events("confirmed_write").filter(({ key }) => key === "state");
  await expect.poll(confirmed, { timeout: 5000 }).toMatchObject([{ text: expect.stringContaining("runningCalls") }]);
  await own.runtime.crash();
  expect((await own.run(request)).message.content).toBe("Went on");
  expect([results(model.calls[1]), refund.calls.length]).toEqual([[expect.stringContaining("not run again")], 1]);
});

describe("onRunEnd", () => {
  test.each(["PRIVATE words", "two lines\n    at PRIVATE (file.js:1:1)"])(
    "what it throws is logged as a fault, without the message %j",
    async (hookError) => {
      const own = await ownWeir({ worker: "tools" });
      own.provider.on("/hook/r", refuses(500));
      await own.run({ id: "r", model: own.model(says("x")).priced, metadata: { hook: true, hookError } });
      await expect
        .poll(() => own.runtime.events("fault")[0])
        .toMatchObject({ during: "delivery to hook", name: "Error" });
      expect(own.runtime.logs.join()).not.toContain("PRIVATE");
    },
  );

  test("gets the final Run with no client attached, again after it throws, and even if the run is deleted", async () => {
    const hook = weir.provider.on("/hook/saved", refuses(500), answers("ok"));
    await weir
      .as("ada")
      .create({ id: "saved", model: weir.model(says("Keep me")).priced, background: true, metadata: { hook: true } });
    await hook.call(0);
    const run = await weir.as("ada").get("saved");
    await weir.as("ada").fetch("DELETE", "/v1/runs/saved");
    expect((await hook.call(1)).body).toEqual({ run, user: "ada" });
    expect((await weir.as("ada").get("saved")).error.code).toBe("not_found");
  });

  test("gets it after a crash, with nobody asking", async () => {
    const own = await ownWeir({ worker: "tools" });
    const hook = own.provider.on("/hook/r", () => undefined, answers("ok"));
    await own.run({ id: "r", model: own.model(says("x")).priced, metadata: { hook: true } });
    await hook.call(0);
    await own.runtime.crash();
    expect((await hook.call(1)).body.run.status).toBe("completed");
  });
});

test("a call whose name comes after its id still goes to the caller", async () => {
  const late = (index, id, name, input) => [
    chat.call(index, id, undefined, "{"),
    chat.call(index, undefined, name, input),
  ];
  weir.provider.on("/tool/late", answers("ours"));
  const model = weir.model((call) =>
    call.end(late(0, "a", "theirs", '"q":1}'), late(1, "b", "probe", '"name":"late"}'), chat.end(10, 5, "tool_calls")),
  );
  expect(await weir.run({ model: model.target, server_tools, tools: [{ name: "theirs" }] })).toMatchObject({
    messages: [{ tool_calls: [{ id: "b", name: "probe" }] }, { tool_call_id: "b", content: "ours" }],
    message: { tool_calls: [{ id: "a", name: "theirs", arguments: '{"q":1}' }] },
  });
});

test("a call that never gets a name is kept as incomplete", async () => {
  const model = weir.model((call) => call.end(chat.call(0, "a", undefined, "{}"), chat.end(10, 5, "length")));
  const { message } = await weir.run({ model: model.target, server_tools, tools: [{ name: "theirs" }] });
  expect(message.incomplete_tool_calls).toEqual([{ id: "a", name: "", arguments: "{}" }]);
});
