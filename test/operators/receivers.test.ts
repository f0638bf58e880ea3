import otlp from "@opentelemetry/otlp-transformer/build/src/generated/root.js";
import * as conventions from "@opentelemetry/semantic-conventions/incubating";
import { Webhook } from "standardwebhooks";
import { describe, expect, test } from "vitest";
import { read } from "../support/operator.ts";
import { ownWeir, useWeir } from "../support/weir.ts";
import { chat, refuses, says, stallsAfter } from "../support/wire.ts";

const SECRET = `whsec_${Buffer.from("a secret of 32 bytes, or near it").toString("base64")}`;
const takes = (call) => call.reply(200, {});
const verified = (call) => new Webhook(SECRET).verify(call.text, call.headers);

describe("webhooks", () => {
  const withHooks = (...paths) =>
    ownWeir((url) => ({
      env: { HOOK_SECRET: SECRET },
      config: {
        webhooks: paths.map((path) => ({ url: url + path, secret_env: path === "/unset" ? "UNSET" : "HOOK_SECRET" })),
        providers: { draining: { format: "openai-chat", base_url: `${url}/v1`, on_cancel: "drain" } },
      },
    }));

  test("an end and its correction are signed, and a silent receiver holds up neither a run nor another receiver", async () => {
    const weir = await withHooks("/silent", "/unset", "/live");
    const [silent, live] = [weir.provider.on("/silent"), weir.provider.on("/live", takes)];
    const model = weir.modelOn("draining", stallsAfter("é🙂"));
    const ada = weir.as("ada");
    await (await ada.start({ id: "r", model: model.priced, conversation: "c", metadata: { order: 7 } })).until(
      "text_delta",
    );
    const run = await ada.cancel("r");
    expect(verified(await live.call(0))).toMatchObject({ type: "run.ended", user: "ada", run, content_erased: false });
    await model.calls[0].end(chat.end(1000, 21));
    expect(verified(await live.call(1))).toMatchObject({ type: "run.cost_corrected", run: await ada.get("r") });
    expect(live.calls[1].headers["webhook-id"]).not.toBe(live.calls[0].headers["webhook-id"]);
    expect(() => new Webhook(SECRET).verify(live.calls[0].text.replace("ada", "eve"), live.calls[0].headers)).toThrow();

    const leaky = weir.model(refuses(400, `Wrong: ${SECRET}`)).target;
    expect((await ada.run({ model: leaky, conversation: "c" })).error.message).toMatch(/Wrong: whsec_\[redacted]/);
    expect((await silent.call(0)).isClosed).toBe(false);
    expect(weir.runtime.events("delivery_failed")[0].reason).toBe("The secret UNSET is not set.");
  });

  test("a receiver that is gone gets nothing more, and one that is busy is left alone for as long as it asks", async () => {
    const weir = await withHooks("/gone", "/busy");
    const gone = weir.provider.on("/gone", refuses(410));
    const busy = weir.provider.on("/busy", refuses(429, "Later", { "retry-after": "4" }), takes);
    await weir.run({ model: "demo/echo" });
    expect((await busy.call(1)).at - busy.calls[0].at).toBeGreaterThan(3900);
    await weir.run({ model: "demo/echo" });
    await busy.call(2);
    expect(gone.calls).toHaveLength(1);
  });

  test("a refused event comes again under its id after kill -9, without the content of a run that was deleted", async () => {
    const weir = await withHooks("/hook", "/gone");
    const hook = weir.provider.on("/hook", refuses(500));
    const gone = weir.provider.on("/gone", refuses(410));
    const run = await weir.run({ model: weir.model(says("private")).priced, metadata: { a: "private" } });
    await expect.poll(() => weir.runtime.events("delivery_failed")).toHaveLength(2);
    await weir.fetch("DELETE", `/v1/runs/${run.id}`);
    expect(
      weir.runtime
        .storedRuns()
        .flat()
        .filter((row) => Buffer.from(row.value).includes("private")),
    ).toEqual([]);
    const back = weir.provider.on("/hook", takes);
    await weir.runtime.crash();

    const again = await back.call();
    expect(verified(again)).toMatchObject({ content_erased: true, run: { id: run.id, cost_info: run.cost_info } });
    expect([again.headers["webhook-id"], again.text.includes("private")]).toEqual([
      hook.calls[0].headers["webhook-id"],
      false,
    ]);
    await expect.poll(() => weir.runtime.storedRuns()).toEqual([]);
    expect(gone.calls).toHaveLength(1);
  });
});

