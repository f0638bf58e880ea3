import { randomBytes } from "node:crypto";
import { expect, inject, test, vi } from "vitest";
import { ownWeir, useWeir } from "../support/weir.ts";
import { anthropic, chat, says, stallsAfter } from "../support/wire.ts";

// V8 ends the process when its heap passes the limit, and every test here would fail with it.
vi.stubEnv("MINIFLARE_WORKERD_V8_FLAGS", "--max-old-space-size=120 --max-semi-space-size=2");

const MIB = 1024 * 1024;
const weir = useWeir();
const many = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)));
const photo = { type: "image", url: `data:image/jpeg;base64,/9j/${randomBytes(3 * MIB).toString("base64")}` };
const withPhoto = [{ role: "user", content: [photo] }];
const curly = `’${"word ".repeat(3 * MIB)}`;
const ONES = { model: "demo/echo", messages: [{ role: "user", content: Array(500_000).fill(1) }] };

const statusOf = async (path, body) => {
  const response = await weir.fetch("POST", path, body);
  await response.arrayBuffer();
  return response.status;
};

/** Does something while another run is under way, which must then end whole. */
async function besideARun(action) {
  const model = weir.model(stallsAfter("a"));
  const stream = await weir.start({ model: model.priced });
  await stream.until("text_delta");
  const result = await action();
  await model.calls[0].end(chat.text("b"), chat.end());
  expect((await stream.last()).message).toMatchObject({ content: "ab", status: "completed" });
  return result;
}

/** A model that answers once this many calls are open together. */
function answersTogether(count, provider = "openai", wire = chat) {
  const model = weir.modelOn(provider, async (call) => {
    await model.call(count - 1);
    await says("x", wire)(call);
  });
  return model;
}

const release = inject("releases").aead6ee;

test.skipIf(!release)("the limit is real: the release dies of a list of 500,000 ones", async () => {
  const old = await ownWeir({ worker: release.worker });
  await expect(old.create(ONES)).rejects.toThrow("fetch failed");
});

test("a list of 500,000 ones is a 400", async () => {
  const { status, body } = await besideARun(() => weir.create(ONES));
  expect([status, body.error.message]).toEqual([400, expect.stringContaining("20,000 items")]);
});

test("twelve photos of 3 MiB at once are served", async () => {
  const model = answersTogether(12, "anthropic", anthropic);
  const runs = await besideARun(() => many(12, () => weir.run({ model: model.priced, messages: withPhoto })));
  expect(runs.map(({ status }) => status)).toEqual(Array(12).fill("completed"));
  expect(model.calls.every((call) => call.text.includes(photo.url.slice(-1000)))).toBe(true);
});

test("two prompts of 15 MiB with a curly quote are served", async () => {
  const model = answersTogether(2);
  const statuses = await besideARun(() => many(2, () => statusOf("/v1/runs", { model: model.priced, prompt: curly })));
  expect([statuses, model.calls[1].body.messages[0].content === curly]).toEqual([[200, 200], true]);
});

test("a mix of the largest requests on every route is served or refused", { timeout: 120_000 }, async () => {
  const model = weir.model(says("{}")).target;
  const empties = (count) => Array.from({ length: count }, () => ({}));
  const schemaOf = (lists) => ({ anyOf: Array.from({ length: lists }, () => ({ anyOf: empties(10_000) })) });
  const messages = [{ role: "user", content: curly }];
  const requests = [
    ["/v1/runs", { model, prompt: "x", response_schema: schemaOf(200) }],
    ["/v1/runs", { model, prompt: "x", response_schema: schemaOf(11) }],
    ["/v1/runs", { model, prompt: curly, conversation: "large", recovery: "continue" }],
    [
      "/v1/runs",
      { model, messages: Array(10_000).fill({ role: "user", content: Array(10).fill({ type: "text", text: "’a" }) }) },
    ],
    ["/v1/chat/completions", { model, messages }],
    ["/v1/messages", { model, messages, max_tokens: 1 }],
    ["/v1/responses", { model, input: curly }],
  ].map(([path, body]) => [path, JSON.stringify(body)]);
  const statuses = await besideARun(() => Promise.all(requests.map((request) => statusOf(...request))));
  expect(statuses.filter((status) => ![200, 413, 503].includes(status))).toEqual([]);
  expect([statuses[0], statuses.includes(200)]).toEqual([413, true]);
});

test("short turns of conversations that are full of photos run side by side", async () => {
  const first = weir.model(says("x")).priced;
  const full = [{ role: "user", content: [photo, photo, photo] }];
  for (let n = 0; n < 6; n++) await weir.run({ model: first, conversation: `photos${n}`, messages: full });
  const model = answersTogether(6);
  const runs = await many(6, (n) => weir.run({ model: model.priced, conversation: `photos${n}`, prompt: "And?" }));
  expect([runs.map(({ status }) => status), model.calls[5].text.length > 12 * MIB]).toEqual([
    Array(6).fill("completed"),
    true,
  ]);
});

test("a large prompt is whole in a retry and in a fallback", async () => {
  const first = weir.model((call) => call.reset());
  const second = weir.model(says("x"));
  await weir.run({ model: first.priced, fallbacks: [second.priced], retries: 1, messages: withPhoto });
  expect([...first.calls, ...second.calls].map((call) => call.text.includes(photo.url))).toEqual([true, true, true]);
  await expect
    .poll(
      () =>
        weir.runtime
          .storedRuns()
          .flat()
          .filter(({ key }) => String(key).includes("parked")).length,
    )
    .toBe(0);
});
