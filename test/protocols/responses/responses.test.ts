import { connect } from "node:net";
import OpenAI from "openai";
import { expect, test } from "vitest";
import { allEvents, eventsOf, readUntil } from "../../support/events.ts";
import { KEY, ownWeir, useWeir } from "../../support/weir.ts";
import {
  callsTools,
  chat,
  cutsAfter,
  neverAnswers,
  refuses,
  responses,
  says,
  stallsAfter,
} from "../../support/wire.ts";

const weir = useWeir();
const sdk = () => new OpenAI({ baseURL: `${weir.runtime.url}/v1`, apiKey: KEY, maxRetries: 0 }).responses;
const post = (request, client = weir) => client.fetch("POST", "/v1/responses", { input: "Hi", ...request });
const sent = (call) => call.body.messages.map(({ content }) => content);
const REQUIRED = `id object created_at status model output tools tool_choice truncation parallel_tool_calls text top_p presence_penalty frequency_penalty top_logprobs temperature store background service_tier metadata completed_at incomplete_details previous_response_id instructions error reasoning usage max_output_tokens max_tool_calls safety_identifier prompt_cache_key`;

test("events come in order with every field, and replay the same from any number", async () => {
  const model = weir.model((call) =>
    call.end(
      chat.delta({ reasoning: "Hmm" }),
      chat.text("Hi"),
      chat.call(0, "a", "f", '{"x"'),
      chat.call(1, "b", "f", "{}"),
      chat.call(0, undefined, undefined, ":1}"),
      chat.end(),
    ),
  );
  const events = await allEvents(post({ model: model.priced, stream: true }));
  expect(events.pop()).toBe("[DONE]");
  const call = "output_item.added function_call_arguments.delta function_call_arguments.done output_item.done";
  expect(events.map(({ type }) => type.slice(9)).join(" ")).toBe(
    [
      "created in_progress output_item.added reasoning_summary_part.added reasoning_summary_text.delta reasoning_summary_text.done reasoning_summary_part.done output_item.done",
      "output_item.added content_part.added output_text.delta output_text.done content_part.done output_item.done",
      `${call} ${call} completed`,
    ].join(" "),
  );
  expect(events.map((event) => event.sequence_number)).toEqual([...events.keys()]);
  const { response } = events.at(-1);
  for (const each of [events[0].response, response])
    expect(Object.keys(each)).toEqual(expect.arrayContaining(REQUIRED.split(" ")));
  expect(response).toMatchObject({
    output: [{}, {}, { arguments: '{"x":1}' }, { call_id: "b" }],
    weir: { cost_info: { total_cost: "0.00007" } },
  });
  expect(await allEvents(weir.fetch("GET", `/v1/responses/${response.id}?stream=true&starting_after=4`))).toEqual([
    ...events.slice(5),
    "[DONE]",
  ]);
  expect((await weir.json("GET", `/v1/responses/${response.id}`)).body).toEqual(response);
  expect((await weir.get(response.id)).message.content).toBe("Hi");
});

test("a background response outlives its stream, and is cancelled, listed, followed and deleted", async () => {
  const model = weir.model(stallsAfter("Part"), says("Next"));
  const events = eventsOf(await post({ model: model.target, stream: true, background: true }));
  const [{ response }] = await readUntil(events, "response.output_text.delta");
  await events.return();
  expect([response.status, await sdk().retrieve(response.id)]).toMatchObject([
    "queued",
    { status: "in_progress", output_text: "Part" },
  ]);
  expect(await sdk().cancel(response.id)).toMatchObject({ status: "cancelled", output: [{ status: "incomplete" }] });
  expect(await model.calls[0].closed).toEqual({ byWeir: true });
  expect((await sdk().inputItems.list(response.id)).data).toMatchObject([{ role: "user", content: [{ text: "Hi" }] }]);
  await sdk().create({ model: model.target, input: "On", previous_response_id: response.id });
  expect(sent(model.calls[1])).toEqual(["Hi", "Part", "On"]);
  await sdk().delete(response.id);
  await expect(sdk().retrieve(response.id)).rejects.toMatchObject({ status: 404 });
});

