import { expect, test } from "vitest";
import { useWeir } from "../support/weir.ts";

const weir = useWeir();
const echo = (prompt, more) => weir.run({ model: "demo/echo", prompt, ...more });
const tools = [{ name: "locate" }];

test.concurrent("/cite gives the prompt's links back as sources", async () => {
  expect((await echo("/cite see https://example.com/a and javascript:1")).message).toMatchObject({
    content: expect.stringContaining("not a model"),
    sources: [{ url: "https://example.com/a", title: "example.com" }],
  });
});

test.concurrent("/call calls a tool that the run has, and then repeats its result", async () => {
  const { finish_reason, message } = await echo('/call locate {"city": "Oslo"}', { tools, conversation: "call" });
  expect([finish_reason, message.tool_calls]).toMatchObject(["tool_calls", [{ arguments: '{"city": "Oslo"}' }]]);
  const messages = [{ role: "tool", tool_call_id: message.tool_calls[0].id, content: "North" }];
  const next = await weir.run({ model: "demo/echo", tools, conversation: "call", messages });
  expect(next).toMatchObject({ finish_reason: "stop", message: { content: expect.stringMatching(/North$/) } });
});

test.concurrent.each([
  ["/call other", { tools }, "This run has: locate."],
  ["/call locate", { tools, tool_choice: "none" }, "This run has: none."],
  ["/call locate [", { tools }, "must be a JSON object"],
  ["/cite", {}, "some links"],
  ["/caller", { tools, max_tokens: 4 }, "[demo/echo is a free"],
])("%s with %j calls nothing", async (prompt, more, words) => {
  expect((await echo(prompt, more)).message).toMatchObject({ content: expect.stringContaining(words), tool_calls: [] });
});
