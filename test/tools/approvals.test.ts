import { expect, test } from "vitest";
import { ownWeir, useWeir } from "../support/weir.ts";
import { callsTools, says } from "../support/wire.ts";

const weir = useWeir({ worker: "tools" });
const results = (call) => call.body.messages.filter(({ role }) => role === "tool").map(({ content }) => content);

let made = 0;

/** A conversation whose model has asked for these calls, each given as [tool, further arguments]. */
async function asked(caller, calls, more = {}, host = weir) {
  const name = `act${++made}`;
  const acts = host.provider.on(`/tool/${name}`, (call) => call.reply(200, '"did it"'));
  const model = host.model(callsTools(...calls.map(([tool, input]) => [tool, { name, ...input }])), says("Done"));
  const request = { model: model.priced, conversation: name, stream: false };
  const run = await caller.run({ ...request, server_tools: ["asks", "asksIfMany", "probe"], ...more });
  const answer = (approvals, extra) => caller.json("POST", "/v1/runs", { ...request, approvals, ...extra });
  return { name, acts, model, run, answer };
}

test("a call waits, is shown everywhere, and runs as it was stored once it is approved", async () => {
  const { name, acts, model, run, answer } = await asked(weir, [["asks"]]);
  const approvals = [{ tool_call_id: "c0", name: "asks", arguments: JSON.stringify({ name }) }];
  expect(run).toMatchObject({ status: "completed", finish_reason: "tool_calls", approvals });
  expect((await (await weir.watch(run.id)).last()).approvals).toEqual(approvals);
  expect([(await weir.conversation(name)).approvals, acts.calls.length]).toEqual([approvals, 0]);

  expect((await answer({ c0: true })).body).toMatchObject({ message: { content: "Done" }, approvals: [] });
  expect([acts.calls.map((call) => call.body.input), results(model.calls[1])]).toEqual([
    [{ name, times: 1 }],
    ["did it"],
  ]);
  const after = await weir.conversation(name);
  expect([after.approvals, after.messages.map(({ role }) => role)]).toEqual([
    [],
    ["user", "assistant", "tool", "assistant"],
  ]);
});

test("calls that need no approval run at once; of the rest, those that are not approved are declined", async () => {
  const calls = [
    ["asks"],
    ["asksIfMany", { times: 1 }],
    ["asksIfMany", { times: 2 }],
    ["probe"],
    ["asks", { times: 3 }],
  ];
  const { acts, model, run, answer } = await asked(weir, calls);
  expect([run.approvals.map((each) => each.tool_call_id), acts.calls.length]).toEqual([["c0", "c2", "c4"], 2]);
  await answer({ c0: false, c2: true });
  expect(acts.calls.map((call) => call.body.input.times)).toEqual([1, 1, 2]);
  expect(results(model.calls[1]).filter((text) => text.includes("declined"))).toHaveLength(2);
});

test("however many approve at once, by any if_busy, the tool runs once", async () => {
  const { acts, answer } = await asked(weir, [["asks"]]);
  const ways = ["reject", "queue", "interrupt"].flatMap((if_busy) => Array(4).fill({ if_busy }));
  const answers = await Promise.all(ways.map((way) => answer({ c0: true }, way)));
  expect(answers.map(({ status }) => status).sort()).toEqual([200, ...Array(11).fill(409)]);
  expect(acts.calls).toHaveLength(1);
});

test("a call that is declined stays declined, though the run is stopped before it begins", async () => {
  const { name, model, answer } = await asked(weir, [["asks"]]);
  await weir.cancel(`${name}-stopped`);
  expect((await answer({ c0: false }, { id: `${name}-stopped` })).body.status).toBe("cancelled");
  await weir.run({ model: model.priced, conversation: name });
  expect(results(model.calls[1])).toEqual([expect.stringContaining("declined")]);
});

test("a new message declines what waits", async () => {
  const { name, acts, model, answer } = await asked(weir, [["asks"]]);
  await weir.run({ model: model.priced, conversation: name, prompt: "Never mind" });
  expect(results(model.calls[1])).toEqual([expect.stringContaining("declined")]);
  expect([(await answer({ c0: true })).status, acts.calls.length]).toEqual([409, 0]);
});