test.each([true, false])("a hang-up cancels a response in the foreground (stream: %s)", async (stream) => {
  const model = weir.model(stallsAfter("Part"));
  const body = JSON.stringify({ model: model.target, input: "Hi", stream });
  const socket = connect(Number(new URL(weir.runtime.url).port), "127.0.0.1");
  socket.write(
    `POST /v1/responses HTTP/1.1\r\nhost: weir\r\nx-api-key: ${KEY}\r\ncontent-length: ${body.length}\r\n\r\n${body}`,
  );
  const call = await model.call();
  socket.resetAndDestroy();
  expect(await call.closed).toEqual({ byWeir: true });
});

test("a chain branches, is stored once, and is nobody else's", async () => {
  const own = await ownWeir();
  const model = own.model(says("Ok"));
  const ask = async (input, previous_response_id, client = own) =>
    (await client.json("POST", "/v1/responses", { model: model.target, input, previous_response_id })).body;
  const root = await ask("ROOT");
  let last = root;
  for (let turn = 0; turn < 12; turn++) last = await ask(`t${turn}`, last.id);
  expect(model.calls.at(-1).body.messages).toHaveLength(25);
  await ask("branch", root.id);
  expect(sent(model.calls.at(-1))).toEqual(["ROOT", "Ok", "branch"]);
  const copies = own.runtime.inspect(
    "ConversationObject",
    (database) => database.prepare("select count(*) as n from response_parts where json like '%ROOT%'").get().n,
  );
  expect([
    copies,
    own.runtime.storedRuns().filter((rows) => rows.some(({ value }) => Buffer.from(value).includes("ROOT"))).length,
  ]).toEqual([[1], 1]);
  expect((await ask("x", root.id, own.as("eve"))).error.code).toBe("previous_response_not_found");
  await own.fetch("DELETE", `/v1/responses/${root.id}`);
  await expect.poll(async () => (await ask("x", last.id)).error?.code).toBe("previous_response_not_found");
});

test("an item that a provider made is referred to on another, but not by another user", async () => {
  const item = {
    type: "message",
    id: "msg_theirs",
    role: "assistant",
    content: [{ type: "output_text", text: "Said" }],
  };
  const events = ["added", "done"].map((stage) =>
    responses.event(`response.output_item.${stage}`, { output_index: 0, item }),
  );
  const first = weir.modelOn("openai-responses", (call) => call.end(events, responses.end()));
  await sdk().create({ model: first.target, input: "Hi" });
  const second = weir.model(says("Ok"));
  const input = [
    { role: "user", content: "Hi" },
    { type: "item_reference", id: item.id },
    { role: "user", content: "On" },
  ];
  await sdk().create({ model: second.target, input });
  expect(sent(second.calls[0])).toEqual(["Hi", "Said", "On"]);
  const refused = await post({ model: first.target, input }, await weir.token({ user: "eve", forward: true }));
  expect([refused.status, first.calls.length]).toEqual([400, 1]);
});

