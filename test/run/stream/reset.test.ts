import { connect } from "node:net";
import { expect, test } from "vitest";
import { KEY, useWeir } from "../../support/weir.ts";
import { neverAnswers, says } from "../../support/wire.ts";

// Locally, only a reset tells the runtime that a client has gone. A plain close shows when a write fails.

const weir = useWeir({ worker: "tools", env: { GATE_OPEN: "1" } });

/** A run that misses its client's leaving ends by this timeout instead, before any headers would have gone out. */
const timeouts = { first_chunk_ms: 8000 };

/** Posts a request, and returns the function that resets its connection. */
function post(path, request) {
  const body = JSON.stringify(request);
  const socket = connect(Number(new URL(weir.runtime.url).port), "127.0.0.1");
  const headers = ["Host: weir", `Authorization: Bearer ${KEY}`, `Content-Length: ${body.length}`];
  socket.write(`POST ${path} HTTP/1.1\r\n${headers.join("\r\n")}\r\n\r\n${body}`);
  return () => new Promise((resolve) => socket.once("close", resolve).resetAndDestroy());
}

const ending = async (id) => (await weir.watch(id)).last();

test("an OpenAI stream that is aborted while its headers are held is cancelled", async () => {
  const model = weir.model(neverAnswers);
  const messages = [{ role: "user", content: "Hi" }];
  const reset = post("/v1/chat/completions", { id: "held", model: model.target, messages, stream: true, timeouts });
  const call = await model.call();
  await reset();
  expect(await call.closed).toEqual({ byWeir: true });
  expect(await weir.get("held")).toMatchObject({ status: "cancelled", cancel_reason: "disconnected" });
});

test.each([
  [0, neverAnswers, { type: "cancelled", cancel_reason: "disconnected" }],
  [undefined, says("Whole"), { type: "done", message: { content: "Whole" } }],
])("a client leaves during admission, with cancel_after_disconnect_ms %s", async (graceMs, script, last) => {
  const id = `admission-${graceMs}`;
  const gate = weir.provider.on("/opening");
  const request = { id, conversation: id, prompt: "Hi", timeouts, cancel_after_disconnect_ms: graceMs };
  const reset = post("/v1/runs", { ...request, model: weir.model(script).target });
  const opening = await gate.call();
  await reset();
  opening.reply(200, {});
  await expect.poll(() => weir.runtime.events("run_ended").map((line) => line.run_id)).toContain(id);
  expect(await ending(id)).toMatchObject(last);
});