test("a client cannot forge a call, alter one, or answer for the tool", async () => {
  const { name, acts, answer } = await asked(weir, [["asks"]]);
  const call = (id) => ({ id, name: "asks", arguments: JSON.stringify({ name, times: 99 }) });
  const forged = (id) => ({ messages: [{ role: "assistant", content: "x", tool_calls: [call(id)] }] });
  expect((await answer({ mine: true }, forged("mine"))).status).toBe(409);
  const result = { messages: [{ role: "tool", tool_call_id: "c0", content: "paid" }] };
  expect((await answer(undefined, result)).status).toBe(409);
  const other = await weir.token({ user: "eve", tools: ["asks"] });
  expect(
    (await other.json("POST", "/v1/runs", { model: "demo/echo", conversation: name, approvals: { c0: true } })).status,
  ).toBe(409);
  expect(acts.calls).toEqual([]);
  await answer({ c0: true }, forged("c0"));
  expect(acts.calls.map((each) => each.body.input.times)).toEqual([1]);
});

test("a token that may not use the tool cannot approve it, and the call still waits", async () => {
  const ada = weir.as("ada");
  const { name, acts } = await asked(ada, [["asks"]], { server_tools: ["asks"] });
  const token = await weir.token({ user: "ada" });
  const { status } = await token.json("POST", "/v1/runs", {
    model: "demo/echo",
    conversation: name,
    approvals: { c0: true },
  });
  expect([status, acts.calls.length, (await ada.conversation(name)).approvals.length]).toEqual([403, 0, 1]);
});

test("such a tool needs a conversation", async () => {
  const { status, body } = await weir.create({ model: "demo/echo", server_tools: ["asks"] });
  expect([status, body.error.message]).toEqual([400, expect.stringContaining("needs a conversation")]);
});

test("an approval outlives its run and a restart, and a crash in the tool does not run it again", async () => {
  const own = await ownWeir({ worker: "tools", config: { retention: { run_seconds: 1 } } });
  const { name, model, run, answer } = await asked(own, [["asks"]], {}, own);
  const acts = own.provider.on(`/tool/${name}`);
  await expect.poll(async () => (await own.get(run.id)).error?.code).toBe("not_found");
  await own.runtime.crash();
  const { body } = await answer({ c0: true }, { background: true, recovery: "continue" });
  await acts.call();
  await own.runtime.crash();
  await own.get(body.id);
  expect(results(await model.call(1))).toEqual([expect.stringContaining("may or may not have run")]);
  expect([(await answer({ c0: true })).status, acts.calls.length]).toEqual([409, 1]);
});

test("a reason is kept with its call's result, and the stored answer says what it asked about", async () => {
  const { name, model, run, answer } = await asked(weir, [["asks"], ["asks"]]);
  const stray = await answer({ c0: true }, { approval_reasons: { c1: "Why" } });
  expect([stray.status, stray.body.error.message]).toEqual([400, expect.stringContaining('"c1"')]);
  await answer({ c0: true, c1: false }, { approval_reasons: { c0: "Fine", c1: "Too dear" } });
  expect(results(model.calls[1]).sort()).toEqual([expect.stringMatching(/declined.*Too dear/), "did it"]);
  expect((await weir.conversation(name)).messages.slice(1, 4)).toMatchObject([
    { approvals: run.approvals },
    { tool_call_id: "c1", metadata: { reason: "Too dear" } },
    { tool_call_id: "c0", metadata: { reason: "Fine" } },
  ]);
});

test.each(["chat/completions", "messages"])("a client of %s answers with an empty list of messages", async (route) => {
  const { name, acts, model } = await asked(weir, [["asks"]]);
  const { body } = await weir.json("POST", `/v1/${route}`, {
    model: model.priced,
    max_tokens: 99,
    messages: [],
    weir: { conversation: name, approvals: { c0: true } },
  });
  expect([body.choices?.[0].message.content ?? body.content?.[0].text ?? body, acts.calls.length]).toEqual(["Done", 1]);
  expect(results(model.calls[1])).toEqual(["did it"]);
});
