import { deserialize } from "node:v8";
import { expect, test } from "vitest";
import { callObject } from "../../src/platform/objects.ts";
import { textOf, typesOf } from "../support/stream.ts";
import { ownWeir } from "../support/weir.ts";
import { chat, says, stallsAfter } from "../support/wire.ts";

const stored = (weir) =>
  weir.runtime
    .storedRuns()
    .flat()
    .map((row) => deserialize(row.value).text)
    .join();

/** Streams "Saved ", waits for its checkpoint, streams more, and kills the process before the next one. */
async function crashMidAnswer(weir, model, request) {
  const stream = await weir.start({ id: "r", model: model.priced, ...request });
  const call = await model.call();
  await call.write(chat.text("Saved "));
  await expect.poll(() => stored(weir)).toContain("Saved ");
  await call.write(chat.text("seen "), chat.text("only"));
  const seen = await stream.until((chunk) => chunk.text === "only");
  await weir.runtime.crash();
  return seen.seq;
}

test("the next request ends an interrupted run, and a cursor above the journal gets the last chunk", async () => {
  const weir = await ownWeir();
  const model = weir.model();
  const seen = await crashMidAnswer(weir, model);
  const [last, ...others] = await (await weir.watch("r", `?after=${seen}`)).all();
  expect(others).toEqual([]);
  expect(last).toMatchObject({
    type: "error",
    error: { code: "interrupted" },
    usage: { input_tokens: 8, estimated: true },
  });
  expect(last.seq).toBeGreaterThan(seen);
  expect(last.message.content).toMatch(/^Saved /);
  expect(Number(last.cost_info.total_cost)).toBeGreaterThan(0.000016);
  const again = await (await weir.start({ id: "r", model: model.priced })).all();
  expect([textOf(again), again.at(-1), model.calls.length]).toEqual([last.message.content, last, 1]);
});

test("the watchdog carries a run on with nobody asking, and the lost text is sent again", async () => {
  const weir = await ownWeir();
  const model = weir.model(() => undefined, says("Saved seen only once."));
  const seen = await crashMidAnswer(weir, model, { recovery: "continue" });
  expect((await model.call(1)).body.messages[1].content).toMatch(/^Saved /);
  await expect.poll(() => weir.runtime.events("run_ended")).toMatchObject([{ status: "completed", attempts: 2 }]);
  const chunks = await (await weir.watch("r", `?after=${seen}`)).all();
  expect(chunks[0]).toMatchObject({ type: "retry", error: { code: "interrupted" } });
  expect(chunks[0].message.content + textOf(chunks)).toBe("Saved seen only once.");
  expect(stored(weir)).not.toContain('"role":"user"');
});

test("a run that is killed before any content is not lost, and a crash loop uses up its retries", async () => {
  const weir = await ownWeir();
  const model = weir.model();
  await weir.start({ id: "r", model: model.priced, recovery: "restart", retries: 1 });
  for (const n of [0, 1]) {
    await model.call(n);
    await weir.runtime.crash();
    await weir.get("r");
  }
  const chunks = await (await weir.watch("r")).all();
  expect(typesOf(chunks)).toEqual(["start", "retry", "error"]);
  expect(chunks[2]).toMatchObject({ seq: 20_000_001, error: { code: "interrupted" }, usage: { input_tokens: 16 } });
});

test("an ended run, an acknowledged cancel and a pending one all survive", async () => {
  const weir = await ownWeir();
  const long = `${"é🙂".repeat(600_000)}.`;
  const done = await weir.run({ model: weir.model(says(long)).priced });
  const stream = await weir.start({ model: weir.model(stallsAfter("Half")).priced, recovery: "continue" });
  await stream.until("text_delta");
  await weir.cancel("pending");
  const cancelled = await weir.cancel(stream.id);
  await weir.runtime.crash();
  expect(await weir.get(stream.id)).toEqual(cancelled);
  expect(JSON.stringify(await weir.get(done.id)) === JSON.stringify(done)).toBe(true);
  expect(textOf(await (await weir.watch(done.id)).all()) === long).toBe(true);
  expect((await weir.run({ id: "pending", model: weir.model(says("x")).priced })).status).toBe("cancelled");
});

test.each([
  ["POST", "/cancel"],
  ["DELETE", ""],
])("%s%s of an interrupted run does not call the provider again", async (method, path) => {
  const weir = await ownWeir();
  const model = weir.model(stallsAfter("x"));
  await (await weir.start({ id: "r", model: model.priced, recovery: "restart" })).until("text_delta");
  await weir.runtime.crash();
  expect((await weir.fetch(method, `/v1/runs/r${path}`)).ok).toBe(true);
  await expect.poll(() => weir.runtime.events("run_ended")).toMatchObject([{ status: "cancelled", attempts: 1 }]);
});

test("calls to objects are retried on retryable errors only, each on a new stub", async () => {
  const tries = async (...errors) => {
    let stubs = 0;
    const namespace = { getByName: () => errors[stubs++] };
    const result = await callObject({ OBJECTS: namespace }, "OBJECTS", { name: ["x"] }, (error) =>
      error ? Promise.reject(error) : Promise.resolve("ok"),
    ).catch(() => "failed");
    return [result, stubs];
  };
  expect(await tries({ retryable: true }, { retryable: true })).toEqual(["ok", 3]);
  expect(await tries({ retryable: true, overloaded: true })).toEqual(["failed", 1]);
  expect(await tries(new Error("bug"))).toEqual(["failed", 1]);
});

test("a restart does not make a silent run forget that its viewer has gone", async () => {
  const weir = await ownWeir();
  const model = weir.model();
  await weir.start({ id: "r", model: model.priced, recovery: "restart", cancel_after_disconnect_ms: 200 });
  await model.call();
  await weir.runtime.crash();
  await expect.poll(async () => (await weir.get("r")).cancel_reason, { timeout: 10_000 }).toBe("disconnected");
});

test("a deploy with a broken WEIR_CONFIG ends a run, rather than carry it on with the default settings", async () => {
  const weir = await ownWeir((url) => ({ config: { providers: { mine: { format: "openai-chat", base_url: url } } } }));
  const model = weir.modelOn("mine", stallsAfter("x"));
  await (await weir.start({ model: model.target, recovery: "continue", track_costs: false })).until("text_delta");
  await weir.runtime.crash(() => {
    weir.runtime.bindings.WEIR_CONFIG = "{broken";
  });
  await expect.poll(() => weir.runtime.events("run_ended")).toMatchObject([{ error_code: "interrupted", attempts: 1 }]);
});
