import { expect, test } from "vitest";
import { textOf, typesOf } from "../support/stream.ts";
import { useWeir } from "../support/weir.ts";
import { chat, refuses, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir();

test("closes the provider's socket, and stores exactly what the viewers got", async () => {
  const model = weir.model(async (call) => {
    for (let n = 0; !call.isClosed; n++) await call.write(chat.text(`${n} `)).then(() => new Promise(setImmediate));
  });
  const stream = await weir.start({ model: model.priced });
  await stream.until((chunk) => chunk.seq === 50);
  const run = await weir.cancel(stream.id);
  expect(await model.calls[0].closed).toEqual({ byWeir: true });
  const chunks = await stream.all();
  expect(run).toMatchObject({
    status: "cancelled",
    cancel_reason: "requested",
    finish_reason: null,
    last_seq: chunks.length,
  });
  expect(run.message).toMatchObject({ content: textOf(chunks), status: "cancelled" });
  expect(chunks.at(-1)).toMatchObject({
    type: "cancelled",
    message: run.message,
    usage: run.usage,
    cost_info: run.cost_info,
  });
  expect(await weir.get(stream.id)).toEqual(run);
});

test("before the provider's headers: stops there, with an estimate of the input", async () => {
  const model = weir.model();
  const stream = await weir.start({ model: model.priced, fallbacks: [model.target] });
  const call = await model.call();
  const run = await weir.cancel(stream.id);
  expect(await call.closed).toEqual({ byWeir: true });
  expect(typesOf(await stream.all())).toEqual(["start", "cancelled"]);
  expect(run.usage).toMatchObject({ input_tokens: 8, output_tokens: 0, estimated: true });
  expect(run.cost_info.total_cost).toBe("0.000016");
  expect(run.attempts).toHaveLength(1);
});

test("during a back-off: no further call", async () => {
  const model = weir.model(refuses(503, "Busy", { "retry-after": "30" }));
  const stream = await weir.start({ model: model.target });
  await stream.until("retry");
  expect((await weir.cancel(stream.id)).attempts).toHaveLength(1);
  expect(typesOf(await stream.all())).toEqual(["start", "retry", "cancelled"]);
  expect(model.calls).toHaveLength(1);
});

test("inside a tool call: whole calls and cut ones are kept apart", async () => {
  const model = weir.model((call) =>
    call.write(chat.call(0, "a", "one", '{"x":1}'), chat.call(1, "b", "two", '{"y":')),
  );
  const stream = await weir.start({ model: model.target });
  await stream.until((chunk) => chunk.tool_calls?.[0].id === "b");
  expect((await weir.cancel(stream.id)).message).toMatchObject({
    tool_calls: [{ id: "a", name: "one", arguments: '{"x":1}' }],
    incomplete_tool_calls: [{ id: "b", name: "two", arguments: '{"y":' }],
  });
});

test("from a third connection, after a hang-up and a resume", async () => {
  const first = await weir.start({ model: weir.model(stallsAfter("Part")).target });
  await first.until("text_delta");
  await first.hangUp();
  const viewers = await Promise.all([weir.watch(first.id, "?after=2"), weir.watch(first.id)]);
  await weir.cancel(first.id);
  const [resumed, replayed] = await Promise.all(viewers.map((viewer) => viewer.last()));
  expect(resumed).toMatchObject({ type: "cancelled", message: { content: "Part" } });
  expect(replayed).toEqual(resumed);
});

test("racing the natural end and another cancel: one final state for every observer", async () => {
  for (let round = 0; round < 15; round++) {
    const model = weir.model(stallsAfter("x"));
    const stream = await weir.start({ model: model.target });
    await stream.until("text_delta");
    const cancels = Promise.all([weir.cancel(stream.id), weir.cancel(stream.id)]);
    for (let turn = 0; turn < round * 20; turn++) await new Promise(setImmediate);
    await model.calls[0].end(chat.end());
    const [one, other] = await cancels;
    const lasts = (await stream.all()).filter((chunk) => chunk.message);
    expect(other).toEqual(one);
    expect(await weir.get(stream.id)).toEqual(one);
    expect(typesOf(lasts)).toEqual([one.status === "completed" ? "done" : "cancelled"]);
  }
});

test("an ended run is returned unchanged", async () => {
  const run = await weir.run({ model: weir.model(says("Done")).target });
  expect(await weir.cancel(run.id)).toEqual(run);
});

test("a cancel that overtakes its create keeps the provider from being called", async () => {
  const early = await weir.json("POST", "/v1/runs/early/cancel");
  expect([early.status, early.body]).toEqual([202, { id: "early", status: "cancel_pending" }]);
  expect((await weir.json("GET", "/v1/runs/early")).status).toBe(404);
  const model = weir.model(says("x"));
  const chunks = await (await weir.start({ id: "early", model: model.target })).all();
  expect(typesOf(chunks)).toEqual(["start", "cancelled"]);
  expect(chunks[1]).toMatchObject({ usage: { total_tokens: 0 }, cost_info: { total_cost: "0" } });
  expect(model.calls).toEqual([]);
});

test("cancel_after_disconnect_ms cancels once the last stream is gone, even if the provider is silent", async () => {
  const model = weir.model(stallsAfter("x"));
  const first = await weir.start({ model: model.target, cancel_after_disconnect_ms: 0 });
  const second = await weir.watch(first.id);
  await first.hangUp();
  // By now the first stream has failed a write.
  while (second.heartbeats < 4) await second.frame();
  expect((await weir.get(first.id)).status).toBe("running");
  await second.hangUp();
  expect(await model.calls[0].closed).toEqual({ byWeir: true });
  expect(await weir.get(first.id)).toMatchObject({ status: "cancelled", cancel_reason: "disconnected" });
});

test("delete cancels, tells the viewers, erases, and frees the id", async () => {
  const model = weir.model(stallsAfter("Old"), says("New"));
  const stream = await weir.start({ id: "gone", model: model.target });
  await stream.until("text_delta");
  expect((await weir.fetch("DELETE", "/v1/runs/gone")).status).toBe(204);
  expect((await stream.last()).type).toBe("cancelled");
  expect(await model.calls[0].closed).toEqual({ byWeir: true });
  for (const [method, path] of [
    ["GET", ""],
    ["GET", "/stream"],
    ["DELETE", ""],
  ]) {
    expect(await weir.json(method, `/v1/runs/gone${path}`)).toMatchObject({
      status: 404,
      body: { error: { code: "not_found" } },
    });
  }
  expect(textOf(await (await weir.start({ id: "gone", model: model.target, prompt: "Other" })).all())).toBe("New");
});
