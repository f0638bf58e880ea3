import { describe, expect, test } from "vitest";
import { textOf, typesOf } from "../../support/stream.ts";
import { useWeir } from "../../support/weir.ts";
import { chat, cutsAfter, refuses, says, stallsAfter } from "../../support/wire.ts";

const weir = useWeir();

describe("a streamed run", () => {
  test("sends start before the provider answers, and each delta before the next exists", async () => {
    const model = weir.model();
    const stream = await weir.start(
      { id: "live", model: model.priced, metadata: { k: null } },
      { "accept-encoding": "gzip" },
    );
    expect(stream.id).toBe("live");
    expect(stream.response.headers.get("content-encoding")).toBeNull();
    expect(await stream.frame()).toEqual({
      seq: 1,
      type: "start",
      provider: "openai",
      run_id: "live",
      model: model.name,
    });
    const call = await model.call();
    for (const [place, text] of ["Hel", "lo ไ", "🙂\n\ndata: x"].entries()) {
      await call.write(chat.text(text));
      expect(await stream.frame()).toEqual({ seq: place + 2, type: "text_delta", provider: "openai", text });
    }
    await call.end(chat.end(1000, 20));
    expect(await stream.last()).toMatchObject({
      seq: 6,
      type: "done",
      message: {
        role: "assistant",
        content: "Hello ไ🙂\n\ndata: x",
        reasoning: "",
        tool_calls: [],
        status: "completed",
      },
      finish_reason: "stop",
      usage: { input_tokens: 1000, output_tokens: 20, total_tokens: 1020, estimated: false },
      cost_info: { input_cost: "0.002", output_cost: "0.0002", total_cost: "0.0022", price_source: "explicit" },
      metadata: { k: null },
      warnings: [],
    });
    expect(call.headers.authorization).toBe("Bearer sk-openai-secret");
    expect(call.body).toEqual({
      model: model.name,
      messages: [{ role: "user", content: "Hi" }],
      stream: true,
      stream_options: { include_usage: true },
    });
  });

  test("gives the same chunks as NDJSON", async () => {
    const stream = await weir.start({ model: weir.model(says("a\nb")).target }, { accept: "application/x-ndjson" });
    expect(stream.ndjson).toBe(true);
    expect(await stream.all()).toEqual(await (await weir.watch(stream.id)).all());
    expect(typesOf(stream.chunks)).toEqual(["start", "text_delta", "usage", "done"]);
  });

  test("shows the message so far while it runs", async () => {
    const stream = await weir.start({ model: weir.model(stallsAfter("So far")).target });
    await stream.until("text_delta");
    expect(await weir.get(stream.id)).toMatchObject({
      status: "running",
      message: { content: "So far", status: "running" },
      last_seq: 2,
      finish_reason: null,
      ended_at: null,
    });
  });

  test("demo/echo answers with no key, labelled and free", async () => {
    const stream = await weir.start({ model: "demo/echo", prompt: "ping pong" });
    await stream.until((chunk) => chunk.text === "pong\n");
    const run = await weir.cancel(stream.id);
    expect(run).toMatchObject({ status: "cancelled", cost_info: { total_cost: "0" } });
    expect(run.message.content).toMatch(/stand-in, not a model.*ping pong/s);
    expect(await weir.run({ model: "demo/echo", max_tokens: 2 })).toMatchObject({
      finish_reason: "length",
      usage: { output_tokens: 2 },
    });
  });
});