test("Codex's custom and namespace tools become functions, and come back as they were", async () => {
  const tools = [
    { type: "custom", name: "apply_patch", format: { type: "grammar", syntax: "lark", definition: "start: PATCH" } },
    {
      type: "namespace",
      name: "mcp__docs",
      tools: [{ type: "function", name: "find", parameters: { type: "object" } }],
    },
    { type: "web_search" },
  ];
  const model = weir.model(
    callsTools(["apply_patch", { input: "*** Begin\n" }], ["mcp__docs__find", {}]),
    says("Done"),
  );
  const request = { model: model.target, tools, store: false, client_metadata: { a: 1 } };
  const { output, weir: info } = await sdk().create({ ...request, input: "Hi" });
  expect(output).toMatchObject([
    { type: "custom_tool_call", name: "apply_patch", input: "*** Begin\n" },
    { type: "function_call", namespace: "mcp__docs", name: "find" },
  ]);
  expect(info.warnings.join()).toMatch(/web search tool was dropped.*client_metadata/);
  const results = output.map(({ type, call_id }) => ({ type: `${type}_output`, call_id, output: "ok" }));
  await sdk().create({ ...request, input: [{ role: "user", content: "Hi" }, ...output, ...results] });
  expect(model.calls[1].body.messages[1].tool_calls.map((call) => call.function)).toEqual([
    { name: "apply_patch", arguments: '{"input":"*** Begin\\n"}' },
    { name: "mcp__docs__find", arguments: "{}" },
  ]);
});

test("failures have the codes that Codex knows, as a status before content and as events after", async () => {
  const long = await post({ model: weir.model(refuses(400, "maximum context length")).target, stream: true });
  expect([long.status, (await long.json()).error.code]).toEqual([400, "context_length_exceeded"]);
  const events = await allEvents(post({ model: weir.model(cutsAfter("Half")).target, stream: true }));
  expect(events.slice(-3)).toMatchObject([
    { type: "error" },
    { type: "response.failed", response: { error: { code: "server_error" } } },
    "[DONE]",
  ]);
});

test("a silent run sends events, which a replay has too", async () => {
  const events = eventsOf(await post({ model: weir.model(neverAnswers).target, stream: true }));
  const seen = await readUntil(events, "response.in_progress");
  await weir.cancel(seen[0].response.id);
  seen.push(...(await Array.fromAsync(events)));
  expect(await allEvents(weir.fetch("GET", `/v1/responses/${seen[0].response.id}?stream=true`))).toEqual(seen);
});

test("a chain that began at the provider goes on from there, and only there", async () => {
  const model = weir.modelOn("openai-responses", says("Ok", responses));
  let previous_response_id = "resp_theirs";
  for (const input of ["One", "Two", "Three"])
    previous_response_id = (await sdk().create({ model: model.target, input, previous_response_id })).id;
  expect(model.calls.map(({ body }) => body.previous_response_id)).toEqual(Array(3).fill("resp_theirs"));
  expect(model.calls[2].body.input.map(({ content }) => content[0].text)).toEqual(["One", "Ok", "Two", "Ok", "Three"]);
  await expect(sdk().create({ model: "google/g", input: "Four", previous_response_id })).rejects.toMatchObject({
    code: "previous_response_not_found",
  });
});

test.each([
  [{ input: "Hi", max_output_tokens: "9" }, "max_output_tokens must be a number"],
  [{ input: [{ role: "User", content: "Hi" }] }, 'input[0].role must be one of "user"'],
])("a translated request's fault has the caller's own name for the field: %j", async (request, words) => {
  const { status, body } = await weir.json("POST", "/v1/responses", { model: "google/any", ...request });
  expect([status, body.error.message]).toEqual([400, expect.stringContaining(words)]);
});

test.each([
  ["bio_policy", "content_filter", 1],
  ["cyber_policy", "content_filter", 1],
  // An invalid forwarded request is sent once more, translated.
  ["invalid_base64_image", "provider_error", 2],
  ["failed_to_download_image", "provider_error", 2],
])("a response that fails with %s is not tried again, by Weir or by Codex", async (code, own, calls) => {
  const failed = responses.event("response.failed", { response: { error: { code, message: "No." } } });
  const model = weir.modelOn("openai-responses", (call) => call.end(failed));
  const response = await weir.fetch("POST", "/v1/responses", { model: model.target, input: "Hi" });
  const run = await weir.get(response.headers.get("weir-run-id"));
  expect([(await response.json()).error.code, run.error.code, model.calls.length]).toEqual([
    "invalid_prompt",
    own,
    calls,
  ]);
});
