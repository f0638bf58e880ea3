import { expect, test } from "vitest";
import { allEvents } from "../support/events.ts";
import { read } from "../support/operator.ts";
import { anthropic, google, responses, says } from "../support/wire.ts";
import { delivered, describeSince, expectWhole, LARGE, sent, useUpgrade } from "./upgrade.ts";

const HI = { role: "user", content: "Hi" };
const ON = { role: "user", content: "On" };
const TOOL = { name: "f", parameters: { type: "object", properties: {} } };
const THEIR_ITEM = {
  type: "message",
  id: "msg_theirs",
  role: "assistant",
  content: [{ type: "output_text", text: "Said" }],
};

const SAYS = {
  openai: says("Said"),
  google: says("Said", google),
  anthropic: (call) =>
    call.end(
      anthropic.start(),
      anthropic.open(0, { type: "text", text: "" }),
      anthropic.text("Said"),
      anthropic.close(0),
      anthropic.end(),
    ),
  "openai-responses": (call) =>
    call.end(
      ["added", "done"].map((stage) =>
        responses.event(`response.output_item.${stage}`, { output_index: 0, item: THEIR_ITEM }),
      ),
      responses.end(),
    ),
};

const BODIES = {
  runs: { messages: [HI], system: "Brief", tools: [TOOL], temperature: 0.5, metadata: { a: [1] }, stream: false },
  "chat/completions": { messages: [HI], tools: [{ type: "function", function: TOOL }], temperature: 0.5 },
  completions: { prompt: "Hi", temperature: 0.5 },
  responses: { input: [HI], instructions: "Brief", tools: [{ type: "function", ...TOOL }], temperature: 0.5 },
  messages: { messages: [HI], system: "Brief", max_tokens: 99, temperature: 0.5, weir: { metadata: { a: [1] } } },
};

/** Each route on a provider of another format, and the vendors' on their own, which forwards. */
const CREATES = [
  ...Object.keys(BODIES).map((route) => [route, "google"]),
  ["chat/completions", "openai"],
  ["responses", "openai-responses"],
  ["messages", "anthropic"],
];

