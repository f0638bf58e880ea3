import { expect, test } from "vitest";
import { isLastChunk, WeirClient } from "../../src/client/index.ts";
import { unreliableProxy } from "../support/proxy.ts";
import { seeded } from "../support/random.ts";
import { KEY, useWeir } from "../support/weir.ts";
import { callsTools, chat, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir({ worker: "tools" });

/** Follows Weir to the new port that a crash gives it. */
const toWeir = (path, init) => fetch(weir.runtime.url + path, init);
const client = (options) => new WeirClient({ url: "", key: KEY, fetch: toWeir, ...options });
const ask = (model, conversation, more) => ({ model: model.priced, prompt: "Hi", conversation, ...more });

async function readRuns(stream, count) {
  const chunks = [];
  for await (const chunk of stream) {
    chunks.push(chunk);
    if (chunks.filter(isLastChunk).length === count) break;
  }
  return chunks;
}

test("lists conversations page by page, and renames one", async () => {
  const ada = client({ user: "lister" });
  for (const id of ["one", "two"]) await ada.run(ask(weir.model(says("x")), id, { prompt: `About ${id}` })).final();
  expect(await ada.renameConversation("one", "First")).toMatchObject({ id: "one", title: "First" });
  await expect.poll(async () => (await ada.listConversations()).data).toHaveLength(2);
  const first = await ada.listConversations({ limit: 1 });
  const second = await ada.listConversations({ cursor: first.next_cursor });
  expect([...first.data, ...second.data].map(({ title }) => title)).toEqual(["About two", "First"]);
  await expect(ada.renameConversation("none", "x")).rejects.toMatchObject({ code: "not_found" });
});

test("a watcher whose connection drops at random bytes gets what a steady one does, queued runs too", async () => {
  const random = seeded(1);
  const proxy = await unreliableProxy(weir.runtime.url, () => 2000 + random.below(3000));
  const streams = [client(), client({ url: proxy.url, fetch })].map((each) => each.watchConversation("drops"));
  await Promise.all(streams.map(({ opened }) => opened));
  const words = Array.from({ length: 50 }, (_, n) => `ไ${n}🙂 `);
  const model = weir.model((call) => call.end(words.map(chat.text), chat.end()));
  const runs = [1, 2, 3].map(() => client().run(ask(model, "drops", { if_busy: "queue" })));
  const [steady, dropped] = await Promise.all(streams.map((stream) => readRuns(stream, 3)));
  expect(dropped).toEqual(steady);
  expect(new Set(steady.map((chunk) => chunk.run_id))).toEqual(new Set(runs.map((run) => run.id)));
  expect(proxy.cuts).toBeGreaterThan(2);
});

test("a run that comes and goes after an idle stream has ended, and before the next is open, is not missed", async () => {
  let run = null;
  const endsIdle = async (path, init) => {
    const response = await toWeir(path, init);
    if (run) return response;
    await response.body.cancel();
    run = await weir.run(ask(weir.model(says("Between")), "idle"));
    return new Response("\n\n", response);
  };
  const chunks = await readRuns(client({ fetch: endsIdle, maxRetries: 1 }).watchConversation("idle"), 1);
  expect([chunks[0].input, chunks.at(-1).run_id]).toEqual([[{ role: "user", content: "Hi" }], run.id]);
});

test("a watcher goes on across a crash, and a later one from its last event", async () => {
  const stream = client().watchConversation("crash");
  await stream.opened;
  const run = client().run(ask(weir.model(stallsAfter("Part")), "crash"));
  for await (const chunk of stream) if (chunk.type === "text_delta") break;
  const reading = readRuns(stream, 1);
  await weir.runtime.crash();
  expect(await reading).toMatchObject([{ type: "error", run_id: run.id, error: { code: "interrupted" } }]);
  const next = await weir.run(ask(weir.model(says("Next")), "crash"));
  const [start] = await readRuns(client().watchConversation("crash", { after: stream.lastEventId }), 1);
  expect(start).toMatchObject({ type: "start", run_id: next.id, messages_before: 2 });
});

test("closing ends the loop, and a refusal or a stream that never lasts is thrown", async () => {
  const abort = new AbortController();
  const stream = client().watchConversation("closed", { signal: abort.signal });
  const reading = Array.fromAsync(stream);
  await stream.opened;
  abort.abort();
  expect(await reading).toEqual([]);
  await expect(client({ key: "wrong" }).watchConversation("c").opened).rejects.toMatchObject({ status: 401 });
  const brief = async () => new Response("\n", { headers: { "content-type": "application/x-ndjson" } });
  const failing = client({ fetch: brief, maxRetries: 2 }).watchConversation("c");
  await expect(Array.fromAsync(failing)).rejects.toMatchObject({ code: "connection" });
});

test("a call waits for approval, and a run with the answer goes on from it", async () => {
  weir.provider.on("/tool/x", (call) => call.reply(200, '"ran"'));
  const model = weir.model(callsTools(["asks", { name: "x" }]), says("Done"));
  const { approvals } = await client()
    .run(ask(model, "approve", { server_tools: ["asks"] }))
    .final();
  const answers = { [approvals[0].tool_call_id]: true };
  expect(
    await client().run({ model: model.priced, conversation: "approve", approvals: answers }).final(),
  ).toMatchObject({
    messages: [{ role: "tool", content: "ran" }],
    message: { content: "Done" },
  });
});
