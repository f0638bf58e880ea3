import { expect, test } from "vitest";
import { chooseWindow } from "../../src/conversation/window.ts";
import { useWeir } from "../support/weir.ts";
import { refuses, says, stallsAfter } from "../support/wire.ts";

const weir = useWeir();
const contents = (call) => call.body.messages.map((message) => message.content);
const user = (content) => ({ role: "user", content });
const assistant = (content) => ({ role: "assistant", content });
const seed = (conversation, messages) => weir.run({ model: weir.model(says("last")).priced, conversation, messages });
const LOOP = [
  user("one"),
  assistant("first"),
  user("two"),
  { role: "assistant", content: "calling", tool_calls: [{ id: "a", name: "f", arguments: "{}" }] },
  { role: "tool", tool_call_id: "a", content: "result" },
  assistant("second"),
  user("three"),
];

test.each([
  [{ max_messages: 0 }, []],
  [{ max_messages: 4 }, ["three", "last"]],
  [{ max_messages: 6 }, ["two", "calling", "result", "second", "three", "last"]],
  [{ max_tokens: 12 }, ["three", "last"]],
])("the window %j begins at a user message, and everything stays stored", async (memory, sent) => {
  const conversation = Object.entries(memory).flat().join("-");
  await seed(conversation, LOOP);
  const model = weir.model(says("x"));
  await weir.run({ model: model.target, conversation, memory, prompt: "now" });
  expect(contents(model.calls[0])).toEqual([...sent, "now"]);
  expect((await weir.conversation(conversation)).messages).toHaveLength(10);
});

test("past a request's limits the oldest turns are left out, with a warning", async () => {
  await seed(
    "long",
    Array.from({ length: 10_000 }, (_, n) => user(`m${n}`)),
  );
  const model = weir.model(says("x"));
  const { warnings } = await weir.run({ model: model.priced, conversation: "long" });
  expect([contents(model.calls[0]).length, contents(model.calls[0])[0]]).toEqual([10_000, "m2"]);
  expect(warnings).toEqual([expect.stringContaining("oldest turns")]);
});

test("choosing a window reads no more of a long history than of a short one", () => {
  const reads = (length) => {
    let count = 0;
    function* newestFirst() {
      for (let place = length; place > 0; place--, count++) yield { place, role: "user", tokens: 1, bytes: 1 };
    }
    chooseWindow(newestFirst(), [], length + 1, { max_messages: 20 });
    return count;
  };
  expect([reads(100), reads(10_000)]).toEqual([20, 20]);
});

test("what falls out is folded into a rolling summary, which is costed and never streamed", async () => {
  await seed("rolling", [user("My name is Ada"), assistant("Noted"), user("two")]);
  const summarizer = weir.model(says("SUMMARY-1"), says("SUMMARY-2"));
  const model = weir.model(says("answer"));
  const request = {
    model: model.priced,
    conversation: "rolling",
    system: "Be brief.",
    memory: { max_messages: 2, summarize_with: summarizer.priced },
  };

  const stream = await weir.start({ ...request, prompt: "three", include_raw: true });
  expect(await stream.last()).toMatchObject({ cost_info: { total_cost: "0.00014" }, usage: { total_tokens: 30 } });
  expect(JSON.stringify(stream.chunks)).not.toContain("SUMMARY");
  expect(contents(summarizer.calls[0])[1]).toMatch(/My name is Ada\nassistant: Noted$/);
  expect(contents(model.calls[0])).toEqual([expect.stringMatching(/^Be brief\..*SUMMARY-1$/s), "two", "last", "three"]);

  await weir.run({ ...request, prompt: "four" });
  expect(contents(summarizer.calls[1])[1]).toMatch(/SUMMARY-1\s+Further messages:\nuser: two\nassistant: last$/);
  expect(await weir.conversation("rolling")).toMatchObject({ summary: "SUMMARY-2", total_cost: "0.00035" });
});

test("a summary can be cancelled, and one that fails leaves the plain window", async () => {
  await seed("fragile", LOOP);
  const summarizer = weir.model(stallsAfter("Half a summ"), refuses(500));
  const model = weir.model(says("answer"));
  const request = {
    model: model.priced,
    conversation: "fragile",
    memory: { max_messages: 2, summarize_with: summarizer.priced },
  };

  const stream = await weir.start(request);
  const call = await summarizer.call();
  expect(await weir.cancel(stream.id)).toMatchObject({
    message: { content: "" },
    usage: { estimated: true },
    attempts: [{ model: summarizer.name }],
  });
  expect([await call.closed, model.calls]).toEqual([{ byWeir: true }, []]);

  const run = await weir.run({ ...request, prompt: "next" });
  expect(run).toMatchObject({ status: "completed", warnings: [expect.stringContaining("summary")] });
  expect(contents(model.calls[0])).toEqual(["Hi", "next"]);
  expect((await weir.conversation("fragile")).summary).toBeNull();
});