describe("without a stream", () => {
  test("stream: false answers with the whole Run", async () => {
    const model = weir.model((call) => call.end(chat.delta({ content: "Yes" }, { model: "dated" }), chat.end()));
    const { status, headers, body } = await weir.create({ model: model.priced });
    expect(status).toBe(200);
    expect(headers.get("weir-run-id")).toBe(body.id);
    expect(Object.keys(body).sort().join(" ")).toBe(
      "approvals attempts cancel_reason conversation cost_info created_at ended_at error finish_reason id last_seq message messages metadata model output provider response_model status usage warnings",
    );
    expect(body).toMatchObject({
      status: "completed",
      model: model.name,
      response_model: "dated",
      message: { content: "Yes" },
    });
    expect(await weir.get(body.id)).toEqual(body);
  });

  test("a failed run is still the Run: 502, or 504 for a timeout", async () => {
    const cut = await weir.create({ model: weir.model(cutsAfter("Half")).target });
    expect(cut).toMatchObject({
      status: 502,
      body: { status: "failed", error: { code: "truncated" }, message: { content: "Half" } },
    });
    const slow = await weir.create({ model: weir.model().target, timeouts: { first_chunk_ms: 50 } });
    expect(slow).toMatchObject({ status: 504, body: { error: { code: "timeout" } } });
  });

  test("background: true answers 202 at once, and the run goes on with nobody attached", async () => {
    const model = weir.model();
    const { status, body } = await weir.create({ model: model.target, background: true });
    expect([status, body.status]).toEqual([202, "running"]);
    await says("Later")(await model.call());
    await expect.poll(() => weir.get(body.id)).toMatchObject({ status: "completed", message: { content: "Later" } });
  });
});

describe("viewers", () => {
  test("each gets every chunk after its own cursor once, live and afterwards", async () => {
    const model = weir.model();
    const first = await weir.start({ model: model.target });
    const call = await model.call();
    // Enough to be paged to storage while the viewers join.
    const words = Array.from({ length: 12_000 }, (_, n) => chat.text(`${n} `));
    await call.write(words.slice(0, 9000));
    await first.until((chunk) => chunk.seq === 9001);
    const cursors = [0, 1, 700, 700, 8999, 9001];
    const viewers = await Promise.all(cursors.map((seq) => weir.watch(first.id, `?after=${seq}`)));
    await call.end(words.slice(9000), chat.end());
    const chunks = await first.all();
    expect(chunks.map((chunk) => chunk.seq)).toEqual(chunks.map((_, place) => place + 1));
    viewers.push(
      ...(await Promise.all(cursors.map((seq) => weir.watch(first.id, "?after=3", { "last-event-id": `${seq}` })))),
    );
    for (const [place, viewer] of viewers.entries()) {
      expect(JSON.stringify(await viewer.all())).toBe(JSON.stringify(chunks.slice(cursors[place % cursors.length])));
    }
    expect(chunks.at(-1).message.content).toBe(textOf(chunks));
  });

  test("204 when nothing is left, and the last chunk for a cursor that ran ahead", async () => {
    const model = weir.model();
    const stream = await weir.start({ model: model.target });
    const ahead = await weir.watch(stream.id, "?after=500");
    await says("x")(await model.call());
    const last = await stream.last();
    expect(await ahead.all()).toEqual([last]);
    expect((await weir.fetch("GET", `/v1/runs/${stream.id}/stream?after=${last.seq}`)).status).toBe(204);
  });

  test("a hang-up only detaches", async () => {
    const model = weir.model(stallsAfter("one "));
    const stream = await weir.start({ model: model.target });
    await stream.until("text_delta");
    await stream.hangUp();
    const resumed = await weir.watch(stream.id, "?after=2");
    const call = await model.call();
    for (let n = 0; n < 6; n++) {
      await call.write(chat.text("more "));
      await resumed.until("text_delta");
    }
    await call.end(chat.end());
    expect(await resumed.last()).toMatchObject({ type: "done", message: { content: `one ${"more ".repeat(6)}` } });
  });
});

describe("a repeated create", () => {
  test("attaches from the start, whatever its key order, nulls or way of answering", async () => {
    const model = weir.model();
    const request = { id: "again", model: model.target, prompt: "Hi", metadata: { a: 1, b: 2 } };
    const streams = await Promise.all(Array.from({ length: 10 }, () => weir.start(request)));
    await says("Once")(await model.call());
    for (const stream of streams) expect(typesOf(await stream.all())).toEqual(["start", "text_delta", "usage", "done"]);
    const run = await weir.run({
      metadata: { b: 2, a: 1 },
      system: null,
      prompt: "Hi",
      model: model.target,
      id: "again",
    });
    expect(run.message.content).toBe("Once");
    expect(model.calls).toHaveLength(1);
  });

  test("with another request is a conflict", async () => {
    const model = weir.model(refuses(400));
    await weir.run({ id: "taken", model: model.target });
    const { status, body } = await weir.create({ id: "taken", model: model.target, prompt: "Other" });
    expect([status, body.error.code, model.calls.length]).toEqual([409, "conflict", 1]);
  });
});