describe("traces", () => {
  const [TRACE, PARENT] = ["0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"];
  const weir = useWeir((url) => ({
    env: { OTEL_HEADERS: "authorization=Basic%20Y29sbGVjdG9y==, x-team=red" },
    config: { otel: { url, headers_env: "OTEL_HEADERS" } },
  }));
  const spansIn = (call) => call.body.resourceSpans[0].scopeSpans[0].spans;
  const valuesOf = (span) =>
    Object.fromEntries(span.attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
  const traced = (traceparent, request) =>
    weir.as("ada").json("POST", "/v1/runs", { prompt: "private", stream: false, ...request }, { traceparent });

  test("a run and each of its calls is a span under the caller's, by OTLP's schema and the conventions", async () => {
    const collector = weir.provider.on("/v1/traces", takes);
    const [first, second] = [
      weir.model(refuses(500, "private Y29sbGVjdG9y==")),
      weir.modelOn("openrouter", says("private")),
    ];
    const request = {
      model: first.priced,
      fallbacks: [second.priced],
      retries: 0,
      system: "private",
      conversation: "c",
    };
    const { body: run } = await traced(`00-${TRACE}-${PARENT}-01`, { ...request, metadata: { a: "private" } });
    const call = await collector.call();
    expect(call.headers).toMatchObject({
      authorization: "Basic Y29sbGVjdG9y==",
      "x-team": "red",
      "content-type": "application/json",
    });
    expect([call.text.includes("private"), JSON.stringify(run).includes("Y29sbGVjdG9y")]).toEqual([false, false]);

    // What the schema does not have, or has as another type, would not come back from its binary form.
    const { ExportTraceServiceRequest: Request } = otlp.opentelemetry.proto.collector.trace.v1;
    const expected = JSON.parse(call.text, (key, value) =>
      /(?:trace|span)Id$/i.test(key) ? Buffer.from(value, "hex").toString("base64") : value,
    );
    const decoded = Request.decode(Request.encode(Request.fromObject(expected)).finish());
    expect(Request.toObject(decoded, { longs: String, bytes: String })).toEqual(expected);

    const [whole, ...parts] = spansIn(call);
    const known = Object.entries(conventions).flatMap(([name, value]) => (name.startsWith("ATTR_") ? value : []));
    // The GenAI conventions have renamed this since the package's last release.
    known.push("gen_ai.usage.cache_write.input_tokens");
    const keys = spansIn(call).flatMap((span) => Object.keys(valuesOf(span)));
    expect(keys.filter((key) => !key.startsWith("weir.") && !known.includes(key))).toEqual([]);
    expect(whole).toMatchObject({
      traceId: TRACE,
      parentSpanId: PARENT,
      spanId: expect.stringMatching(/^[\da-f]{16}$/),
    });
    expect(valuesOf(whole)).toMatchObject({ "weir.run.id": run.id, "weir.cost.usd": "0.00007", "user.id": "ada" });
    const under = { traceId: TRACE, parentSpanId: whole.spanId, kind: 3 };
    expect(parts).toMatchObject([
      { ...under, status: { code: 2 } },
      { ...under, name: `chat ${second.name}` },
    ]);
    expect(parts.map(valuesOf)).toMatchObject([
      { [conventions.ATTR_ERROR_TYPE]: "provider_error", [conventions.ATTR_GEN_AI_PROVIDER_NAME]: "openai" },
      {
        [conventions.ATTR_GEN_AI_OPERATION_NAME]: conventions.GEN_AI_OPERATION_NAME_VALUE_CHAT,
        [conventions.ATTR_GEN_AI_REQUEST_MODEL]: second.name,
        [conventions.ATTR_GEN_AI_USAGE_INPUT_TOKENS]: "10",
        [conventions.ATTR_GEN_AI_USAGE_OUTPUT_TOKENS]: "5",
        [conventions.ATTR_GEN_AI_RESPONSE_FINISH_REASONS]: { values: [{ stringValue: "stop" }] },
      },
    ]);
    const times = [
      whole.startTimeUnixNano,
      ...parts.flatMap((span) => [span.startTimeUnixNano, span.endTimeUnixNano]),
      whole.endTimeUnixNano,
    ];
    expect(times).toEqual(times.toSorted());
  });

  test("a trace that is not sampled sends nothing, and a broken traceparent begins a new one", async () => {
    const collector = weir.provider.on("/v1/traces", takes);
    await traced(`00-${TRACE}-${PARENT}-00`, { model: weir.model(says("x")).target });
    await traced(`00-${"0".repeat(32)}-${PARENT}-01`, { id: "new", model: weir.model(says("x")).target });
    const [whole] = spansIn(await collector.call());
    expect([valuesOf(whole)["weir.run.id"], whole.parentSpanId, collector.calls.length]).toEqual(["new", undefined, 1]);
    expect(whole.traceId).toMatch(/^(?!0+$)[\da-f]{32}$/);
  });
});

test("a wrong setting is named", async () => {
  const weir = await ownWeir({ config: { webhooks: [{ url: "http://127.0.0.1/hook", secret_env: `${SECRET}` }] } });
  const { message } = (await read(weir, "/v1/usage")).error;
  expect([message.includes("webhooks[0].secret_env"), message.includes(SECRET)]).toEqual([true, false]);
});