describeSince("3788960", "the vendors' routes, kept requests and run ids", (release) => {
  const weir = useUpgrade(release, {
    async store() {
      await storeCreates();
      await storeResponses();
      await storeKeptRequests();
      await packSignatures();
      await handOutIds();
    },
  });
  const before = { creates: {}, responses: {}, kept: {}, packed: {}, ids: {} };

  async function post(route, body, headers) {
    const answer = await weir.json("POST", `/v1/${route}`, body, headers);
    expect(answer.status, JSON.stringify(answer.body.error)).toBe(200);
    return answer.body;
  }

  async function storeCreates() {
    for (const [route, provider] of CREATES) {
      const model = weir.modelOn(provider, SAYS[provider]);
      const id = `create-${model.name}`;
      const body = { ...BODIES[route], model: model.priced, ...(route === "runs" && { id }) };
      const headers = route === "runs" ? {} : { "weir-run-id": id };
      before.creates[[route, provider]] = { id, model, body, headers, answer: await post(route, body, headers) };
    }
  }

  const viewsOf = async (id) => ({
    response: await read(weir, `/v1/responses/${id}`),
    input: await read(weir, `/v1/responses/${id}/input_items`),
    events: await allEvents(weir.fetch("GET", `/v1/responses/${id}?stream=true`)),
  });

  async function storeResponses() {
    const ask = async (name, request) => {
      const { id } = await post("responses", { model: weir.model(says(`re ${name}`)).priced, ...request });
      before.responses[name] = { id, views: await viewsOf(id) };
      return id;
    };
    const root = await ask("root", { input: "Root", instructions: "Brief", metadata: { a: "1" } });
    await ask("follower", { input: "Follower", previous_response_id: root });
    const large = await ask("large", { input: LARGE });
    await ask("after-large", { input: "After", previous_response_id: large });
    await ask("unstored", { input: "Secret", store: false });
    const forwarded = before.creates[["responses", "openai-responses"]].id;
    before.responses.forwarded = { id: forwarded, views: await viewsOf(forwarded) };
    // The user's object learns of a provider's item ids with the run's end.
    await delivered(weir);
  }

  async function storeKeptRequests() {
    const model = weir.model(says("Ok")).priced;
    before.kept = {
      runs: { id: "kept-runs", model, prompt: "Hi", keep_request: true, stream: false },
      responses: { model, input: "Hi", weir: { id: "kept-responses", keep_request: true } },
      "chat/completions": {
        model,
        messages: [{ role: "user", content: LARGE }],
        weir: { id: "kept-large", keep_request: true },
      },
    };
    for (const [route, body] of Object.entries(before.kept)) await post(route, body);
  }

  async function packSignatures() {
    const claude = weir.modelOn("anthropic", (call) =>
      call.end(anthropic.start(), anthropic.thought(1, "Hmm", "CLAUDE+é/="), anthropic.text("Said"), anthropic.end()),
    );
    before.packed.responses = {
      model: claude,
      turn: (await post("responses", { model: claude.priced, input: [HI], store: false })).output,
    };
    const signed = { functionCall: { name: "f", args: {} }, thoughtSignature: "R0VNSU5J" };
    const gemini = weir.modelOn("google", (call) => call.end(google.parts([signed]), google.end()));
    const request = { model: gemini.priced, max_tokens: 99, tools: [{ name: "f", input_schema: { type: "object" } }] };
    before.packed.messages = {
      model: gemini,
      request,
      turn: (await post("messages", { ...request, messages: [HI] })).content,
    };
  }

  async function handOutIds() {
    const ada = weir.as("ada");
    const nextId = async (answer) => (await answer).headers.get("weir-next-run-id");
    const model = weir.model(says("Early")).priced;
    const { ids } = before;
    ids.used = await nextId(weir.json("POST", "/v1/tokens", { user: "ada" }));
    ids.run = await nextId(ada.create({ id: ids.used, model, conversation: "c" }));
    ids.token = await nextId(weir.json("POST", "/v1/tokens", { user: "ada" }));
    ids.conversation = await nextId(ada.json("GET", "/v1/conversations/c"));
    ids.cancelled = await nextId(ada.json("GET", "/v1/conversations/c"));
    await ada.cancel(ids.cancelled);
  }

  test("a run under an id that it handed out is found, by its user only, and so is a cancel of one", async () => {
    const { used, cancelled } = before.ids;
    const ada = weir.as("ada");
    expect(await ada.get(used)).toMatchObject({ id: used, message: { content: "Early" } });
    expect((await weir.as("eve").get(used)).error.code).toBe("not_found");
    expect((await ada.run({ id: cancelled, model: weir.model(says("x")).priced })).status).toBe("cancelled");
  });

  test.each(["run", "token", "conversation"])("an id that came with a %s starts a run", async (source) => {
    const id = before.ids[source];
    expect(id).toMatch(/^run_[\da-f]{64}_/);
    await weir.as("ada").run({ id, model: weir.model(says("Late")).priced });
    expect(await weir.as("ada").get(id)).toMatchObject({ id, status: "completed", message: { content: "Late" } });
  });

  test.each(CREATES)("a repeated create on /v1/%s for %s attaches, and another is refused", async (route, provider) => {
    const { id, model, body, headers, answer } = before.creates[[route, provider]];
    expect([answer.id, JSON.stringify(answer)]).toEqual([id, expect.stringContaining('"Said"')]);
    expectWhole(await post(route, body, headers), answer);
    const streamed = await weir.fetch("POST", `/v1/${route}`, { ...body, stream: true }, headers);
    expect([streamed.status, await streamed.text()]).toEqual([200, expect.stringContaining('"Said"')]);
    expect((await weir.json("POST", `/v1/${route}`, { ...body, temperature: 0.6 }, headers)).status).toBe(409);
    expect([model.calls.length, model.refused.map(({ rule }) => rule)]).toEqual([1, []]);
  });

  test.each([
    ["root", "Root"],
    ["follower", "Follower"],
    ["large", LARGE],
    ["forwarded", "Hi"],
  ])("the response %s opens whole, lists its input and replays", async (name, input) => {
    const { id, views } = before.responses[name];
    expect(views.response.status).toBe("completed");
    expect(views.input.data.some(({ content }) => content[0].text === input)).toBe(true);
    expectWhole(await viewsOf(id), views);
  });

  test.each([
    ["follower", ["Root", "re root", "Follower", "re follower"]],
    ["root", ["Root", "re root"]],
    ["large", ["LARGE", "re large"]],
    ["after-large", ["LARGE", "re large", "After", "re after-large"]],
    ["forwarded", ["Hi", "Said"]],
  ])("a chain goes on from the response %s", async (name, history) => {
    const model = weir.model(says("Ok"));
    await post("responses", { model: model.priced, input: "On", previous_response_id: before.responses[name].id });
    expect(sent(model.calls[0]).map((text) => (text === LARGE ? "LARGE" : text))).toEqual([...history, "On"]);
  });

  test("nothing follows a response that was not stored", async () => {
    const request = { model: weir.model().priced, input: "On", previous_response_id: before.responses.unstored.id };
    expect((await weir.json("POST", "/v1/responses", request)).body.error.code).toBe("previous_response_not_found");
  });

  test("its own items and a provider's can be referred to", async () => {
    const model = weir.model(says("Ok"));
    const [own, theirs] = [before.responses.root.views.response.output[0], THEIR_ITEM].map(({ id }) => ({
      type: "item_reference",
      id,
    }));
    await post("responses", { model: model.priced, input: [HI, own, ON, theirs, ON] });
    expect(sent(model.calls[0])).toEqual(["Hi", "re root", "On", "Said", "On"]);
  });

  test.each(["runs", "responses", "chat/completions"])(
    "a request kept on /v1/%s comes back as it came",
    async (route) => {
      const body = before.kept[route];
      const { request } = await read(weir, `/v1/runs/${body.id ?? body.weir.id}?include=request`);
      expect(JSON.stringify(request) === JSON.stringify(body)).toBe(true);
    },
  );

  test("a signature that it packed on /v1/responses reaches Claude", async () => {
    const { model, turn } = before.packed.responses;
    expect(turn[0].encrypted_content).toMatch(/^weir1:/);
    await post("responses", { model: model.priced, input: [HI, ...turn, ON], store: false });
    expect(sent(model.calls[1])[1]).toMatchObject([{ thinking: "Hmm", signature: "CLAUDE+é/=" }, { text: "Said" }]);
  });

  test("a signature that it packed on /v1/messages reaches Gemini", async () => {
    const { model, request, turn } = before.packed.messages;
    expect(turn.find(({ type }) => type === "thinking").signature).toMatch(/^weir1:/);
    const result = { type: "tool_result", tool_use_id: turn.find(({ type }) => type === "tool_use").id, content: "Ok" };
    const messages = [HI, { role: "assistant", content: turn }, { role: "user", content: [result] }];
    await post("messages", { ...request, messages });
    expect(model.calls[1].body.contents[1].parts).toMatchObject([
      { functionCall: { name: "f" }, thoughtSignature: "R0VNSU5J" },
    ]);
  });
});
