import { expect, test } from "vitest";
import { PNG, user } from "../providers/fixtures.ts";
import { useWeir } from "../support/weir.ts";
import { callsTools, chat, neverAnswers, refuses, says } from "../support/wire.ts";

const weir = useWeir({ worker: "tools" });
const TOO_LONG = refuses(400, "This model's maximum context length is 1000 tokens.");
const limited = (length) => (call) => (call.text.length > length ? TOO_LONG(call) : says("Fine")(call));
const sent = (model) => model.calls.at(-1).body.messages.map(({ content }) => content);

test.each([
  ["paste", "x ".repeat(5000), limited(5000)],
  [
    "image",
    [{ type: "image", url: PNG }],
    (call) => (call.text.includes(PNG) ? refuses(400, "Could not process image") : says("Fine"))(call),
  ],
  [
    "policy",
    "Bad",
    (call) => (call.text.includes("Bad") ? refuses(400, "No.", {}, { code: "content_filter" }) : says("Fine"))(call),
  ],
])("a refused %s is stored, and not sent again", async (conversation, content, script) => {
  const model = weir.model(script);
  const say = (words) => weir.run({ model: model.priced, conversation, messages: [user(words)] });
  await say("Hi");
  expect((await say(content)).status).toBe("failed");
  expect(await say("Never mind")).toMatchObject({
    status: "completed",
    warnings: [expect.stringContaining("refused")],
  });
  expect(sent(model)).toEqual(["Hi", "Fine", "Never mind"]);
  expect((await weir.conversation(conversation)).messages[2].content).toEqual(content);
});

test("a history that has outgrown the model is sent shorter", async () => {
  const model = weir.model(limited(20_000));
  const statuses = [];
  for (let turn = 0; turn < 16; turn++)
    statuses.push((await weir.run({ model: model.priced, conversation: "long", prompt: "word ".repeat(400) })).status);
  expect(statuses.filter((status) => status === "failed")).toHaveLength(1);
});

test("a refused result leaves its call answered, as having run", async () => {
  weir.provider.on("/tool/big", (call) => call.reply(200, JSON.stringify("x".repeat(9000))));
  const model = weir.model(callsTools(["probe", { name: "big" }]), limited(5000));
  const request = { model: model.priced, conversation: "result", server_tools: ["probe"] };
  await weir.run(request);
  expect((await weir.run(request)).status).toBe("completed");
  expect(sent(model)).toEqual(["Hi", null, expect.stringContaining("The tool ran"), "Hi"]);
});

test("a tool that was stopped may or may not have run", async () => {
  const refund = weir.provider.on("/tool/refund", neverAnswers);
  const model = weir.model(callsTools(["probe", { name: "refund" }]), says("Ok"));
  const request = { model: model.priced, conversation: "refund", server_tools: ["probe"] };
  const { id } = await weir.start(request);
  await refund.call();
  await weir.cancel(id);
  await weir.run(request);
  expect(sent(model)[2]).toContain("may or may not have run");
});

test("a summary that was cut does not replace the good one", async () => {
  const summarize_with = weir.model(says("Good"), says("Cu", chat, 1, 1, "length")).priced;
  const request = {
    model: weir.model(says("Ok")).priced,
    conversation: "cut",
    memory: { max_messages: 0, summarize_with },
  };
  for (const _ of [1, 2]) await weir.run(request);
  expect((await weir.run(request)).warnings).toEqual([expect.stringContaining("cut at its token limit")]);
  expect((await weir.conversation("cut")).summary).toBe("Good");
});

test("nor does one that stopped for a reason that Weir does not know", async () => {
  const summarize_with = weir.model(says("Good"), says("Cu", chat, 1, 1, "capacity")).priced;
  const model = weir.model(says("Ok")).priced;
  for (const _ of [1, 2, 3])
    await weir.run({ model, conversation: "odd", memory: { max_messages: 0, summarize_with } });
  expect((await weir.conversation("odd")).summary).toBe("Good");
});

test("a summarizer's 400 is adapted to, like any other", async () => {
  const words = "Unrecognized request argument supplied: max_completion_tokens";
  const summarizer = weir.model((call) => (call.body.max_tokens ? says("Good") : refuses(400, words))(call));
  const memory = { max_messages: 0, summarize_with: summarizer.priced };
  for (const _ of [1, 2, 3]) await weir.run({ model: weir.model(says("Ok")).priced, conversation: "picky", memory });
  expect([(await weir.conversation("picky")).summary, summarizer.calls.length]).toEqual(["Good", 3]);
});

test.each([
  ["a small context", 100, 4000],
  ["a far smaller model", 1000, 15_000],
])("a history that is too long for %s costs two turns at most", async (conversation, words, length) => {
  const messages = Array.from({ length: 10 }, () => [
    user("word ".repeat(words)),
    { role: "assistant", content: "Ok" },
  ]);
  await weir.run({ model: weir.model(says("Ok")).priced, conversation: `c${words}`, messages: messages.flat() });
  const request = { model: weir.model(limited(length)).priced, conversation: `c${words}` };
  for (const _ of [1, 2]) await weir.run(request);
  expect((await weir.run(request)).status, conversation).toBe("completed");

  const larger = weir.model(says("Ok"));
  await weir.run({ ...request, model: larger.priced });
  expect(sent(larger).filter((text) => text.startsWith("word"))).toHaveLength(10);
});

test.each([
  "Cannot fetch content from the provided URL.",
  "Error while downloading https://example.com/a.",
  "Request contains an invalid argument.",
])("a link that has expired since its turn does not fail later ones: %s", async (words) => {
  const link = "https://example.com/a";
  const model = weir.model(says("A dot"), (call) =>
    (call.text.includes(link) ? refuses(400, words) : says("Ok"))(call),
  );
  const request = { model: model.priced, conversation: model.name };
  await weir.run({ ...request, messages: [user([{ type: "image", url: link }])] });
  expect((await weir.run(request)).status).toBe("completed");
  expect(sent(model)).toEqual(["[image left out]", "A dot", "Hi"]);
});
