import { getEventListeners } from "node:events";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { EventSource } from "eventsource";
import { expect, test } from "vitest";
import { WeirClient, WeirError } from "../../src/client/index.ts";
import { unreliableProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { chat, cutsAfter, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir();
const client = (options) => new WeirClient({ url: `${weir.runtime.url}/`, key: KEY, ...options });
const ask = (model, more) => ({ model: model.priced, prompt: "Hi", ...more });
const WORDS = Array.from({ length: 200 }, (_, n) => `ไ${n}🙂 `);
const saysMuch = (call) => call.end(WORDS.map(chat.text), chat.end());

test("gives chunks, plain text and the final Run, in any order", async () => {
  const model = weir.model(says("Hello"));
  const run = client().run(ask(model));
  const final = await run.final();
  expect(final).toMatchObject({ id: run.id, status: "completed", cost_info: { total_cost: "0.00007" } });
  expect(await Array.fromAsync(run.text())).toEqual(["Hello"]);
  expect((await Array.fromAsync(client().attach(run.id, { after: 2 }))).map((chunk) => chunk.type)).toEqual([
    "usage",
    "done",
  ]);
  expect(await client().attach(run.id, { after: 4 }).final()).toEqual(final);
  expect(model.calls).toHaveLength(1);
});

test.each([1, 2, 3, 4, 5])(
  "through a proxy that drops the connection at random bytes (seed %i), nothing is lost or repeated",
  async (seed) => {
    const random = seeded(seed);
    // The first create is cut before its headers.
    const allowances = [random.below(50)];
    const proxy = await unreliableProxy(
      weir.runtime.url,
      // Every third has room for the last chunk, or the waits between tries would grow to half a minute.
      () => allowances.pop() ?? (proxy.cuts % 3 === 0 ? 4000 : 0) + random.below(random.pick([600, 3000, 9000])),
    );
    const model = weir.model(saysMuch);
    const run = client({ url: proxy.url }).run(ask(model));
    expect(await Array.fromAsync(run)).toEqual(await (await weir.watch(run.id)).all());
    expect([model.calls.length, proxy.cuts > 2]).toEqual([1, true]);
  },
);

test("a connection that goes silent is replaced", async () => {
  const proxy = await unreliableProxy(weir.runtime.url, () => 9000, true);
  const run = client({ url: proxy.url, silenceMs: 300 }).run(ask(weir.model(saysMuch)));
  expect((await Array.fromAsync(run.text())).join("")).toBe(WORDS.join(""));
  expect(proxy.cuts).toBeGreaterThan(0);
});

test("cancel works before the create has arrived, and so does a signal later", async () => {
  const model = weir.model(stallsAfter("Part"));
  const cancelSeen = Promise.withResolvers();
  const overtaken = async (url, init) => {
    if (url.endsWith("/runs")) await cancelSeen.promise;
    return fetch(url, init).finally(cancelSeen.resolve);
  };
  expect(await client({ fetch: overtaken }).run(ask(model)).cancel()).toMatchObject({
    status: "cancelled",
    attempts: [],
  });

  const abort = new AbortController();
  const run = client().run(ask(model), { signal: abort.signal });
  for await (const _ of run.text()) abort.abort();
  expect(await run.final()).toMatchObject({ status: "cancelled", message: { content: "Part" } });
});

test("leaving a loop, or detaching, leaves the run going", async () => {
  const run = client().run(ask(weir.model(stallsAfter("Part"))));
  for await (const _ of run.text()) break;
  for await (const _ of run.text()) run.detach();
  expect((await client().getRun(run.id)).status).toBe("running");
});

test("detaching before any read closes the connection, and the run can still be read", async () => {
  const model = weir.model(stallsAfter("Part"));
  const run = client().run(ask(model, { cancel_after_disconnect_ms: 0 }));
  run.detach();
  await expect.poll(async () => (await weir.get(run.id)).cancel_reason, { timeout: 15_000 }).toBe("disconnected");
  expect((await Array.fromAsync(run)).at(-1).type).toBe("cancelled");
});

test("detaching a loop that waits for the create does not stop the run from starting", async () => {
  const run = client().run(ask(weir.model(stallsAfter("Part"))));
  const first = run[Symbol.asyncIterator]().next();
  run.detach();
  expect([(await first).done, (await weir.get(run.id)).status]).toEqual([true, "running"]);
});

test("a signal is let go once its run has ended or was refused, and not before", async () => {
  const { signal } = new AbortController();
  const listeners = () => getEventListeners(signal, "abort").length;
  const { id } = await client()
    .run(ask(weir.model(says("x"))), { signal })
    .final();
  // Aborting now would cancel the run that owns the id.
  await expect(client().run(ask(weir.model(), { id }), { signal }).final()).rejects.toMatchObject({ code: "conflict" });
  expect(listeners()).toBe(0);
  const run = client().run(ask(weir.model(stallsAfter("Part"))), { signal });
  for await (const _ of run.text()) break;
  expect(listeners()).toBe(1);
  await run.cancel();
  expect(listeners()).toBe(0);
});

test("a repeated create sends the request as it was when it was made", async () => {
  const allowances = [0];
  const proxy = await unreliableProxy(weir.runtime.url, () => allowances.pop() ?? Number.MAX_SAFE_INTEGER);
  const model = weir.model(says("x"));
  const messages = [{ role: "user", content: "Hi" }];
  const run = client({ url: proxy.url }).run({ model: model.priced, messages });
  messages.push({ role: "assistant", content: "…" });
  expect([(await run.final()).status, model.calls[0].body.messages.length, proxy.cuts]).toEqual(["completed", 1, 1]);
});

test("errors are typed: a refusal, a failed run, text that was taken back, and no server", async () => {
  const read = (run) => Array.fromAsync(run.text()).catch((error) => error);
  const refused = await read(client().run({ model: "nobody/x", prompt: "Hi" }));
  expect([refused instanceof WeirError, refused.code, refused.status]).toEqual([true, "invalid_request", 400]);
  expect((await read(client().attach("unknown"))).code).toBe("not_found");
  expect((await read(client().run(ask(weir.model(cutsAfter("Half")))))).code).toBe("truncated");
  expect((await read(client().run(ask(weir.model(cutsAfter("Old"), says("New")), { recovery: "restart" })))).code).toBe(
    "text_replaced",
  );
  expect(() => client().run({ metadata: { n: 1n } })).toThrow("BigInt");
  for (const url of [undefined, "localhost:8787"]) expect(() => client({ url })).toThrow("The client's url");
  const dead = await unreliableProxy(weir.runtime.url, () => 0);
  await expect(client({ url: dead.url, maxRetries: 1 }).getUsage()).rejects.toMatchObject({ code: "connection" });
  await expect(client({ key: () => undefined }).getUsage()).rejects.toMatchObject({ code: "unauthorized" });
});

test("tokens, conversations and reports", async () => {
  const server = client({ user: "Zoë 🙂" });
  const browser = client({ key: async () => (await server.createToken({ user: "Zoë 🙂" })).token });
  const { id } = await browser.run({ model: weir.model(says("x")).target, prompt: "Hi", conversation: "c" }).final();
  expect(await server.getConversation("c", { limit: 1 })).toMatchObject({
    messages: [{ content: "x" }],
    next_cursor: "2",
  });
  await expect.poll(async () => (await browser.listRuns()).data).toMatchObject([{ id }]);
  await browser.deleteConversation("c");
  await expect(server.deleteRun(id)).rejects.toMatchObject({ status: 404 });
  expect(await browser.listModels()).toContain("demo/echo");
});

test("a standard EventSource resumes by itself, and stops at the 204", async () => {
  const { id } = await weir.as("ada").run(ask(weir.model(saysMuch)));
  const allowances = [7000];
  const proxy = await unreliableProxy(weir.runtime.url, () => allowances.pop() ?? Number.MAX_SAFE_INTEGER);
  const source = new EventSource(
    `${proxy.url}/v1/runs/${id}/stream?token=${(await weir.token({ user: "ada", read_only: true })).key}`,
  );
  const chunks = [];
  source.onmessage = (event) => chunks.push(JSON.parse(event.data));
  await expect.poll(() => source.readyState).toBe(EventSource.CLOSED);
  expect([chunks, proxy.cuts]).toEqual([await (await weir.as("ada").watch(id)).all(), 1]);
});

test("the client has no dependency, and is under 5 kB gzipped", async () => {
  const { outputFiles, metafile } = await build({
    entryPoints: ["src/client/index.ts"],
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    metafile: true,
  });
  expect(Object.keys(metafile.inputs).filter((path) => !path.startsWith("src/"))).toEqual([]);
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(5000);
});
